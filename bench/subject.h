/* The system that a benchmark program works on. */
#pragma once

#include "problems.h"

typedef PetscErrorCode SubjectFn(const Problem *problem);

/* Calls the function on the system of -f MATRIX, or else on a model problem, unless the file cannot be read. */
PetscErrorCode WithSubject(SubjectFn *function, PetscBool *loaded);
