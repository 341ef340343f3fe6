#include "recycling.h"

/* To carry vectors takes a compression, and a product to check them. Each takes a step more if the operator has changed. */
static PetscReal CostOfCarrying(const SWICosts *costs, const SCGSummary *summary)
{
  const PetscReal step = costs->products.cost + SWICostOfStep(costs, PETSC_TRUE, summary->rebuilt / 2);

  return SWICostOfCompression(costs, 2 * summary->carried, summary->carried) + costs->products.cost + (PetscReal)summary->rebuilt * step;
}

/*
  The rule again, with two arms and whole solves: take the arm that gained more for its cost, unless the verdict on the other has expired.
  A trial with no vectors loses those that were gathered, so it is rarer. A solve that never filled its window has no use for Ritz vectors.
*/
void SWILedgerEnter(SWILedger *ledger, const SWIPolicy *policy, const SCGSummary *summary)
{
  const int         carried = summary->carried > 0;
  const SWIVerdict *other   = &ledger->verdict[!carried];
  SWIVerdict       *own     = &ledger->verdict[carried];
  PetscBool         changes;

  if (!(policy->spent > 0)) return;
  ledger->iterations += (PetscReal)summary->iterations;
  own->gain     = summary->fall / (policy->spent + (carried ? CostOfCarrying(&policy->costs, summary) : 0));
  own->until    = (carried ? SWI_BELIEF : SWI_BELIEF * SWI_BELIEF) * ledger->iterations;
  changes       = (PetscBool)(other->gain > own->gain || ledger->iterations >= other->until);
  ledger->carry = carried ? (PetscBool)!changes : (PetscBool)(changes && summary->filled);
}
