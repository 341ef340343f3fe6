/* Under -ksp_swi_recycle: whether the next solve starts from the last one's Ritz vectors. */
#pragma once

#include "policy.h"

/* What the last solve with recycled vectors has shown, or the last without. */
typedef struct {
  PetscReal gain;  /* the logarithm of the residual's fall, for each unit of cost */
  PetscReal until; /* the count of iterations up to which that is believed */
} SWIPayoff;

typedef struct {
  SWIPayoff payoff[2];  /* without recycled vectors, and with them */
  PetscReal iterations; /* of all solves so far */
  PetscBool recycle;    /* the next solve is to recycle */
} SWIRecycling;

void SWIRecyclingUpdate(SWIRecycling *recycling, const SWIPolicy *policy, const SCGSummary *summary);
