#include "matrix.h"
#include "pack.h"
#include <petsc/private/petscimpl.h>

/* Lends the arrays of a sequential matrix, or of its factors. Those of AIJ may have no MatGetRowIJ(). */
PetscErrorCode SCGSparseOpen(Mat A, SCGSparse *sparse)
{
  PetscBool    blocks, done;
  PetscScalar *value;

  PetscFunctionBegin;
  *sparse = (SCGSparse){.size = 1};
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQBAIJ, &blocks));
  if (blocks) {
    sparse->lender = A;
    PetscCall(MatGetBlockSize(A, &sparse->size));
    PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_TRUE, &sparse->rows, &sparse->begin, &sparse->column, &done));
    PetscCall(MatSeqBAIJGetArray(A, &value));
  } else {
    PetscCall(MatGetSize(A, &sparse->rows, NULL));
    PetscCall(MatSeqAIJGetCSRAndMemType(A, &sparse->begin, &sparse->column, &value, NULL));
  }
  sparse->end   = sparse->begin + 1;
  sparse->value = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BAIJ has no access for reading alone. Its state must stay, or the preconditioner would be set up again. */
PetscErrorCode SCGSparseClose(SCGSparse *sparse)
{
  Mat       A = sparse->lender;
  PetscBool done;

  PetscFunctionBegin;
  if (A) {
    const PetscObjectState state = ((PetscObject)A)->state;

    PetscCall(MatSeqBAIJRestoreArray(A, (PetscScalar **)&sparse->value));
    PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_TRUE, &sparse->rows, &sparse->begin, &sparse->column, &done));
    ((PetscObject)A)->state = state;
  }
  PetscCall(PetscFree(sparse->indices));
  PetscCall(PetscFree(sparse->values));
  *sparse = (SCGSparse){.size = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks that it would have if each row were as long as the longest in its group of so many. */
PetscReal SCGSparsePadded(const SCGSparse *sparse, PetscInt height)
{
  PetscLogDouble sum = 0;

  for (PetscInt first = 0; first < sparse->rows; first += height) {
    PetscInt longest = 0;

    for (PetscInt i = first; i < PetscMin(first + height, sparse->rows); i++) longest = PetscMax(longest, sparse->end[i] - sparse->begin[i]);
    sum += (PetscLogDouble)longest;
  }
  return (PetscReal)(sum * (PetscLogDouble)height);
}

/* Derived types may keep their entries elsewhere. */
PetscErrorCode SCGMatrixSuits(Mat A, PetscBool *suits)
{
  return PetscObjectTypeCompareAny((PetscObject)A, suits, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, "");
}

PetscErrorCode SCGMatrixOpen(Mat A, SCGMatrix *matrix)
{
  const PetscInt *owners = NULL;
  PetscBool       scalars, blocks;
  Mat             own = A, other = NULL;

  PetscFunctionBegin;
  *matrix = (SCGMatrix){.whole = A, .other = {.size = 1}};
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &scalars));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIBAIJ, &blocks));
  matrix->parallel = (PetscBool)(scalars || blocks);
  if (matrix->parallel) PetscCall((blocks ? MatMPIBAIJGetSeqBAIJ : MatMPIAIJGetSeqAIJ)(A, &own, &other, &owners));
  PetscCall(MatGetLocalSize(A, &matrix->rows, NULL));
  PetscCall(SCGSparseOpen(own, &matrix->own));
  if (other) PetscCall(SCGMatrixSetGhosts(matrix, other, owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens any kind of AIJ matrix without its entries. It only counts the rows and the ghosts. */
PetscErrorCode SCGMatrixOutline(Mat A, SCGMatrix *matrix)
{
  Mat other = NULL;

  PetscFunctionBegin;
  *matrix = (SCGMatrix){.whole = A, .own = {.size = 1}, .other = {.size = 1}};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &matrix->parallel));
  if (matrix->parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, NULL, &other, &matrix->blocks));
  if (other) PetscCall(MatGetSize(other, NULL, &matrix->ghosts));
  PetscCall(MatGetLocalSize(A, &matrix->rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RaiseToRowMaxima(const SCGSparse *sparse, PetscScalar largest[])
{
  const PetscInt size = sparse->size;

  for (PetscInt i = 0; i < sparse->rows; i++) {
    for (PetscInt r = 0; r < size; r++) {
      const size_t end  = (size_t)sparse->end[i] * size * size;
      PetscReal    most = PetscRealPart(largest[i * size + r]);

      for (size_t k = (size_t)sparse->begin[i] * size * size + r; k < end; k += size) most = PetscMax(most, PetscAbsScalar(sparse->value[k]));
      largest[i * size + r] = most;
    }
  }
}

/* Does what MatGetRowMaxAbs() does, which on several ranks would allocate vectors in every solve. */
PetscErrorCode SCGRowMaxima(Mat A, Vec largest)
{
  PetscScalar *entries;
  PetscBool    parallel;
  SCGMatrix    matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &parallel, MATMPIAIJ, MATMPIBAIJ, ""));
  if (!parallel) {
    PetscCall(MatGetRowMaxAbs(A, largest, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SCGMatrixOpen(A, &matrix));
  PetscCall(VecGetArray(largest, &entries));
  PetscCall(PetscArrayzero(entries, matrix.rows));
  RaiseToRowMaxima(&matrix.own, entries);
  RaiseToRowMaxima(&matrix.other, entries);
  PetscCall(VecRestoreArray(largest, &entries));
  PetscCall(SCGMatrixClose(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the ghosts' columns from this matrix, whose columns of blocks have these global numbers. */
PetscErrorCode SCGMatrixSetGhosts(SCGMatrix *matrix, Mat other, const PetscInt owners[])
{
  PetscFunctionBegin;
  PetscCall(SCGSparseClose(&matrix->other));
  PetscCall(SCGSparseOpen(other, &matrix->other));
  PetscCall(MatGetSize(other, NULL, &matrix->ghosts));
  matrix->blocks = owners;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A survey has no need of this, and so allocates nothing. */
PetscErrorCode SCGMatrixListGhosts(SCGMatrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(matrix->owners));
  PetscCall(PetscMalloc1(matrix->ghosts, &matrix->owners));
  for (PetscInt g = 0, size = matrix->other.size; g < matrix->ghosts; g++) matrix->owners[g] = matrix->blocks[g / size] * size + g % size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives what brings the listed ghosts from their owners, or NULL for a sequential matrix. */
PetscErrorCode SCGMatrixCreateExchange(const SCGMatrix *matrix, PetscSF *sf)
{
  PetscLayout layout;

  PetscFunctionBegin;
  *sf = NULL;
  if (!matrix->parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(matrix->whole, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)matrix->whole), sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, matrix->ghosts, NULL, PETSC_OWN_POINTER, matrix->owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGMatrixClose(SCGMatrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(SCGSparseClose(&matrix->own));
  PetscCall(SCGSparseClose(&matrix->other));
  PetscCall(SCGSparseClose(&matrix->overlap));
  PetscCall(MatDestroy(&matrix->couplings));
  PetscCall(PetscFree(matrix->owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
