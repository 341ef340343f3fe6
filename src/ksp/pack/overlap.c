/* The rows of other ranks that a subdomain takes in. */
#include "matrix.h"

/* The subdomain's rows that this rank does not own. There are none, with a reason, unless its own lie together among them. */
static PetscErrorCode Foreign(SCGMatrix *matrix, IS subdomain, IS *foreign, const char **why)
{
  const PetscInt *rows;
  PetscInt        start, count, before = 0, *list;
  PetscBool       sorted;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix->whole, &start, NULL));
  PetscCall(ISSorted(subdomain, &sorted));
  PetscCall(ISGetLocalSize(subdomain, &count));
  PetscCall(ISGetIndices(subdomain, &rows));
  while (before < count && rows[before] < start) before++;
  count -= matrix->rows;
  if (!sorted || before > count || (matrix->rows && rows[before + matrix->rows - 1] != start + matrix->rows - 1)) *why = "a subdomain is not sorted, or lacks rows of its rank";
  if (*why) count = before = 0;
  PetscCall(PetscMalloc1(count, &list));
  for (PetscInt k = 0; k < count; k++) list[k] = rows[k < before ? k : k + matrix->rows];
  PetscCall(ISRestoreIndices(subdomain, &rows));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_OWN_POINTER, foreign));
  matrix->before = before;
  matrix->after  = count - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers these global columns as the subdomain's rows, and then the ghosts, of which there may be new ones. */
static PetscErrorCode Renumber(SCGMatrix *matrix, IS columns, PetscInt local[])
{
  const PetscInt  known = matrix->ghosts;
  const PetscInt *global;
  PetscInt        start, count, ghost;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix->whole, &start, NULL));
  PetscCall(ISGetLocalSize(columns, &count));
  PetscCall(ISGetIndices(columns, &global));
  PetscCall(PetscRealloc((size_t)(known + count + 1) * sizeof(PetscInt), &matrix->owners));
  for (PetscInt k = 0; k < count; k++) {
    local[k] = matrix->before + global[k] - start;
    if (global[k] >= start && global[k] < start + matrix->rows) continue;
    PetscCall(PetscFindInt(global[k], known, matrix->owners, &ghost));
    if (ghost < 0) matrix->owners[ghost = matrix->ghosts++] = global[k];
    local[k] = SCGMatrixSpan(matrix) + ghost;
  }
  PetscCall(ISRestoreIndices(columns, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the fetched rows as scalars, with room between them for the rank's own. */
static PetscErrorCode Adopt(SCGMatrix *matrix, Mat fetched, const PetscInt local[])
{
  SCGSparse     *overlap = &matrix->overlap;
  const PetscInt n       = SCGMatrixSpan(matrix);
  PetscInt      *column, at = 0;
  MatInfo        info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(fetched, MAT_LOCAL, &info));
  PetscCall(PetscMalloc1((size_t)n + 1 + (size_t)info.nz_used, &overlap->indices));
  PetscCall(PetscMalloc1((size_t)info.nz_used, &overlap->values));
  column              = overlap->indices + n + 1;
  overlap->indices[0] = 0;
  for (PetscInt i = 0, row = 0; i < n; overlap->indices[++i] = at) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    if (i >= matrix->before && i < matrix->before + matrix->rows) continue;
    PetscCall(MatGetRow(fetched, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++, at++) {
      column[at]          = local[columns[k]];
      overlap->values[at] = values[k];
    }
    PetscCall(PetscSortIntWithScalarArray(count, column + at - count, overlap->values + at - count));
    PetscCall(MatRestoreRow(fetched, row++, &count, &columns, &values));
  }
  overlap->size   = 1;
  overlap->rows   = n;
  overlap->begin  = overlap->indices;
  overlap->end    = overlap->indices + 1;
  overlap->column = column;
  overlap->value  = overlap->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A rank that has a reason to pack nothing passes no subdomain, and only serves the others. */
PetscErrorCode SCGMatrixExtend(SCGMatrix *matrix, IS subdomain, const char **why)
{
  PetscInt *local, count;
  IS        rows, columns;
  Mat      *fetched;

  PetscFunctionBegin;
  if (subdomain) PetscCall(Foreign(matrix, subdomain, &rows, why));
  else PetscCall(ISCreateGeneral(PETSC_COMM_SELF, 0, NULL, PETSC_COPY_VALUES, &rows));
  PetscCall(ISDuplicate(rows, &columns));
  PetscCall(MatIncreaseOverlap(matrix->whole, 1, &columns, 1));
  PetscCall(ISSort(columns));
  PetscCall(MatCreateSubMatrices(matrix->whole, 1, &rows, &columns, MAT_INITIAL_MATRIX, &fetched));
  PetscCall(ISGetLocalSize(columns, &count));
  PetscCall(PetscMalloc1(count, &local));
  PetscCall(Renumber(matrix, columns, local));
  PetscCall(Adopt(matrix, fetched[0], local));
  PetscCall(PetscFree(local));
  PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
