/* Under -ksp_swi_recycle: whether the next solve starts from the last one's Ritz vectors. */
#pragma once

#include "policy.h"

/* What the last solve with carried vectors has shown, or the last without. */
typedef struct {
  PetscReal gain;  /* the logarithm of the residual's fall, for each unit of cost */
  PetscReal until; /* the count of iterations up to which that is believed */
} SWIVerdict;

typedef struct {
  SWIVerdict verdict[2]; /* without carried vectors, and with them */
  PetscReal  iterations; /* of all solves so far */
  PetscBool  carry;      /* the next solve is to carry */
} SWILedger;

void SWILedgerEnter(SWILedger *ledger, const SWIPolicy *policy, const SCGSummary *summary);
