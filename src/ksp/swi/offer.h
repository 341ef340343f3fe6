/* What each way to go on should cost, by the model alone. policy.c holds the ways to what they then gain. */
#pragma once

#include "policy.h"

#define SWI_LOOK   10 /* plain steps that a review rests on, at the least */
#define SWI_SAVING 8  /* steps of which Ritz vectors, or twice the window, save one */

/* A way to go on, and what it should cost to the end of the solve. */
typedef struct {
  SWIChoice choice;
  PetscInt  degree;
  PetscBool packed;
  PetscReal cost;
} SWIOffer;

SWIChoice SWIHome(const SWIPolicy *policy);
PetscBool SWIWide(const SWIPolicy *policy, SWIChoice choice);
PetscInt  SWIWindowAfter(const SWIPolicy *policy, PetscBool packed, PetscInt doublings);
PetscInt  SWIWindow(const SWIPolicy *policy, SWIChoice choice, PetscBool packed);
PetscReal SWIWaste(PetscInt degree, PetscBool wide);
SWIOffer  SWIQuote(const SWIPolicy *policy, SWIChoice choice, PetscInt degree, PetscBool packed, PetscReal steps);
PetscReal SWISpent(const SWIPolicy *policy);
PetscBool SWIEarly(const SWIPolicy *policy, const SCGProgress *progress);
SWIOffer  SWICheapest(const SWIPolicy *policy, const SCGProgress *progress, PetscReal steps, PetscBool lossless);
PetscReal SWIRemaining(const SWIPolicy *policy, const SCGProgress *progress);
void      SWIPrice(const SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);
PetscReal SWISurcharge(const SWIPolicy *policy, const SCGPlan *plan, PetscInt window);
