/* A rank's rows of an AIJ or BAIJ matrix, as plain arrays. */
#pragma once

#include "compat.h"
#include <petscsf.h>

/* Sorted rows of blocks, each stored by columns. Rows and columns are counted in blocks. */
typedef struct {
  PetscInt           size; /* The size of a block, which is 1 for AIJ. */
  PetscInt           rows; /* The rows of blocks. There are none where the part is absent. */
  const PetscInt    *begin, *end, *column;
  const PetscScalar *value;
  const PetscInt    *mirror;  /* In a transpose, where each block lies among the values of the original. */
  Mat                lender;  /* The matrix that wants its arrays back, or NULL. */
  PetscInt          *indices; /* Indices that this struct owns. It may own values too. */
  PetscScalar       *values;
} SCGSparse;

typedef struct {
  Mat             whole;
  SCGSparse       own, other; /* The entries in this rank's columns, and those in the columns of the ghosts. */
  PetscInt        rows, ghosts;
  const PetscInt *blocks; /* The global number of each column of blocks in `other`. */
  PetscInt       *owners; /* The global number of each ghost, once they are listed. */
  PetscBool       parallel;
  Mat             couplings; /* In a transpose, the matrix that holds the columns of the ghosts. */
  SCGSparse       overlap;   /* Rows of other ranks, as scalars. Their columns are this rank's rows, and then the ghosts. */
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
