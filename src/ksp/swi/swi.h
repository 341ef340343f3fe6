#pragma once

#include <petscscg.h>
#include "solver.h"
#include "policy.h"

typedef struct {
  SCGCore   core;
  PetscInt  window, max_window;
  SWIPolicy policy;
  PetscBool solved; /* the policy tells of a solve */
} KSP_SWI;
