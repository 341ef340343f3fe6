/* A symmetric header promises one entry for each pair, but some programs write it over both triangles. */
#include "readers.h"

/* An entry off the diagonal, by its place in the lower triangle. */
typedef struct {
  PetscInt row, column;
  size_t   entry;
} Place;

static int ComparePlaces(const void *left, const void *right)
{
  const Place *a = (const Place *)left, *b = (const Place *)right;

  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  if (a->column != b->column) return a->column < b->column ? -1 : 1;
  return a->entry < b->entry ? -1 : a->entry > b->entry;
}

static PetscScalar Mirror(Symmetry symmetry, PetscScalar value)
{
  return symmetry == SKEW ? -value : symmetry == HERMITIAN ? PetscConj(value) : value;
}

/* Finds whether some pair stands on both sides, and the first entry that ends a pair whose sides differ; count if none does. */
static PetscErrorCode CompareTriangles(Symmetry symmetry, const Entries *entries, PetscBool *both, size_t *odd)
{
  Place *places;
  size_t count = 0, clash = entries->count, lone = entries->count;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(entries->count, &places));
  for (size_t k = 0; k < entries->count; k++) {
    if (entries->i[k] != entries->j[k] && entries->value[k] != 0) places[count++] = (Place){PetscMax(entries->i[k], entries->j[k]), PetscMin(entries->i[k], entries->j[k]), k};
  }
  qsort(places, count, sizeof(*places), ComparePlaces);
  for (size_t first = 0, k; first < count; first = k) {
    PetscScalar sum[2]  = {0, 0};
    PetscBool   seen[2] = {PETSC_FALSE, PETSC_FALSE};

    for (k = first; k < count && places[k].row == places[first].row && places[k].column == places[first].column; k++) {
      const int upper = entries->i[places[k].entry] != places[k].row;

      sum[upper] += entries->value[places[k].entry];
      seen[upper] = PETSC_TRUE;
    }
    if (seen[0] && seen[1]) *both = PETSC_TRUE;
    if (PetscAbsScalar(sum[0] - Mirror(symmetry, sum[1])) <= 100 * PETSC_MACHINE_EPSILON * PetscAbsScalar(sum[0])) continue;
    if (seen[0] && seen[1]) clash = PetscMin(clash, places[k - 1].entry);
    else lone = PetscMin(lone, places[k - 1].entry);
  }
  *odd = clash < entries->count ? clash : lone;
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the matrix. lines[k] is where entry k stands in the file. */
PetscErrorCode SymmetryExpand(Symmetry symmetry, const PetscInt64 lines[], Entries *entries, Fault *fault)
{
  const size_t count    = entries->count;
  PetscBool    sides[2] = {PETSC_FALSE, PETSC_FALSE}, both = PETSC_FALSE;
  size_t       odd = count;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < count; k++) {
    if (entries->i[k] != entries->j[k]) sides[entries->i[k] < entries->j[k]] = PETSC_TRUE;
  }
  if (sides[0] && sides[1]) PetscCall(CompareTriangles(symmetry, entries, &both, &odd));
  if (both && odd < count) fault->line = lines[odd];
  Require(!both || odd == count, fault, "the header claims a symmetry and the file has both triangles, but entry (%" PetscInt_FMT ", %" PetscInt_FMT ") does not match its mirror. If the matrix has no symmetry, write general in the header",
          entries->i[odd] + 1, entries->j[odd] + 1);
  for (size_t k = 0; k < count && !both; k++) {
    if (entries->i[k] != entries->j[k]) PetscCall(EntriesAppend(entries, entries->j[k], entries->i[k], Mirror(symmetry, entries->value[k])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
