/*
  SWI's choice of window and its safeguard, as a rule on reduced scalars: no vectors, no MPI and no clocks.
  It is a heuristic. docs/method.md states it in words.
*/
#pragma once

#include "plan.h"

typedef enum {
  SWI_NO_CHANGE,
  SWI_SLOW,
  SWI_PLATEAU,
  SWI_DIVERGING,
  SWI_STALLED,
  SWI_BREAKDOWN
} SWICause;

extern const char *const SWICauses[];

/* A step, and the best residual norm at that step. */
typedef struct {
  PetscInt  step;
  PetscReal best;
} SWIMark;

typedef struct {
  PetscInt  size;  /* of the system */
  PetscInt  limit; /* on the window */
  PetscBool adaptive, safeguard;
  PetscInt  steps;
  SWIMark   record;     /* the last progress, or restart */
  SWIMark   review;     /* the last look at the rate */
  PetscReal loss;       /* summed since the review */
  PetscBool lossless;   /* at the review, sliding had cost next to nothing */
  PetscBool spent;      /* growth has nothing more to offer */
  PetscInt  high;       /* steps in a row far above the best residual */
  PetscInt  still;      /* steps in a row that left r where it was */
  PetscInt  breakdowns; /* since the last progress */
  PetscInt  largest, changes, recoveries;
} SWIPolicy;

SCGPlan  SWIPolicyStart(SWIPolicy *policy, PetscInt size, PetscInt limit, PetscBool adaptive, PetscBool safeguard);
SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);
