/* Under -ksp_swi_recycle: whether the next solve starts from the last one's Ritz vectors. */
#pragma once

#include "policy.h"

/* What the last solve with recycled vectors has shown, or the last without. */
typedef struct {
  PetscReal gain;  /* The logarithm of the residual's fall, for each unit of cost. */
  PetscReal until; /* That gain is believed until the solves have taken this many iterations. */
} SWIPayoff;

typedef struct {
  SWIPayoff payoff[2];  /* The payoff without recycled vectors, and the payoff with them. */
  PetscReal iterations; /* The iterations of all solves so far. */
  PetscBool recycle;    /* The next solve is to recycle. */
} SWIRecycling;

void SWIRecyclingUpdate(SWIRecycling *recycling, const SWIPolicy *policy, const SCGSummary *summary);
