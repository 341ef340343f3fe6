/* Cuts an AIJ matrix into slices. Ghost values lie behind the local ones, so the off-diagonal block only adds diagonals. */
#include "diagonals.h"

#define SURVEYED 32   /* The slices that an estimate rests on. */
#define RECENT   1024 /* The earlier slices that a new one is compared with. */
#define STORED   0.3  /* The cost of multiplying by a stored value. */
#define PACKING  4    /* The cost of storing a value. */
#define NO_ENTRY PETSC_INT_MAX

/* The entries of the rows from `first` to `end`, which bound the diagonals that those touch. */
static PetscInt Entries(const SCGMatrix *A, PetscInt first, PetscInt end)
{
  return SCGSparseCount(&A->own, first, end) + SCGSparseCount(&A->other, first, end);
}

/* Merges the sorted rows of a slice by their offsets, and gives the number of diagonals. With no scale it only counts them. */
static int32_t Merge(const SCGSparse *part, PetscInt first, PetscInt height, PetscInt shift, const PetscReal scale[], int32_t offsets[], float values[])
{
  PetscInt at[SCG_SLICE], next[SCG_SLICE], least = NO_ENTRY;
  int32_t  count = 0;

  if (!SCGSparseCount(part, first, first + height)) return 0;
  for (PetscInt i = 0; i < SCG_SLICE; i++) {
    at[i]   = part->begin[first + PetscMin(i, height)];
    next[i] = i < height && at[i] < part->end[first + i] ? part->column[at[i]] - first - i : NO_ENTRY;
    least   = PetscMin(least, next[i]);
  }
  for (PetscInt offset = least; offset != NO_ENTRY; offset = least, count++) {
    least = NO_ENTRY;
    if (scale) offsets[count] = (int32_t)(offset + shift);
    for (PetscInt i = 0; i < SCG_SLICE; i++) {
      if (scale) values[(size_t)count * SCG_SLICE + i] = next[i] == offset ? (float)(scale[i] * PetscRealPart(*SCGSparseBlock(part, (size_t)at[i], 1))) : 0;
      if (next[i] == offset) next[i] = ++at[i] < part->end[first + i] ? part->column[at[i]] - first - i : NO_ENTRY;
      least = PetscMin(least, next[i]);
    }
  }
  return count;
}

static SCGCopyCosts CopyCosts(PetscReal stored, PetscInt rows)
{
  return (SCGCopyCosts){.stage = (PetscReal)STORED * stored + (PetscReal)rows, .values = PACKING * stored};
}

static const char *WhyNoCopy(const SCGOriginal *original, const SCGMatrix *A)
{
  if (original->pc || A->own.size > 1) return "the matrix or the preconditioner no longer suits its layout";
  return (double)Entries(A, 0, A->rows) + (double)A->rows > INT32_MAX / 2 ? "32 bits cannot index a rank's entries" : NULL;
}

