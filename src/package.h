/* What the library holds between PetscInitialize() and PetscFinalize(). */
#pragma once

#include "compat.h"

extern PetscLogEvent SCG_PPass, SCG_QPass, SCG_Update;

PetscErrorCode SCGRegisterEvents(void);
PetscErrorCode SCGCite(void);
