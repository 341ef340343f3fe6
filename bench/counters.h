/* Counts the global reductions of the whole process, PETSc's too. */
#pragma once

#include "compat.h"

extern PetscInt reductions;
extern double   delay; /* seconds that are added to each */
