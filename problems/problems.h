/* The model problems that the examples, tests and benchmarks share. */
#pragma once

#include "compat.h"

typedef struct {
  Mat A;
  Vec b;
  Vec exact; /* the solution of the differential equation at the nodes, or NULL */
} Problem;

PetscErrorCode ProblemCreateBoundaryLayer(MPI_Comm comm, PetscInt level, Problem *problem);
PetscErrorCode ProblemCreateFlow(MPI_Comm comm, PetscInt dim, PetscInt n, PetscReal peclet, PetscReal upwind, Problem *problem);
PetscErrorCode ProblemCreateCube(MPI_Comm comm, PetscInt n, PetscReal P, Problem *problem);
PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);
