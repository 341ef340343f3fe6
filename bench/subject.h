/* The system that a benchmark program works on. */
#pragma once

#include "problems.h"

typedef PetscErrorCode SubjectFn(const Problem *problem);

/* The whole of such a program. It calls the function on the system of -f MATRIX, or else on a model problem, unless the file cannot be read. */
int RunOnSubject(int argc, char **argv, const char help[], SubjectFn *function);
