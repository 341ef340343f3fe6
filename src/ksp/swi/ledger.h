/* Decides whether a solve starts from the last one's Ritz vectors, by the gains of those that did and did not. */
#pragma once

#include "policy.h"

typedef struct {
  PetscBool carry;   /* the next solve is to carry */
  PetscReal fresh;   /* the gain of the last solve that carried nothing, */
  PetscReal pace;    /* and its fall for each step */
  PetscReal latest;  /* that of the last solve */
  PetscBool steady;  /* which carried, and found its operator unchanged */
  PetscInt  run;     /* solves that have carried since */
  PetscInt  rest;    /* solves to leave alone first */
  PetscInt  setback; /* the last rest, halved for each solve that has paid since */
} SWILedger;

void SWILedgerEnter(SWILedger *ledger, const SWIPolicy *policy, PetscBool converged, const SCGSummary *summary);
