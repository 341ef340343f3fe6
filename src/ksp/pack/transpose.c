/* A rank's rows of the transpose. MatTranspose() would copy the whole matrix, and for MPIBAIJ does so without preallocation. */
#include "matrix.h"

/* Replaces a square part by its transpose. The values stay where they are. */
PetscErrorCode SCGSparseTranspose(SCGSparse *sparse)
{
  const PetscInt n = sparse->rows;
  PetscInt      *indices, *next, *column, *mirror, count = 0;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) count += sparse->end[i] - sparse->begin[i];
  PetscCall(PetscCalloc1((size_t)n + 2 + 2 * (size_t)count, &indices));
  next   = indices + 1; /* where each row goes on; in the end, where it stops */
  column = indices + n + 2;
  mirror = column + count;
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = sparse->begin[i]; k < sparse->end[i]; k++) next[sparse->column[k] + 1]++;
  }
  for (PetscInt i = 0; i < n; i++) next[i + 1] += next[i];
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = sparse->begin[i]; k < sparse->end[i]; k++) {
      const PetscInt at = next[sparse->column[k]]++;

      column[at] = i;
      mirror[at] = k;
    }
  }
  PetscCall(PetscFree(sparse->indices));
  sparse->begin = sparse->indices = indices;
  sparse->end                     = next;
  sparse->column                  = column;
  sparse->mirror                  = mirror;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The transpose of the entries that couple the ranks. */
static PetscErrorCode Couplings(const SCGMatrix *matrix, Mat *T)
{
  const SCGSparse *other = &matrix->other;
  const PetscInt   size = other->size, area = size * size;
  const size_t     count = (size_t)SCGSparseCount(other, 0, other->rows) * area;
  PetscInt         first, *rows, *columns;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix->whole, &first, NULL));
  PetscCall(PetscMalloc2(count, &rows, count, &columns));
  for (PetscInt i = 0; i < other->rows; i++) {
    for (size_t k = (size_t)other->begin[i] * area; k < (size_t)other->end[i] * area; k++) {
      rows[k]    = matrix->owners[other->column[k / area] * size + (PetscInt)(k % area) / size];
      columns[k] = first + i * size + (PetscInt)(k % size);
    }
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)matrix->whole), T));
  PetscCall(MatSetSizes(*T, matrix->rows, matrix->rows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*T, MATMPIAIJ));
  PetscCall(MatSetPreallocationCOO(*T, (PetscCount)count, rows, columns));
  PetscCall(MatSetValuesCOO(*T, other->value, INSERT_VALUES));
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode SCGMatrixTranspose(SCGMatrix *matrix)
{
  const PetscInt *owners;
  Mat             other;

  PetscFunctionBegin;
  PetscCall(SCGSparseTranspose(&matrix->own));
  if (!matrix->parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Couplings(matrix, &matrix->couplings));
  PetscCall(MatMPIAIJGetSeqAIJ(matrix->couplings, NULL, &other, &owners));
  PetscCall(SCGMatrixSetGhosts(matrix, other, owners));
  PetscCall(SCGMatrixListGhosts(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
