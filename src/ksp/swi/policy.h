/*
  SWI's choice of regime and degree, and its safeguard, as a rule on reduced scalars: no vectors, no MPI and no clocks.
  It is a heuristic. docs/method.md states it in words.
*/
#pragma once

#include "solver.h"

#define SWI_SHORT 30 /* steps of a solve that is too short to gain from anything but the plain wide window */

typedef enum {
  SWI_NO_CHANGE,
  SWI_COSTLY,
  SWI_CHEAP,
  SWI_LOSSLESS,
  SWI_ASKED,
  SWI_FITTED,
  SWI_OUTLIERS,
  SWI_MISFIT,
  SWI_NO_GAIN,
  SWI_DIVERGING,
  SWI_STALLED,
  SWI_BREAKDOWN
} SWICause;

extern const char *const SWICauses[];

/* What the user has set, and what the solve is like. */
typedef struct {
  PetscInt  size;   /* of the system */
  PetscInt  limit;  /* on the window */
  PetscInt  degree; /* or PETSC_DECIDE */
  PetscReal cost;   /* or PETSC_DECIDE */
  PetscBool adaptive, safeguard;
  PetscBool diagonal; /* the preconditioner is Jacobi's, or none */
  PetscBool spectrum; /* the first steps must be plain ones, for spectral estimates */
  PetscInt  carried;  /* the degree that goes with the last solve's Ritz vectors; 0 if they are not to be used */
} SWITerms;

/* A step, and the best residual norm at that step. */
typedef struct {
  PetscInt  step;
  PetscReal best;
} SWIMark;

typedef struct {
  SWITerms  terms;
  PetscReal cost;       /* negative until it is known */
  PetscInt  trial;      /* the step after which plain wide steps may give way to cheaper ones */
  PetscBool may_slide;  /* those could be the paper's */
  PetscBool slid;       /* the paper's have had their turn */
  PetscReal last, rate; /* the best norm at the last direction, and a running mean of the logarithm of its falls */
  PetscReal gain;       /* of a polynomial that was set aside; 0 if none was */
  PetscInt  pauses;     /* how often one was */
  PetscReal until;      /* the step by which it comes back */
  PetscReal swing;      /* the largest of a carried polynomial */
  SWIMark   review;     /* the last look at the progress */
  PetscInt  directions; /* since then, */
  PetscInt  lossy;      /* and those of them that sliding would harm */
  PetscInt  high;       /* directions in a row far above the best residual */
  PetscInt  still;      /* directions in a row that left r where it was */
  PetscReal broke;      /* the best norm at the last breakdown, */
  PetscInt  breakdowns; /* and how many there have been without progress */
  PetscInt  largest, changes, recoveries;
  SWICause  cause; /* of the last change */
} SWIPolicy;

SCGPlan  SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms);
SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);
