/* Counts of what a solver costs, taken from outside it. */
#pragma once

#include "compat.h"

typedef struct {
  PetscInt reductions; /* calls of MPI_Allreduce() and MPI_Iallreduce() by the whole process */
  PetscInt products;   /* with the matrices given to CountProducts() */
} Counters;

extern Counters counters;

PetscErrorCode CountProducts(Mat A);
