#include "recycling.h"

/* To recycle vectors takes a deflated restart, and a product to check them. Each takes a step more if the operator has changed. */
static PetscReal CostOfRecycling(const SWICosts *costs, const SCGSummary *summary)
{
  const PetscReal step = costs->products.cost + SWICostOfStep(costs, PETSC_TRUE, summary->rebuilt / 2);

  return SWICostOfDeflation(costs, 2 * summary->recycled, summary->recycled) + costs->products.cost + (PetscReal)summary->rebuilt * step;
}

/*
  The rule again, with two strategies and whole solves: take the strategy that gained more for its cost, unless the payoff of the other has expired.
  A trial with no vectors loses those that were gathered, so it is rarer. A solve that never filled its window has no use for Ritz vectors.
*/
void SWIRecyclingUpdate(SWIRecycling *recycling, const SWIPolicy *policy, const SCGSummary *summary)
{
  const int        recycled = summary->recycled > 0;
  const SWIPayoff *other    = &recycling->payoff[!recycled];
  SWIPayoff       *own      = &recycling->payoff[recycled];
  PetscBool        changes;

  if (!(policy->spent > 0)) return;
  recycling->iterations += (PetscReal)summary->iterations;
  own->gain          = summary->fall / (policy->spent + (recycled ? CostOfRecycling(&policy->costs, summary) : 0));
  own->until         = (recycled ? SWI_EXPIRY : SWI_EXPIRY * SWI_EXPIRY) * recycling->iterations;
  changes            = (PetscBool)(other->gain > own->gain || recycling->iterations >= other->until);
  recycling->recycle = recycled ? (PetscBool)!changes : (PetscBool)(changes && summary->filled);
}