/* Estimates the values that this rank would store, zeros included. A sample of the slices would miss a few dense rows. */
static PetscErrorCode Survey(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why)
{
  const PetscInt slices = (A->rows + SCG_SLICE - 1) / SCG_SLICE, samples = PetscMin(1 + slices / SURVEYED, PetscMin(slices, SURVEYED));
  PetscInt       entries = 0, diagonals = 0;
  PetscReal      sampled;

  PetscFunctionBegin;
  *why = WhyNoCopy(original, A);
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < samples; k++) {
    const PetscInt first = (PetscInt)((2 * (int64_t)k + 1) * slices / (2 * samples)) * SCG_SLICE, height = PetscMin(SCG_SLICE, A->rows - first);

    entries += Entries(A, first, first + height);
    diagonals += Merge(&A->own, first, height, 0, NULL, NULL, NULL) + Merge(&A->other, first, height, 0, NULL, NULL, NULL);
  }
  sampled = (PetscReal)Entries(A, 0, A->rows) * (PetscReal)PetscMax(diagonals, 1) / (PetscReal)PetscMax(entries, 1);
  *costs  = CopyCosts(PetscMax(SCG_SLICE * sampled, SCGSparsePadded(&A->own, SCG_SLICE) + SCGSparsePadded(&A->other, SCG_SLICE)), A->rows);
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
static PetscErrorCode Cut(SCGPack *pack, const SCGMatrix *A, const PetscScalar diagonal[], SCGOutcome *outcome)
{
  const size_t  bytes          = sizeof(int32_t) + SCG_SLICE * sizeof(float); /* of a diagonal */
  const size_t  most           = (outcome->allowed - PetscMin((size_t)pack->bytes, outcome->allowed)) / bytes;
  SCGDiagonals *copy           = (SCGDiagonals *)pack->data;
  SCGSlices    *slices         = &copy->slices;
  SCGSlice      recent[RECENT] = {{0}};
  size_t        used = 0, room = 0, stored = 0;
  PetscInt      band = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < slices->count; s++) {
    const PetscInt first = s * SCG_SLICE, height = PetscMin(SCG_SLICE, copy->rows - first);
    const size_t   needed = used + (size_t)Entries(A, first, first + height) + 1;
    PetscReal      scale[SCG_SLICE];
    int32_t        local, remote;

    if (needed > most) outcome->why = SCG_TOO_LARGE;
    if (outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
    if (needed > room) {
      room = PetscMin(2 * needed, most);
      PetscCall(PetscRealloc(room * sizeof(int32_t), &slices->offsets));
      PetscCall(PetscRealloc(room * SCG_SLICE * sizeof(float), &slices->values));
    }
    for (PetscInt i = 0; i < height; i++) scale[i] = (diagonal ? PetscRealPart(diagonal[first + i]) : 1) / pack->unit;
    local  = Merge(&A->own, first, height, 0, scale, slices->offsets + used, slices->values + used * SCG_SLICE);
    remote = Merge(&A->other, first, height, (slices->count + 1) * SCG_SLICE, scale, slices->offsets + used + local, slices->values + (used + local) * SCG_SLICE);
    if (local) band = PetscMax(band, PetscMax(-slices->offsets[used], slices->offsets[used + local - 1]));
    if (s % SCG_BLOCK == 0) copy->level[s / SCG_BLOCK] = PETSC_INT_MAX / 2;
    if (remote) copy->level[s / SCG_BLOCK] = 0;
    slices->slice[s] = (SCGSlice){(int32_t)used, local + remote};
    stored += (size_t)(local + remote) * SCG_SLICE;
    if (!Share(slices, recent, &slices->slice[s])) used += (size_t)(local + remote);
  }
  PetscCall(PetscRealloc((used + 1) * sizeof(int32_t), &slices->offsets));
  PetscCall(PetscRealloc((used + 1) * SCG_SLICE * sizeof(float), &slices->values));
  copy->reach = 1 + band / (SCG_SLICE * SCG_BLOCK);
  pack->costs = CopyCosts((PetscReal)stored, A->rows);
  pack->bytes += (PetscLogDouble)(used * bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the exchange of ghosts. A block that others read gets the level 0 too, and the rest their distance from such blocks. */
static PetscErrorCode Connect(SCGPack *pack, const SCGMatrix *A)
{
  SCGDiagonals   *copy  = (SCGDiagonals *)pack->data;
  PetscInt       *level = copy->level;
  const PetscInt *readers;

  PetscFunctionBegin;
  PetscCall(SCGMatrixCreateExchange(A, &copy->sf));
  if (!copy->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFComputeDegreeBegin(copy->sf, &readers));
  PetscCall(PetscSFComputeDegreeEnd(copy->sf, &readers));
  for (PetscInt i = 0; i < copy->rows; i++) {
    if (readers[i]) level[i / (SCG_SLICE * SCG_BLOCK)] = 0;
  }
  for (PetscInt b = 1; b < copy->blocks; b++) level[b] = PetscMin(level[b], level[b - 1] + 1);
  for (PetscInt b = copy->blocks - 2; b >= 0; b--) level[b] = PetscMin(level[b], level[b + 1] + 1);
  for (PetscInt b = 0; b < copy->blocks; b++) level[b] = (level[b] + copy->reach - 1) / copy->reach;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SCGPack *pack)
{
  SCGDiagonals *copy = (SCGDiagonals *)pack->data;

  PetscFunctionBegin;
  PetscCall(PetscFree2(copy->slices.slice, copy->level));
  PetscCall(PetscFree(copy->slices.offsets));
  PetscCall(PetscFree(copy->slices.values));
  PetscCall(PetscFree(copy->memory));
  PetscCall(PetscSFDestroy(&copy->sf));
  PetscCall(PetscFree(pack->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which slices are equal depends on their values, so nothing of an older copy stays. */
static PetscErrorCode Fill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome)
{
  const PetscScalar *d = NULL;
  SCGDiagonals      *copy;
  size_t             length;

  PetscFunctionBegin;
  if (pack->data) PetscCall(Destroy(pack));
  outcome->moved = PETSC_TRUE;
  outcome->why   = WhyNoCopy(original, A);
  if (outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&copy));
  pack->data         = copy;
  pack->flops        = 2 * (PetscLogDouble)Entries(A, 0, A->rows) + 6 * (PetscLogDouble)A->rows;
  copy->rows         = A->rows;
  copy->slices.count = (copy->rows + SCG_SLICE - 1) / SCG_SLICE;
  copy->blocks       = (copy->slices.count + SCG_BLOCK - 1) / SCG_BLOCK;
  /* A diagonal that leaves the matrix within a slice reads up to a slice beyond the local rows or the ghosts, and finds zeros. */
  length = (size_t)(copy->slices.count + A->ghosts / SCG_SLICE + 3) * SCG_SLICE;
  PetscCall(PetscCalloc1(3 * length + 2 * SCG_SLICE, &copy->memory));
  copy->u     = copy->memory + 2 * SCG_SLICE - (uintptr_t)copy->memory / sizeof(float) % SCG_SLICE;
  copy->y[0]  = copy->u + length;
  copy->y[1]  = copy->y[0] + length;
  pack->bytes = (PetscLogDouble)(3 * length * sizeof(float) + (size_t)copy->slices.count * sizeof(SCGSlice));
  PetscCall(PetscMalloc2(copy->slices.count, &copy->slices.slice, copy->blocks, &copy->level));

  if (original->diagonal) PetscCall(VecGetArrayRead(original->diagonal, &d));
  for (PetscInt i = 0; i < A->rows; i++) SCGOutcomeSpan(outcome, d ? PetscAbsScalar(d[i]) : 1);
  outcome->allowed = SCGBytesAllowed(original, A, 0);
  PetscCall(Cut(pack, A, d, outcome));
  if (original->diagonal) PetscCall(VecRestoreArrayRead(original->diagonal, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGLayout SCGLayout_Diagonals = {"by diagonals", Survey, Fill, Connect, SCGDiagonalsApply, Destroy};
