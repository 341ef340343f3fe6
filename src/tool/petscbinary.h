/* Checks of a PETSc binary file on one process, since MatLoad() and VecLoad() trust what they read. */
#pragma once

#include "matrixmarket.h"

PetscErrorCode PetscBinaryDetect(gzFile file, PetscBool *binary);
PetscErrorCode PetscBinaryCheck(gzFile file, PetscInt length, Fault *fault);
