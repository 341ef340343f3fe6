#pragma once

#include <petscscg.h>
#include "ledger.h"

typedef struct {
  SCGBase     base;
  PetscInt    window, max_window, degree;
  PetscReal   cost, latency, memory;
  const char *advice;  /* after the last solve, if its steps ran out */
  PetscInt    largest; /* window of the last solve */
  SWILedger   ledger;
  SWIPolicy   policy;
  SCGPlan     plan; /* as the last solve left it */
  SCGSummary  summary;
  PetscBool   learnt; /* the next solve may start from that */
  PetscBool   solved; /* those three tell of a solve */
} KSP_SWI;
