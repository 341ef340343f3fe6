/* The constructors that KSPRegister() is given. */
#pragma once

#include "compat.h"

PetscErrorCode KSPCreate_SCG(KSP ksp);
PetscErrorCode KSPCreate_SWI(KSP ksp);
