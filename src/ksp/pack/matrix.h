/* A rank's rows of an AIJ or BAIJ matrix, as plain arrays. */
#pragma once

#include "compat.h"

/* Sorted rows of blocks, each stored by columns. Rows and columns are counted in blocks. */
typedef struct {
  PetscInt           size; /* of a block: 1 for AIJ */
  PetscInt           rows; /* 0 where the part is absent */
  const PetscInt    *begin, *end, *column;
  const PetscScalar *value;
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
  Mat             couplings;     /* holds the ghosts' columns of a transpose */
  PetscInt        before, after; /* rows of other ranks that its subdomain has around its own */
  SCGSparse       overlap;       /* the subdomain's rows, with its own empty. Its columns are those rows, and then the ghosts. */
} SCGMatrix;

PetscErrorCode SCGSparseOpen(Mat A, SCGSparse *sparse);
PetscErrorCode SCGSparseClose(SCGSparse *sparse);
PetscErrorCode SCGSparseTranspose(SCGSparse *sparse);
PetscReal      SCGSparsePadded(const SCGSparse *sparse, PetscInt height);

PetscErrorCode SCGMatrixSuits(Mat A, PetscBool *suits);
PetscErrorCode SCGMatrixOpen(Mat A, SCGMatrix *matrix);
PetscErrorCode SCGMatrixSetGhosts(SCGMatrix *matrix, Mat other, const PetscInt owners[]);
PetscErrorCode SCGMatrixListGhosts(SCGMatrix *matrix);
PetscErrorCode SCGMatrixTranspose(SCGMatrix *matrix);
PetscErrorCode SCGMatrixExtend(SCGMatrix *matrix, IS subdomain, const char **why);
PetscErrorCode SCGMatrixClose(SCGMatrix *matrix);

/* The rows of the subdomain. */
static inline PetscInt SCGMatrixSpan(const SCGMatrix *matrix)
{
  return matrix->before + matrix->rows + matrix->after;
}

/* The stored blocks of the rows from `first` to `end`, where those lie one after the other. */
static inline PetscInt SCGSparseCount(const SCGSparse *sparse, PetscInt first, PetscInt end)
{
  return sparse->rows && end > first ? sparse->end[end - 1] - sparse->begin[first] : 0;
}
