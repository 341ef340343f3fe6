/* A rank's rows of an AIJ or BAIJ matrix, as plain arrays. */
#pragma once

#include "compat.h"
#include <petscsf.h>

/* Sorted rows of blocks, each stored by columns. Rows and columns are counted in blocks. */
typedef struct {
  PetscInt           size; /* of a block: 1 for AIJ */
  PetscInt           rows; /* 0 where the part is absent */
  const PetscInt    *begin, *end, *column;
  const PetscScalar *value;
  const PetscInt    *mirror;  /* in a transpose: where each block lies among the values, which are still those of the original */
  Mat                lender;  /* that wants the arrays back */
  PetscInt          *indices; /* memory of its own */
  PetscScalar       *values;
} SCGSparse;

typedef struct {
  Mat             whole;
  SCGSparse       own, other; /* the columns of this rank, and the ghosts */
  PetscInt        rows, ghosts;
  const PetscInt *blocks; /* the global number of each column of `other` */
  PetscInt       *owners; /* that of each ghost, once they are listed */
  PetscBool       parallel;
  Mat             couplings; /* holds the ghosts' columns of a transpose */
  SCGSparse       overlap;   /* rows of other ranks, as scalars. Its columns are this rank's rows, and then the ghosts. */
} SCGMatrix;

PetscErrorCode SCGSparseOpen(Mat A, SCGSparse *sparse);
PetscErrorCode SCGSparseClose(SCGSparse *sparse);
PetscErrorCode SCGSparseTranspose(SCGSparse *sparse);
PetscReal      SCGSparsePadded(const SCGSparse *sparse, PetscInt height);

PetscErrorCode SCGMatrixSuits(Mat A, PetscBool *suits);
PetscErrorCode SCGMatrixOpen(Mat A, SCGMatrix *matrix);
PetscErrorCode SCGMatrixOutline(Mat A, SCGMatrix *matrix);
PetscErrorCode SCGMatrixSetGhosts(SCGMatrix *matrix, Mat other, const PetscInt owners[]);
PetscErrorCode SCGMatrixListGhosts(SCGMatrix *matrix);
PetscErrorCode SCGMatrixCreateExchange(const SCGMatrix *matrix, PetscSF *sf);
PetscErrorCode SCGMatrixTranspose(SCGMatrix *matrix);
PetscErrorCode SCGMatrixExtend(SCGMatrix *matrix, PetscInt count, const PetscInt foreign[]);
PetscErrorCode SCGMatrixClose(SCGMatrix *matrix);

/* The first value of block k. */
static inline const PetscScalar *SCGSparseBlock(const SCGSparse *sparse, size_t k, size_t area)
{
  return sparse->value + area * (sparse->mirror ? (size_t)sparse->mirror[k] : k);
}

/* The stored blocks of the rows from `first` to `end`, where those lie one after the other. */
static inline PetscInt SCGSparseCount(const SCGSparse *sparse, PetscInt first, PetscInt end)
{
  return sparse->rows && end > first ? sparse->end[end - 1] - sparse->begin[first] : 0;
}
