#include "offer.h"

#define DEGREE   25  /* the highest that is chosen; a probe shows too little for more */
#define NARROW   1.2 /* times the products that a polynomial takes under wide steps, which minimize */
#define SMALLEST 12  /* directions that a packed polynomial keeps, at the least */

/* The choice that the others are measured against. */
SWIChoice SWIHome(const SWIPolicy *policy)
{
  return policy->terms.adaptive || policy->terms.degree > 1 || policy->recoveries ? SWI_PLAIN : SWI_PAPER;
}

PetscBool SWIWide(const SWIPolicy *policy, SWIChoice choice)
{
  return (PetscBool)(choice == SWI_PLAIN || (choice == SWI_POLYNOMIAL && (policy->terms.adaptive || policy->recoveries)));
}

/* Packed products take each direction far, so a few directions do, and leave their memory to the copy where there is little. */
PetscInt SWIWindowAfter(const SWIPolicy *policy, PetscBool packed, PetscInt doublings)
{
  const SWITerms *terms  = &policy->terms;
  const PetscInt  limit  = packed ? PetscMax(terms->room, PetscMin(SMALLEST, terms->window)) : SWILimit(terms);
  PetscInt        window = packed ? PetscMin(PetscMax(limit / 4, SMALLEST), terms->window) : terms->window;

  for (PetscInt k = 0; k < doublings; k++) window += PetscMin(window, limit - window);
  return window;
}

PetscInt SWIWindow(const SWIPolicy *policy, SWIChoice choice, PetscBool packed)
{
  const SWITerms *terms = &policy->terms;

  if (!SWIWide(policy, choice)) return terms->adaptive ? PetscMin(SWI_NARROW, terms->window) : terms->window;
  /* A wide window of 1 or 2 stalls at once. One more direction fits into the memory that a fixed window may have. */
  if (!terms->adaptive) return terms->window + (terms->window == 1 || terms->window == 2);
  return SWIWindowAfter(policy, packed, policy->memory.doublings[choice]);
}

/* The products that a polynomial takes for each that plain steps would. */
PetscReal SWIWaste(PetscInt degree, PetscBool wide)
{
  return degree > 1 ? ((PetscReal)1.15 + (PetscReal)degree / 200) * (wide ? 1 : (PetscReal)NARROW) : 1;
}

/* For what plain steps would do in so many. The last direction overshoots by half. */
SWIOffer SWIQuote(const SWIPolicy *policy, SWIChoice choice, PetscInt degree, PetscBool packed, PetscReal steps)
{
  const SWICosts *costs      = &policy->costs;
  const PetscReal waste      = SWIWaste(degree, SWIWide(policy, choice));
  const PetscReal directions = steps * waste / (PetscReal)degree + (PetscReal)0.5;
  const PetscReal products   = costs->product + (PetscReal)(degree - 1) * SWICostOfStage(costs, packed);
  const PetscReal overhead   = SWICostOfDirection(costs, SWIWide(policy, choice), SWIWindow(policy, choice, packed), directions);

  return (SWIOffer){choice, degree, packed, directions * (products + overhead) + (packed ? SWICostOfPacking(costs, policy->memory.solves + 1) : 0)};
}

/*
  The best degree is odd, so that an eigenvalue beyond the Ritz values keeps its sign. A solve may end at any step, so a copy
  waits until plain steps have cost as much as it will, with its probe's products.
*/
static SWIOffer QuotePolynomial(const SWIPolicy *policy, PetscReal steps, PetscInt probe)
{
  const SWICosts *costs = &policy->costs;
  const PetscInt  asked = policy->terms.degree;
  const PetscBool packs = (PetscBool)(costs->pack.stage > 0 && (asked > 1 || SWISpent(policy) >= SWICostOfPacking(costs, 1) + (PetscReal)probe * SWICostOfCopiedProduct(costs)));
  SWIOffer        best  = {.cost = PETSC_MAX_REAL};

  for (PetscInt degree = 3; degree <= DEGREE; degree += 2) {
    for (int packed = 0; packed <= (int)packs; packed++) {
      SWIOffer offer = SWIQuote(policy, SWI_POLYNOMIAL, asked > 1 ? asked : degree, (PetscBool)packed, steps);

      offer.cost += SWICostOfProbe(costs, probe, offer.packed) / (packed ? policy->memory.solves + 1 : 1);
      if (offer.cost < best.cost) best = offer;
    }
  }
  if (best.packed) best.cost += costs->product + (PetscReal)best.degree * costs->pack.stage; /* so high a degree takes a direction to get under way */
  return best;
}

PetscReal SWISpent(const SWIPolicy *policy)
{
  return policy->memory.spent + policy->whole.cost;
}

