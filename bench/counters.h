/* Counts the global reductions of the whole process, PETSc's too. */
#pragma once

#include "compat.h"

extern PetscInt reductions;
