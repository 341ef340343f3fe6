/* Cuts an AIJ matrix into slices. Ghost values lie behind the local ones, so the off-diagonal block only adds diagonals. */
#include "pack.h"
#include "package.h"
#include "traps.h"
#include <petscsf.h>

#define SURVEYED 32   /* slices that an estimate rests on */
#define RECENT   1024 /* slices that a new one may turn out to equal */
#define NO_ENTRY PETSC_INT_MAX

typedef struct {
  Mat                A; /* NULL for the off-diagonal block of a sequential matrix */
  const PetscInt    *start, *column;
  const PetscScalar *value;
} Part;

typedef struct {
  Part            part[2];
  PetscInt        rows, ghosts;
  const PetscInt *owners; /* the global column of each ghost */
} Source;

static PetscErrorCode Open(Mat A, Source *source)
{
  PetscBool parallel, done;
  PetscInt  n;

  PetscFunctionBegin;
  *source = (Source){.part = {{.A = A}}};
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  PetscCall(MatGetLocalSize(A, &source->rows, NULL));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &source->part[0].A, &source->part[1].A, &source->owners));
  if (parallel) PetscCall(MatGetSize(source->part[1].A, NULL, &source->ghosts));
  for (Part *part = source->part; part < source->part + 2 && part->A; part++) {
    PetscCall(MatGetRowIJ(part->A, 0, PETSC_FALSE, PETSC_FALSE, &n, &part->start, &part->column, &done));
    PetscCall(MatSeqAIJGetArrayRead(part->A, &part->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Source *source)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  for (Part *part = source->part; part < source->part + 2 && part->A; part++) {
    PetscCall(MatSeqAIJRestoreArrayRead(part->A, &part->value));
    PetscCall(MatRestoreRowIJ(part->A, 0, PETSC_FALSE, PETSC_FALSE, &n, &part->start, &part->column, &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of the rows from `first` to `end`, which bound the diagonals that those touch. */
static PetscInt Entries(const Source *source, PetscInt first, PetscInt end)
{
  PetscInt count = 0;

  for (const Part *part = source->part; part < source->part + 2 && part->A; part++) count += part->start[end] - part->start[first];
  return count;
}

/* Merges the sorted rows of a slice by their offsets, and gives the number of diagonals. With no scale it only counts them. */
static int32_t Merge(const Part *part, PetscInt first, PetscInt height, PetscInt shift, const PetscReal scale[], int32_t offsets[], float values[])
{
  PetscInt at[SCG_SLICE], next[SCG_SLICE], least = NO_ENTRY;
  int32_t  count = 0;

  if (!part->A || part->start[first] == part->start[first + height]) return 0;
  for (PetscInt i = 0; i < SCG_SLICE; i++) {
    at[i]   = part->start[first + PetscMin(i, height)];
    next[i] = i < height && at[i] < part->start[first + i + 1] ? part->column[at[i]] - first - i : NO_ENTRY;
    least   = PetscMin(least, next[i]);
  }
  for (PetscInt offset = least; offset != NO_ENTRY; offset = least, count++) {
    least = NO_ENTRY;
    if (scale) offsets[count] = (int32_t)(offset + shift);
    for (PetscInt i = 0; i < SCG_SLICE; i++) {
      if (scale) values[(size_t)count * SCG_SLICE + i] = next[i] == offset ? (float)(scale[i] * PetscRealPart(part->value[at[i]])) : 0;
      if (next[i] == offset) next[i] = ++at[i] < part->start[first + i + 1] ? part->column[at[i]] - first - i : NO_ENTRY;
      least = PetscMin(least, next[i]);
    }
  }
  return count;
}

/* Derived types may keep their entries elsewhere. */
PetscErrorCode SCGPackSuits(Mat A, PetscBool *suits)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, suits, MATSEQAIJ, MATMPIAIJ, ""));
  if (PetscDefined(USE_COMPLEX) || !PetscDefined(USE_REAL_DOUBLE)) *suits = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Estimates the values that this rank would store, zeros included. That is infinite if 32 bits could not index them. */
PetscErrorCode SCGPackSurvey(Mat A, PetscReal *stored)
{
  Source   source;
  PetscInt slices, samples, entries = 0, diagonals = 0;

  PetscFunctionBegin;
  PetscCall(Open(A, &source));
  slices  = (source.rows + SCG_SLICE - 1) / SCG_SLICE;
  samples = PetscMin(1 + slices / SURVEYED, PetscMin(slices, SURVEYED));
  for (PetscInt k = 0; k < samples; k++) {
    const PetscInt first = (PetscInt)((2 * (int64_t)k + 1) * slices / (2 * samples)) * SCG_SLICE, height = PetscMin(SCG_SLICE, source.rows - first);

    entries += Entries(&source, first, first + height);
    for (int p = 0; p < 2; p++) diagonals += Merge(&source.part[p], first, height, 0, NULL, NULL, NULL);
  }
  *stored = (PetscReal)Entries(&source, 0, source.rows) * (PetscReal)(SCG_SLICE * PetscMax(diagonals, 1)) / (PetscReal)PetscMax(entries, 1);
  if ((double)Entries(&source, 0, source.rows) + (double)source.rows > INT32_MAX / 2) *stored = (PetscReal)INFINITY;
  PetscCall(Close(&source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sizes of the entries, but for zeros. */
PetscErrorCode SCGPackExtent(Vec diagonal, PetscReal *least, PetscReal *largest)
{
  PetscReal          both[2] = {-PETSC_MAX_REAL, PETSC_REAL_MIN};
  const PetscScalar *d;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < n; i++) {
    if (d[i] != 0) both[0] = PetscMax(both[0], -PetscAbsScalar(d[i]));
    both[1] = PetscMax(both[1], PetscAbsScalar(d[i]));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, both, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)diagonal)));
  *least   = -both[0];
  *largest = both[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds an earlier slice with the same offsets and values, or else remembers this one. */
static PetscBool Share(const SCGSlices *slices, SCGSlice recent[RECENT], SCGSlice *slice)
{
  const size_t count  = (size_t)slice->count;
  const float *values = slices->values + (size_t)slice->first * SCG_SLICE;
  uint64_t     hash   = 0, word;
  SCGSlice    *twin;

  for (size_t k = 0; k < count * SCG_SLICE / 2; k++) {
    memcpy(&word, values + 2 * k, sizeof(word));
    hash += (word ^ word >> 29) * (2 * k + 1);
  }
  for (size_t k = 0; k < count; k++) hash += (uint64_t)slices->offsets[slice->first + k];
  twin = &recent[(0x9E3779B97F4A7C15U * hash >> 40) % RECENT];
  if (twin->count == slice->count && !memcmp(slices->offsets + twin->first, slices->offsets + slice->first, count * sizeof(int32_t)) &&
      !memcmp((const void *)(slices->values + (size_t)twin->first * SCG_SLICE), (const void *)values, count * SCG_SLICE * sizeof(float))) {
    *slice = *twin;
    return PETSC_TRUE;
  }
  *twin = *slice;
  return PETSC_FALSE;
}

/* Fills the slices. Gives the level 0 to each block that has ghosts, and a level out of reach to the others. */
static PetscErrorCode Cut(SCGPack *pack, const Source *source, const PetscScalar diagonal[])
{
  SCGSlices *slices         = &pack->slices;
  SCGSlice   recent[RECENT] = {{0}};
  size_t     used = 0, room = 0;
  PetscInt   band = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < slices->count; s++) {
    const PetscInt first = s * SCG_SLICE, height = PetscMin(SCG_SLICE, pack->rows - first);
    const size_t   needed = used + (size_t)Entries(source, first, first + height) + 1;
    PetscReal      scale[SCG_SLICE];
    int32_t        local, remote;

    if (needed > room) {
      room = 2 * needed;
      PetscCall(PetscRealloc(room * sizeof(int32_t), &slices->offsets));
      PetscCall(PetscRealloc(room * SCG_SLICE * sizeof(float), &slices->values));
    }
    for (PetscInt i = 0; i < height; i++) scale[i] = (diagonal ? PetscRealPart(diagonal[first + i]) : 1) / pack->unit;
    local  = Merge(&source->part[0], first, height, 0, scale, slices->offsets + used, slices->values + used * SCG_SLICE);
    remote = Merge(&source->part[1], first, height, (slices->count + 1) * SCG_SLICE, scale, slices->offsets + used + local, slices->values + (used + local) * SCG_SLICE);
    if (local) band = PetscMax(band, PetscMax(-slices->offsets[used], slices->offsets[used + local - 1]));
    if (s % SCG_BLOCK == 0) pack->level[s / SCG_BLOCK] = PETSC_INT_MAX / 2;
    if (remote) pack->level[s / SCG_BLOCK] = 0;
    slices->slice[s] = (SCGSlice){(int32_t)used, local + remote};
    if (!Share(slices, recent, &slices->slice[s])) used += (size_t)(local + remote);
  }
  PetscCall(PetscRealloc((used + 1) * sizeof(int32_t), &slices->offsets));
  PetscCall(PetscRealloc((used + 1) * SCG_SLICE * sizeof(float), &slices->values));
  pack->reach = 1 + band / (SCG_SLICE * SCG_BLOCK);
  pack->bytes += (PetscLogDouble)(used * (sizeof(int32_t) + SCG_SLICE * sizeof(float)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the exchange of ghosts. A block that others read gets the level 0 too, and the rest their distance from such blocks. */
static PetscErrorCode Connect(SCGPack *pack, Mat A, const Source *source)
{
  PetscInt       *level = pack->level;
  const PetscInt *readers;
  PetscLayout     layout;

  PetscFunctionBegin;
  if (!source->part[1].A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), &pack->sf));
  PetscCall(PetscSFSetGraphLayout(pack->sf, layout, pack->ghosts, NULL, PETSC_OWN_POINTER, source->owners));
  PetscCall(PetscSFComputeDegreeBegin(pack->sf, &readers));
  PetscCall(PetscSFComputeDegreeEnd(pack->sf, &readers));
  for (PetscInt i = 0; i < pack->rows; i++) {
    if (readers[i]) level[i / (SCG_SLICE * SCG_BLOCK)] = 0;
  }
  for (PetscInt b = 1; b < pack->blocks; b++) level[b] = PetscMin(level[b], level[b - 1] + 1);
  for (PetscInt b = pack->blocks - 2; b >= 0; b--) level[b] = PetscMin(level[b], level[b + 1] + 1);
  for (PetscInt b = 0; b < pack->blocks; b++) level[b] = (level[b] + pack->reach - 1) / pack->reach;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A NULL diagonal is the identity. `unit` is about the size of M's largest eigenvalue. */
PetscErrorCode SCGPackBuild(SCGPack *pack, Mat A, Vec diagonal, PetscReal unit)
{
  const PetscScalar *d = NULL;
  Source             source;
  size_t             length;
  fenv_t             mode;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SCG_Pack, 0, 0, 0, 0));
  PetscCall(SCGPackReset(pack));
  PetscCall(Open(A, &source));
  *pack              = (SCGPack){.rows = source.rows, .ghosts = source.ghosts, .unit = unit, .entries = (PetscLogDouble)Entries(&source, 0, source.rows), .stage = SCGStage_Baseline};
  pack->slices.count = (pack->rows + SCG_SLICE - 1) / SCG_SLICE;
  pack->blocks       = (pack->slices.count + SCG_BLOCK - 1) / SCG_BLOCK;
#if defined(SCG_HAVE_AVX2)
  if (SCGRunsAVX2()) pack->stage = SCGStage_AVX2;
#endif
  /* A diagonal that leaves the matrix within a slice reads up to a slice beyond the local rows or the ghosts, and finds zeros. */
  length = (size_t)(pack->slices.count + pack->ghosts / SCG_SLICE + 3) * SCG_SLICE;
  PetscCall(PetscCalloc1(3 * length + 2 * SCG_SLICE, &pack->memory));
  pack->u     = pack->memory + 2 * SCG_SLICE - (uintptr_t)pack->memory / sizeof(float) % SCG_SLICE;
  pack->y[0]  = pack->u + length;
  pack->y[1]  = pack->y[0] + length;
  pack->bytes = (PetscLogDouble)(3 * length * sizeof(float) + (size_t)pack->slices.count * sizeof(SCGSlice));
  PetscCall(PetscMalloc2(pack->slices.count, &pack->slices.slice, pack->blocks, &pack->level));

  if (diagonal) PetscCall(VecGetArrayRead(diagonal, &d));
  PetscCall(SCGTrapsOff(&mode));
  PetscCall(Cut(pack, &source, d));
  PetscCall(SCGTrapsRestore(&mode));
  if (diagonal) PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(Connect(pack, A, &source));
  PetscCall(Close(&source));
  PetscCall(PetscLogEventEnd(SCG_Pack, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGPackReset(SCGPack *pack)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(pack->slices.slice, pack->level));
  PetscCall(PetscFree(pack->slices.offsets));
  PetscCall(PetscFree(pack->slices.values));
  PetscCall(PetscFree(pack->memory));
  PetscCall(PetscSFDestroy(&pack->sf));
  *pack = (SCGPack){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
