/* A device in the host's memory, which runs the kernels of a GPU one thread after another. Its Vec type is EMULATED. */
#pragma once

#include "compat.h"

#define EMULATED "emulated"

typedef struct {
  PetscInt launches, waits;
  PetscInt allocations; /* that have been asked for */
  PetscInt refused;     /* the number of the one that finds no memory, or 0 */
} Emulated;

extern Emulated emulated;

PetscErrorCode EmulatedRegister(void);
