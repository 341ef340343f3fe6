#pragma once

#include "compat.h"

/* Registers the KSP types fom, diom and dqgmres. The last two take -ksp_baseline_window. */
PetscErrorCode BaselinesRegister(void);
