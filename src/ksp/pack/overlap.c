/* The rows of other ranks that a rank's subdomains take in. */
#include "matrix.h"

/* Numbers these global columns as the rank's rows, and then the ghosts, of which there may be new ones. */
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
    local[k] = global[k] - start;
    if (local[k] >= 0 && local[k] < matrix->rows) continue;
    PetscCall(PetscFindInt(global[k], known, matrix->owners, &ghost));
    if (ghost < 0) matrix->owners[ghost = matrix->ghosts++] = global[k];
    local[k] = matrix->rows + ghost;
  }
  PetscCall(ISRestoreIndices(columns, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the fetched rows as scalars. */
static PetscErrorCode CopyRows(Mat fetched, const PetscInt local[], SCGSparse *overlap)
{
  PetscInt *column, n, at = 0;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(fetched, &n, NULL));
  PetscCall(MatGetInfo(fetched, MAT_LOCAL, &info));
  PetscCall(PetscMalloc1((size_t)n + 1 + (size_t)info.nz_used, &overlap->indices));
  PetscCall(PetscMalloc1((size_t)info.nz_used, &overlap->values));
  column              = overlap->indices + n + 1;
  overlap->indices[0] = 0;
  for (PetscInt i = 0; i < n; overlap->indices[++i] = at) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(fetched, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++, at++) {
      column[at]          = local[columns[k]];
      overlap->values[at] = values[k];
    }
    PetscCall(PetscSortIntWithScalarArray(count, column + at - count, overlap->values + at - count));
    PetscCall(MatRestoreRow(fetched, i, &count, &columns, &values));
  }
  overlap->size   = 1;
  overlap->rows   = n;
  overlap->begin  = overlap->indices;
  overlap->end    = overlap->indices + 1;
  overlap->column = column;
  overlap->value  = overlap->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Fetches these sorted rows of other ranks. */
PetscErrorCode SCGMatrixExtend(SCGMatrix *matrix, PetscInt count, const PetscInt foreign[])
{
  PetscInt *local;
  IS        rows, columns;
  Mat      *fetched;

  PetscFunctionBegin;
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, foreign, PETSC_COPY_VALUES, &rows));
  PetscCall(ISDuplicate(rows, &columns));
  PetscCall(MatIncreaseOverlap(matrix->whole, 1, &columns, 1));
  PetscCall(ISSort(columns));
  PetscCall(MatCreateSubMatrices(matrix->whole, 1, &rows, &columns, MAT_INITIAL_MATRIX, &fetched));
  PetscCall(ISGetLocalSize(columns, &count));
  PetscCall(PetscMalloc1(count, &local));
  PetscCall(Renumber(matrix, columns, local));
  PetscCall(CopyRows(fetched[0], local, &matrix->overlap));
  PetscCall(PetscFree(local));
  PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
