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

/* What the last step showed. All ranks have the same values. */
typedef struct {
  PetscReal norm;       /* of the answer's residual */
  PetscReal best;       /* the least such norm since the start */
  PetscReal loss;       /* narrow: the relative coupling of the new direction to those that the window lets go */
  PetscReal move;       /* narrow: about how far r moved, relative to r */
  PetscBool faint;      /* narrow: the source was far smaller than its late norm had let on */
  PetscBool indefinite; /* narrow: pivots of both signs have been met */
} SCGGauge;
