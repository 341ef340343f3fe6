/* What the library holds between PetscInitialize() and PetscFinalize(). */
#pragma once

#include "compat.h"

extern PetscLogEvent SCG_PPass, SCG_QPass, SCG_Update, SCG_Compress;

PetscErrorCode SCGRegisterEvents(void);
PetscErrorCode SCGCite(void);
