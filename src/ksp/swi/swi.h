#pragma once

#include <petscscg.h>
#include "recycling.h"
#include "safeguard.h"

/* What the last solve did, for the view. */
typedef struct {
  SCGPlan     plan; /* as it was left */
  SCGSummary  summary;
  SWICause    cause;   /* of the last change of strategy */
  PetscInt    largest; /* window */
  PetscInt    changes; /* of the window */
  PetscInt    recoveries;
  const char *advice; /* if the iterations ran out */
} SWIReport;

typedef struct {
  SCGBase      base;
  PetscInt     window, max_window, degree;
  PetscReal    cost, latency, memory;
  SWIPolicy    policy;
  SWISafeguard safeguard;
  SWIRecycling recycling;
  SWIReport    last;
  PetscBool    solved;   /* there has been a solve */
  PetscBool    reusable; /* the next solve may start from what that has shown */
} KSP_SWI;
