/*
  The type KSPSWI. This folder chooses the kind of step, its degree and the window, and hands them to the solver as a plan.
  It works on numbers that are equal on all ranks. It touches no vector, and makes no collective call.

    rule.c         chooses a strategy
    strategies.c   the strategies that the settings allow
    cost.c         what each of them costs
    policy.c       keeps the record that the rule reads
    safeguard.c    notices when a fixed window has failed
    recycling.c    chooses whether the next solve recycles
*/
#pragma once

#include <petscscg.h>
#include "recycling.h"
#include "safeguard.h"

/* What the last solve did, for the view. */
typedef struct {
  SCGPlan     plan; /* The plan at the end. */
  SCGSummary  summary;
  SWICause    cause;   /* The cause of the last change of strategy. */
  PetscInt    largest; /* The largest window. */
  PetscInt    changes; /* How often the window changed. */
  PetscInt    recoveries;
  const char *advice; /* What to raise if the iterations ran out, or NULL. */
} SWIReport;

typedef struct {
  SCGBase      base;
  PetscInt     window, max_window, degree;
  PetscReal    cost, latency, memory;
  SWIPolicy    policy;
  SWISafeguard safeguard;
  SWIRecycling recycling;
  SWIReport    last;
  PetscBool    solved;   /* There has been a solve. */
  PetscBool    reusable; /* The next solve may start from what the last one has shown. */
} KSP_SWI;
