/* Turns floating-point traps off for a while. PetscFPTrapPush() would also clear the caller's flush-to-zero mode, and for good. */
#pragma once

#include "compat.h"
#include <fenv.h>

static inline PetscErrorCode SCGTrapsOff(fenv_t *mode)
{
  PetscFunctionBegin;
  PetscCheck(!feholdexcept(mode), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot turn floating-point traps off");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SCGTrapsRestore(const fenv_t *mode)
{
  PetscFunctionBegin;
  PetscCheck(!fesetenv(mode), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot restore the floating-point mode");
  PetscFunctionReturn(PETSC_SUCCESS);
}
