#include "numbering.h"
#include <petscbt.h>
#include <petscsf.h>

/* The global rows that the positions read and write, with -1 for none. */
typedef struct {
  PetscInt  span;
  PetscInt  start, rows; /* This rank's first global row, and its number of rows. */
  PetscInt *reads, *writes;
} Access;

static inline PetscBool Owns(const Access *access, PetscInt row)
{
  return (PetscBool)(row >= access->start && row < access->start + access->rows);
}

/* Takes a subdomain of PCASM from its own numbers to the global ones. If it has an `inner` part, it writes to that alone. */
static PetscErrorCode MapSchwarzSubdomain(const SCGFactors *factors, const SCGSubdomain *subdomain, IS whole, IS inner, Access *access)
{
  PetscInt       *reads = access->reads + subdomain->first, *writes = access->writes + subdomain->first, count = 0;
  const PetscInt *global, *inside = NULL;
  PetscBT         written;

  PetscFunctionBegin;
  PetscCall(PetscBTCreate(inner ? access->rows : 0, &written));
  if (inner) PetscCall(ISGetLocalSize(inner, &count));
  if (inner) PetscCall(ISGetIndices(inner, &inside));
  for (PetscInt i = 0; i < count; i++) {
    if (Owns(access, inside[i])) PetscCall(PetscBTSet(written, inside[i] - access->start));
  }
  if (inner) PetscCall(ISRestoreIndices(inner, &inside));
  PetscCall(ISGetIndices(whole, &global));
  for (PetscInt i = 0; i < subdomain->rows; i++) {
    const PetscInt from = global[reads[i]], to = global[writes[i]];

    reads[i] = factors->fetches || Owns(access, from) ? from : -1;
    if (Owns(access, to)) writes[i] = !inner || PetscBTLookup(written, to - access->start) ? to : -1;
    else writes[i] = factors->adds && !inner ? to : -1;
  }
  PetscCall(ISRestoreIndices(whole, &global));
  PetscCall(PetscBTDestroy(&written));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapSubdomains(const SCGOriginal *original, const SCGFactors *factors, Access *access)
{
  const PetscBool restricts = original->transposed ? (PetscBool)SCG_ASM_TRANSPOSE_RESTRICTS : (PetscBool)!factors->adds;
  IS             *whole = NULL, *inner = NULL;

  PetscFunctionBegin;
  if (factors->schwarz) PetscCall(PCASMGetLocalSubdomains(factors->pc, NULL, &whole, &inner));
  for (PetscInt k = 0; k < factors->count; k++) {
    const SCGSubdomain *subdomain = &factors->subdomain[k];
    PetscInt           *reads = access->reads + subdomain->first, *writes = access->writes + subdomain->first;
    PC                  ilu = NULL;

    if (factors->kind == SCG_LU) PetscCall(SCGFactorsGetPC(factors, k, &ilu));
    PetscCall(SCGPermutationGet(ilu, subdomain->rows, factors->transposed ? writes : reads, factors->transposed ? reads : writes));
    if (whole) PetscCall(MapSchwarzSubdomain(factors, subdomain, whole[k], inner && restricts ? inner[k] : NULL, access));
    for (PetscInt i = 0; i < subdomain->rows && !whole; i++) {
      reads[i] += access->start + subdomain->first;
      writes[i] += access->start + subdomain->first;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists those of the positions' rows that other ranks own. */
static PetscErrorCode ListForeign(const Access *access, const PetscInt rows[], PetscInt *count, PetscInt **foreign)
{
  PetscFunctionBegin;
  *count = 0;
  PetscCall(PetscMalloc1(access->span + 1, foreign));
  for (PetscInt i = 0; i < access->span; i++) {
    if (rows[i] >= 0 && !Owns(access, rows[i])) (*foreign)[(*count)++] = rows[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective if it fetches. Turns what the positions read into their sources, in place. */
static PetscErrorCode FindSources(Access *access, PetscBool fetches, SCGMatrix *A)
{
  PetscInt *foreign = NULL, count = 0;

  PetscFunctionBegin;
  if (fetches) {
    PetscCall(ListForeign(access, access->reads, &count, &foreign));
    PetscCall(PetscSortRemoveDupsInt(&count, foreign));
    PetscCall(SCGMatrixExtend(A, count, foreign));
  }
  for (PetscInt *row = access->reads; row < access->reads + access->span; row++) {
    if (Owns(access, *row)) *row -= access->start;
    else if (*row >= 0) {
      PetscCall(PetscFindInt(*row, count, foreign, row));
      *row += access->rows;
    }
  }
  PetscCall(PetscFree(foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Adds to each row's count the positions on other ranks that write to it. */
static PetscErrorCode CountForeignWriters(const Access *access, Mat A, PetscInt writers[])
{
  const PetscInt *degree;
  PetscInt       *foreign, count;
  PetscLayout     layout;
  PetscSF         sf;

  PetscFunctionBegin;
  PetscCall(ListForeign(access, access->writes, &count, &foreign));
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, foreign));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  for (PetscInt j = 0; j < access->rows; j++) writers[j] += degree[j];
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree(foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsSummand(const Access *access, const SCGNumbering *numbering, PetscInt position)
{
  const PetscInt row = access->writes[position];

  return (PetscBool)(row >= 0 && (!Owns(access, row) || numbering->column[row - access->start] >= access->span));
}

/* Collective if it adds. Finds the home and the column of each row. */
static PetscErrorCode FindColumns(const Access *access, PetscBool adds, const SCGMatrix *A, SCGNumbering *numbering, const char **why)
{
  PetscInt *home, *writers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->rows, &numbering->home));
  PetscCall(PetscCalloc1(A->rows + A->ghosts, &numbering->column));
  home    = numbering->home;
  writers = numbering->column; /* until each count gives way to the column */
  for (PetscInt j = 0; j < A->rows; j++) home[j] = -1;
  for (PetscInt i = 0; i < access->span; i++) {
    if (!Owns(access, access->writes[i])) continue;
    home[access->writes[i] - access->start] = i;
    writers[access->writes[i] - access->start]++;
  }
  if (adds) PetscCall(CountForeignWriters(access, A->whole, writers));
  for (PetscInt j = 0; j < A->rows; j++) {
    if (home[j] < 0 && !*why) *why = "the subdomains of a rank lack some of its rows";
    numbering->column[j] = writers[j] > 1 ? access->span + numbering->shared++ : home[j];
  }
  for (PetscInt g = 0; g < A->ghosts; g++) numbering->column[A->rows + g] = access->span + numbering->shared + g;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSummands(const Access *access, SCGNumbering *numbering)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < access->span; i++) count += IsSummand(access, numbering, i) ? 1 : 0;
  PetscCall(PetscMalloc2(count, &numbering->summand, count, &numbering->target));
  for (PetscInt i = 0; numbering->summands < count; i++) {
    if (!IsSummand(access, numbering, i)) continue;
    numbering->summand[numbering->summands]  = i;
    numbering->target[numbering->summands++] = access->writes[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. It extends A by the overlap. A rank that has a reason to pack nothing has no positions, and only serves the others. */
PetscErrorCode SCGNumberingCreate(const SCGOriginal *original, const SCGFactors *factors, SCGMatrix *A, SCGNumbering *numbering, const char **why)
{
  Access access = {.rows = A->rows};

  PetscFunctionBegin;
  if (!*why && !factors->schwarz && factors->span != A->rows) *why = "a subdomain is not a rank's rows";
  access.span = *why ? 0 : factors->span;
  PetscCall(MatGetOwnershipRange(A->whole, &access.start, NULL));
  PetscCall(PetscMalloc1(access.span + 1, &access.reads));
  PetscCall(PetscMalloc1(access.span + 1, &access.writes));
  if (!*why) PetscCall(MapSubdomains(original, factors, &access));
  PetscCall(FindSources(&access, (PetscBool)(factors->fetches && A->parallel), A));
  *numbering = (SCGNumbering){.span = access.span, .source = access.reads};
  PetscCall(FindColumns(&access, (PetscBool)(factors->adds && A->parallel), A, numbering, why));
  if (factors->schwarz) PetscCall(ListSummands(&access, numbering));
  numbering->natural = (PetscBool)(access.span == A->rows);
  for (PetscInt i = 0; i < A->rows && numbering->natural; i++) numbering->natural = (PetscBool)(numbering->source[i] == i && numbering->column[i] == i);
  PetscCall(PetscFree(access.writes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a map takes whole blocks to whole blocks, in order. Only values from 0 up to the bound count. */
static PetscBool MapsBlocks(const PetscInt map[], PetscInt count, PetscInt bound, int size)
{
  for (PetscInt i = 0; i < count; i += size) {
    const PetscBool counts = (PetscBool)(map[i] >= 0 && map[i] < bound);

    if (counts && map[i] % size) return PETSC_FALSE;
    for (int r = 1; r < size; r++) {
      if (counts ? map[i + r] != map[i] + r : map[i + r] >= 0 && map[i + r] < bound) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* Whether the blocks of this rank's rows are blocks of positions too. */
PetscBool SCGNumberingKeepsBlocks(const SCGNumbering *numbering, const SCGFactors *factors, PetscInt rows, int size)
{
  for (PetscInt k = 0; k < factors->count; k++) {
    if (factors->subdomain[k].rows % size) return PETSC_FALSE;
  }
  if (size == 1 || numbering->natural) return PETSC_TRUE;
  if (!MapsBlocks(numbering->source, numbering->span, rows, size)) return PETSC_FALSE;
  return (PetscBool)(MapsBlocks(numbering->home, rows, PETSC_INT_MAX, size) && MapsBlocks(numbering->column, rows, PETSC_INT_MAX, size));
}

PetscErrorCode SCGNumberingReset(SCGNumbering *numbering)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(numbering->source));
  PetscCall(PetscFree(numbering->home));
  PetscCall(PetscFree(numbering->column));
  PetscCall(PetscFree2(numbering->summand, numbering->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
