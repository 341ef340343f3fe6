/*
  Users' matrices and vectors, as Matrix Market (plain or gzipped) or PETSc binary files. All calls are collective.
  A bad file is reported once on stderr, as "file:line: cause", and every rank gets NULL or false.
*/
#pragma once

#include "problems.h"

PetscErrorCode ProblemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Problem *problem, PetscBool *loaded);
PetscErrorCode SolutionSave(Vec x, const char path[], PetscBool *saved);
