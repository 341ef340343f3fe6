/* Counts of what a solver costs, taken from outside it. */
#pragma once

#include "compat.h"

typedef struct {
  PetscInt reductions; /* calls of MPI_Allreduce() and MPI_Iallreduce() by the whole process */
  PetscInt products;   /* with the matrices given to CountProducts() */
} Counters;

extern Counters counters;

PetscErrorCode CountProducts(Mat A);

/* The most bytes that PETSc held between the two calls, beyond those at the first, summed over the ranks. It needs -malloc_dump. */
PetscErrorCode PeakBegin(void);
PetscErrorCode PeakEnd(PetscLogDouble *bytes);
