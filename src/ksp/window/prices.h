/* What those who plan a solve must know of the window. */
#pragma once

#include "compat.h"

#define SCG_PROBE_STEPS 12 /* wide steps whose Ritz values a polynomial is fitted to */

/* What a cycle of a wide window costs, in multiples of a step in an empty one. With zeros, only the number of steps counts. */
typedef struct {
  PetscReal held;        /* is added to a step by each direction in the window */
  PetscReal compression; /* that keeps anything, */
  PetscReal kept;        /* and each direction that it keeps */
} SCGPrices;
