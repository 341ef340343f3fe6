/* Keeps the record that the rule reads, within a solve and from one solve to the next, and turns the rule's choice into a plan. */
#pragma once

#include "rule.h"

#define SWI_EXPIRY 3 /* A measured rate is believed until the iterations have grown by this factor, so lost trials cost a bounded share. */

/* Why the strategy has changed. */
typedef enum {
  SWI_NO_CHANGE,
  SWI_TRIAL,
  SWI_OUTDONE,
  SWI_RESIZED,
  SWI_STALLED,
  SWI_DIVERGING,
  SWI_BREAKDOWN,
  SWI_UNPACKED
} SWICause;

typedef struct {
  SWITerms    terms;
  SWICosts    costs;
  SWIRecord   record;
  SWIStrategy previous; /* The strategy before the one in use. */
  PetscInt    since;    /* The iteration at which the kind of step last changed, or at which its eigenvalue estimate on a copy ended. */
  PetscReal   best;     /* The least residual norm so far. */
  PetscReal   opening;  /* The logarithm of the norm's fall in the first few steps. */
  PetscReal   spent;    /* The cost of this solve's directions. */
  PetscReal   clock;    /* The iterations of the earlier solves that are remembered. */
  PetscReal   retry;    /* A copy that has failed may be tried again when `clock` reaches this. */
} SWIPolicy;

void     SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs, SCGPlan *plan);
SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);
void     SWIPolicyRecover(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);
void     SWIPolicyEnd(SWIPolicy *policy, const SCGSummary *summary);