/* The solve is at one of its looks before the window first fills. The later ones are for the sake of a copy. */
PetscBool SWIEarly(const SWIPolicy *policy, const SCGProgress *progress)
{
  const PetscInt  steps = progress->steps;
  const PetscBool later = (PetscBool)(policy->costs.pack.stage > 0 && (2 * steps == 3 * SWI_LOOK || steps == 2 * SWI_LOOK));

  return (PetscBool)(!policy->terms.carries && (steps == SWI_LOOK || later));
}

/* It has gained more than the home choice, or it is due for a trial. */
static PetscBool Eligible(const SWIPolicy *policy, SWIChoice choice)
{
  const SWIMemory *memory = &policy->memory;

  return (PetscBool)(!policy->failed[choice] && (memory->gain[choice] > memory->gain[SWIHome(policy)] || choice == policy->memory.choice || SWISpent(policy) >= memory->due[choice]));
}

/* The cheapest way to do what plain steps would in so many. `held` directions are lost with a restart, and a probe forces one. */
SWIOffer SWICheapest(const SWIPolicy *policy, const SCGProgress *progress, PetscReal steps, PetscBool lossless)
{
  const SWITerms *terms     = &policy->terms;
  const PetscBool hermitian = (PetscBool)(policy->memory.hermitian && !terms->recycles);     /* narrow steps leave no Ritz vectors */
  const PetscInt  spare     = progress->allowed - (terms->degree > 1 ? 0 : progress->steps); /* a trial has to show its first direction within half of max_it */
  const PetscReal restart   = (PetscReal)PetscMin(progress->held, SWI_LOOK);
  SWIOffer        best = SWIQuote(policy, SWIHome(policy), 1, PETSC_FALSE, steps), other = QuotePolynomial(policy, steps + (progress->probe ? restart : 0), progress->probe);

  /* An early look may be on a plateau just before the end, so a change must pay even against the steps of a filling window. */
  if (SWIEarly(policy, progress) && !(policy->memory.length > 0)) best.cost = steps * SWIQuote(policy, best.choice, 1, PETSC_FALSE, 2 * SWI_LOOK).cost / (2 * SWI_LOOK);
  if (terms->degree > 1) other.cost = 0;
  if (terms->chooses && Eligible(policy, SWI_POLYNOMIAL) && spare / 2 - other.degree >= progress->probe && other.cost < best.cost) best = other;
  other = SWIQuote(policy, SWI_PAPER, 1, PETSC_FALSE, steps * SWIWaste(hermitian ? 1 : DEGREE, PETSC_TRUE) + restart);
  return terms->adaptive && (lossless || hermitian) && Eligible(policy, SWI_PAPER) && other.cost < best.cost ? other : best;
}

/* The plain steps that the solve would take yet at its present rate. Only a solve with no tolerance goes by max_it. */
PetscReal SWIRemaining(const SWIPolicy *policy, const SCGProgress *progress)
{
  const SWITerms *terms = &policy->terms;
  const PetscReal most  = (PetscReal)(terms->size <= terms->window ? PetscMax(terms->size - progress->held, 0) : PETSC_INT_MAX); /* the window holds the whole space */

  if (!(progress->goal > 0)) return (PetscReal)progress->allowed;
  return policy->rate > 0 ? PetscClipInterval(PetscLogReal(progress->best / progress->goal) / policy->rate, 0, most) : most;
}

/* Tells the compression what things cost. A solve that is about to end restarts in place of its first one. */
void SWIPrice(const SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const SWICosts *costs = &policy->costs;
  const PetscInt  m     = progress->held;
  const PetscReal step  = SWICostOfStep(costs, PETSC_TRUE, 0) + costs->product + (PetscReal)(plan->degree - 1) * SWICostOfStage(costs, plan->packed);
  const PetscReal saved = SWIRemaining(policy, progress) / (PetscReal)plan->degree * step / SWI_SAVING;

  plan->prices.held        = (SWICostOfStep(costs, PETSC_TRUE, 1) - SWICostOfStep(costs, PETSC_TRUE, 0)) / step;
  plan->prices.compression = SWICostOfCompression(costs, m, 1) / step;
  plan->prices.kept        = SWICostOfCompression(costs, m, 2) / step - plan->prices.compression;
  plan->keep               = (PetscBool)(policy->terms.recycles || !policy->terms.adaptive || progress->cycle > m || saved > SWICostOfCompression(costs, m, m / 2));
}

/* How much more a step costs in this window than in the present one, at the worst, as a share of that. */
PetscReal SWISurcharge(const SWIPolicy *policy, const SCGPlan *plan, PetscInt window)
{
  const SWICosts *costs    = &policy->costs;
  const PetscReal products = costs->least + (PetscReal)(plan->degree - 1) * SWICostOfStage(costs, plan->packed), many = (PetscReal)PETSC_INT_MAX;

  return (products + SWICostOfDirection(costs, PETSC_TRUE, window, many)) / (products + SWICostOfDirection(costs, PETSC_TRUE, plan->window, many)) - 1;
}
