/* Decides whether a solve starts from the last one's Ritz vectors, by comparing the work of those that did and did not. */
#pragma once

#include "policy.h"

typedef struct {
  PetscReal fresh;   /* steps for each unit of fall, in the last solve that carried nothing */
  PetscBool carry;   /* the next solve is to carry */
  PetscBool doubted; /* one has been let off without paying */
  PetscInt  degree;  /* of the polynomial that goes with it */
  PetscInt  rest;    /* solves to leave alone first */
  PetscInt  setback; /* the last rest, halved for each solve that has paid since */
} SWILedger;

void SWILedgerEnter(SWILedger *ledger, PetscInt steps, PetscBool converged, const SCGSummary *summary);
