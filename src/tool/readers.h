/*
  The readers of users' files, for one process. Each reads a square matrix if length is 0, or else a vector of that length.
  They report to the input's fault. The caller destroys the entries, fault or not.
*/
#pragma once

#include "input.h"

typedef enum {
  GENERAL,
  SYMMETRIC,
  SKEW,
  HERMITIAN
} Symmetry;

/* What a look at a file finds. Rank 0 tells the others. */
typedef struct {
  PetscBool loadable; /* MatLoad() can take the matrix as it is. */
  PetscBool vector;   /* A vector comes with the matrix. */
  PetscInt  rows;     /* The rows of the matrix. */
} Contents;

PetscErrorCode MatrixMarketRead(Input *input, PetscInt length, Entries *entries);
PetscErrorCode ColumnRead(Input *input, PetscInt length, Entries *entries);
PetscErrorCode SymmetryExpand(Symmetry symmetry, const PetscInt64 lines[], Entries *entries, Fault *fault);

/* With no entries, it only checks the file. */
PetscErrorCode PetscBinaryFileRead(Input *input, PetscInt length, Entries *entries, Contents *contents);
