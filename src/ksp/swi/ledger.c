#include "ledger.h"

#define UNLIKE       1.4 /* times the pace of the last solve: the system has changed */
#define DOUBT        0.9 /* of a fresh solve's gain, which is only modelled; and of its pace while the vectors are still rough */
#define REST_GROWTH  4   /* each trial that does not pay is followed by so many times more solves without one */
#define LONGEST_REST 256

/* Takes in a solve that has ended. Each vector that was fitted to a new operator cost a product, and a step. */
void SWILedgerEnter(SWILedger *ledger, const SWIPolicy *policy, PetscBool converged, const SCGSummary *summary)
{
  const SWICosts *costs = &policy->costs;
  SWIStretch      solve = {.fall = summary->fall, .cost = policy->whole.cost, .steps = summary->steps};
  PetscReal       gain, pace, bar;

  if (converged && !solve.steps) return;
  solve.cost += (PetscReal)summary->products * (costs->product + SWICostOfStep(costs, PETSC_TRUE, summary->products / 2));
  if (summary->carried) solve.cost += SWICostOfCompression(costs, 2 * summary->carried, summary->carried);
  gain        = SWIGain(&solve);
  pace        = solve.fall / (PetscReal)PetscMax(solve.steps, 1);
  bar         = ledger->run || ledger->setback ? 1 : (PetscReal)DOUBT;
  ledger->run = summary->carried ? ledger->run + 1 : 0;
  if (!converged || !(solve.fall > 0)) ledger->carry = PETSC_FALSE;
  else if (!summary->carried) {
    ledger->fresh = gain;
    ledger->pace  = pace;
    ledger->rest  = PetscMax(ledger->rest - 1, 0);
    ledger->carry = (PetscBool)(!ledger->rest && solve.steps > SWI_WINDOW && summary->wide);
  } else if (gain < (PetscReal)DOUBT * ledger->fresh || pace < bar * ledger->pace) {
    ledger->carry = PETSC_FALSE;
    ledger->rest = ledger->setback = PetscClipInterval(REST_GROWTH * ledger->setback, REST_GROWTH, LONGEST_REST);
  } else {
    /* A solve without will tell whether it still pays: after a change, and ever more rarely otherwise. */
    ledger->setback /= 2;
    ledger->carry = (PetscBool)(!(ledger->steady && summary->products) && (ledger->run == 1 || pace < (PetscReal)UNLIKE * ledger->latest) && ledger->run % (REST_GROWTH * REST_GROWTH) != 0);
  }
  ledger->latest = pace;
  ledger->steady = (PetscBool)(summary->carried && !summary->products);
}
