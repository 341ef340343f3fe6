/* A rank's rows of an AIJ or BAIJ matrix, as plain arrays. */
#pragma once

#include "compat.h"

/* Rows of blocks, each stored by columns. Rows and columns are counted in blocks. */
typedef struct {
  PetscInt           size; /* of a block: 1 for AIJ */
  PetscInt           rows; /* 0 where the part is absent */
  const PetscInt    *begin, *end, *column;
  const PetscScalar *value;
  Mat                owner; /* of the arrays, or else */
  PetscInt          *indices;
  PetscScalar       *values;
} SCGSparse;

typedef struct {
  Mat       whole;
  SCGSparse own, other; /* the columns of this rank, and the ghosts */
  PetscInt  rows, ghosts;
  PetscInt *owners; /* the global column of each ghost */
  PetscBool parallel;
} SCGMatrix;

PetscErrorCode SCGSparseOpen(Mat A, SCGSparse *sparse);
PetscErrorCode SCGSparseClose(SCGSparse *sparse);

PetscErrorCode SCGMatrixSuits(Mat A, PetscBool *suits);
PetscErrorCode SCGMatrixOpen(Mat A, SCGMatrix *matrix);
PetscErrorCode SCGMatrixClose(SCGMatrix *matrix);

/* The stored blocks of the rows from `first` to `end`, where those lie one after the other. */
static inline PetscInt SCGSparseCount(const SCGSparse *sparse, PetscInt first, PetscInt end)
{
  return sparse->rows && end > first ? sparse->end[end - 1] - sparse->begin[first] : 0;
}
