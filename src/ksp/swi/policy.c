#include "policy.h"

#define STEP_COST 85   /* of a wide step, in the flops of a sparse product */
#define NARROW    4    /* the window when the adaptive solver slides */
#define LOSSLESS  0.03 /* a coupling to the dropped directions that no window is worth */
#define FLAT      0.5  /* a fall from one review to the next that is no progress */
#define HIGH      30   /* a residual this far above the best is high */
#define OUTLYING  10   /* a ratio of Ritz values that no smooth spectrum has */
#define STILL     0.01 /* a move of r, or a fall of its norm, that is none */
#define FEW       3    /* times that something must happen to count; and the margin for error in an estimate */

const char *const SWICauses[] = {
  [SWI_NO_CHANGE] = "no change",
  [SWI_COSTLY]    = "products are costly",
  [SWI_CHEAP]     = "products are cheap",
  [SWI_LOSSLESS]  = "products are cheap, and sliding loses little",
  [SWI_ASKED]     = "the degree was set",
  [SWI_FITTED]    = "the probe is done",
  [SWI_OUTLIERS]  = "some eigenvalues lie far above the rest",
  [SWI_MISFIT]    = "the last solve's polynomial does not fit",
  [SWI_NO_GAIN]   = "the polynomial gains little",
  [SWI_DIVERGING] = "divergence",
  [SWI_STALLED]   = "a stall",
  [SWI_BREAKDOWN] = "breakdown",
};

SCGPlan SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms)
{
  const PetscBool wide = (PetscBool)(terms->adaptive || terms->degree > 1);

  *policy = (SWIPolicy){.terms = *terms, .cost = terms->cost, .largest = terms->limit};
  if (!wide) policy->trial = PETSC_INT_MAX;
  else if (terms->spectrum) policy->trial = PetscMax(SWI_SHORT, terms->limit);
  else policy->trial = !terms->carried && (terms->diagonal || terms->degree > 1) ? SWI_SHORT / 3 : SWI_SHORT;
  return (SCGPlan){.wide = wide, .window = terms->limit, .degree = PetscMax(terms->carried, 1), .paper = (PetscBool)!terms->adaptive, .guarded = (PetscBool)(terms->adaptive || terms->safeguard), .carry = (PetscBool)(terms->carried > 0)};
}

static void BeginReview(SWIPolicy *policy, const SCGProgress *progress)
{
  policy->review     = (SWIMark){progress->steps, progress->best};
  policy->lossy      = 0;
  policy->directions = 0;
}

static PetscBool Lossless(const SWIPolicy *policy)
{
  return (PetscBool)(policy->lossy < policy->directions - policy->lossy);
}

static PetscBool Flat(const SWIPolicy *policy, const SCGProgress *progress)
{
  return (PetscBool)(progress->best > (PetscReal)FLAT * policy->review.best);
}

/*
  The degree at which the products cost about twice as much as their wide step. The update between two products costs about
  6 flops, and no product costs less than 8. The degree is odd, so that an eigenvalue beyond the Ritz values keeps its sign.
*/
static PetscInt DegreeForCost(PetscReal cost)
{
  return 1 + 2 * (PetscInt)(STEP_COST / (PetscMax(cost, 8) + 6));
}

/* The logarithm of the fall since the review, for each flop. */
static PetscReal Gain(const SWIPolicy *policy, const SCGProgress *progress)
{
  const PetscReal work = (PetscReal)(progress->steps - policy->review.step) * PetscMin(policy->cost + 6, 2 * SWI_SHORT * STEP_COST) + (PetscReal)policy->directions * STEP_COST;

  return PetscLogReal(policy->review.best / progress->best) / work;
}

static SWICause Slide(SWIPolicy *policy, SCGPlan *plan)
{
  *plan        = (SCGPlan){.window = PetscMin(NARROW, plan->window), .degree = 1, .guarded = plan->guarded, .action = SCG_RENEW};
  policy->slid = PETSC_TRUE;
  return SWI_LOSSLESS;
}

/* Goes wide, without the polynomial. The adaptive solver may try one later, unless it has just had one. */
static void Recover(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  policy->trial = policy->terms.adaptive && !plan->wide ? progress->steps + SWI_SHORT / 3 : plan->degree > 1 ? PETSC_INT_MAX : policy->trial;
  *plan         = (SCGPlan){.wide = PETSC_TRUE, .window = policy->terms.limit, .degree = 1, .guarded = plan->guarded, .action = SCG_RENEW};
  policy->slid  = PETSC_TRUE;
  policy->recoveries++;
}

/*
  Information moves one cell a step, so in transport the residual stays level until a front has crossed the mesh. Where sliding
  loses nothing this is SCG, which ends within `size` steps. In both cases a restart would only set the solve back.
*/
static PetscBool Plateau(const SWIPolicy *policy, const SCGProgress *progress)
{
  const PetscReal size = (PetscReal)policy->terms.size;

  return (PetscBool)(!progress->indefinite && (PetscReal)progress->steps < (Lossless(policy) ? size : 2 * PetscSqrtReal(size)));
}

/* The paper's step stays for as long as it makes progress. An indefinite B can turn z orthogonal to r, and r then stays put. */
static SWICause JudgeNarrow(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  policy->high  = progress->norm > HIGH * progress->best ? policy->high + 1 : 0;
  policy->still = progress->move < (PetscReal)STILL ? policy->still + 1 : 0;
  if (policy->high >= FEW) return SWI_DIVERGING;
  if (policy->still >= FEW && !Lossless(policy)) return SWI_STALLED;
  if (policy->directions - SWI_SHORT / 2 < PetscMax(plan->window, progress->cycle / 4)) return SWI_NO_CHANGE;
  if (Flat(policy, progress) && !Plateau(policy, progress)) return SWI_STALLED;
  BeginReview(policy, progress);
  return SWI_NO_CHANGE;
}

/*
  A polynomial spends its degree on eigenvalues far above the rest. Sliding copes with one such cluster at less cost. If they are
  spread out, the plain window gets the time to take them in.
*/
static SWICause JudgeProbe(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  if (policy->may_slide && progress->gap > OUTLYING) return Slide(policy, plan);
  if (progress->spread > OUTLYING && progress->steps < SWI_SHORT && policy->terms.degree == PETSC_DECIDE) {
    policy->trial = FEW * SWI_SHORT;
    plan->degree  = 1;
    plan->action  = SCG_RENEW;
    return SWI_OUTLIERS;
  }
  if (progress->cycle <= plan->degree) return SWI_NO_CHANGE;
  plan->wide   = policy->terms.adaptive;
  plan->action = SCG_RENEW;
  return SWI_FITTED;
}

/* A polynomial from the last solve must show at once that it still fits: t p(t) is neither large nor small throughout. */
static PetscBool Misfit(SWIPolicy *policy, const SCGProgress *progress)
{
  if (policy->terms.carried <= 1 || progress->steps > FEW * progress->degree) return PETSC_FALSE;
  policy->swing = PetscMax(policy->swing, progress->swing);
  return (PetscBool)(policy->swing > FEW || (progress->cycle == FEW && policy->swing * FEW < 1));
}

/* A polynomial whose cycle gained little makes way for plain steps. Their Ritz values are where it went wrong, if it did.
   It may only have met a plateau, so the first pause is one cycle, and later ones are ever longer. */
static SWICause JudgePolynomial(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  if (Misfit(policy, progress)) {
    policy->trial = progress->steps + SWI_SHORT / 3;
    plan->degree  = 1;
    plan->action  = SCG_RENEW;
    return SWI_MISFIT;
  }
  if (!progress->full || progress->steps - policy->review.step < SWI_SHORT) return SWI_NO_CHANGE;
  if (Flat(policy, progress) && progress->steps / 2 > policy->trial) {
    policy->gain  = Gain(policy, progress);
    policy->trial = progress->steps;
    policy->until = (PetscReal)progress->steps * (1 + PetscSqr((PetscReal)policy->pauses) / 2);
    policy->pauses++;
    plan->degree = 1;
    return SWI_NO_GAIN;
  }
  BeginReview(policy, progress);
  return SWI_NO_CHANGE;
}

/* The steps that the solve is likely to take yet. Near max_it a change must pay at once, so only half of those steps count. */
static PetscReal Remaining(const SWIPolicy *policy, const SCGProgress *progress, PetscBool asked)
{
  const PetscReal allowed = (PetscReal)progress->allowed;

  if (asked) return allowed;
  return progress->goal > 0 && policy->rate > 0 ? PetscMin(allowed / 2, PetscLogReal(progress->best / progress->goal) / policy->rate) : allowed / 2;
}

/* Once a solve has proved long, and is not about to end, looks for steps that cost less than plain wide ones. */
static SWICause Economize(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const SWITerms *terms = &policy->terms;
  const PetscBool asked = (PetscBool)(terms->degree > 1), cheap = (PetscBool)(DegreeForCost(policy->cost) > 1);
  const PetscInt  degree = terms->degree == PETSC_DECIDE ? DegreeForCost(policy->cost) : terms->degree;

  if (!asked && !cheap) {
    policy->trial = PETSC_INT_MAX;
    return SWI_COSTLY;
  }
  if (Remaining(policy, progress, asked) < FEW * (PetscReal)(asked ? degree : DegreeForCost(policy->cost))) return SWI_NO_CHANGE;
  /* Soon after a compression, the Ritz values are only those that were kept. */
  if (progress->cycle > plan->window && !progress->full) return SWI_NO_CHANGE;
  if (policy->gain > 0 && (!progress->full || (Gain(policy, progress) > policy->gain && (PetscReal)progress->steps < policy->until))) return SWI_NO_CHANGE;
  policy->may_slide = (PetscBool)(!asked && !policy->slid && Lossless(policy));
  if (degree == 1) return policy->may_slide ? Slide(policy, plan) : SWI_NO_CHANGE;
  plan->degree = degree;
  /* A few steps from a smooth residual miss much of the spectrum, and a polynomial fitted to them is worse than none. */
  plan->action = progress->cycle > SWI_SHORT && terms->adaptive ? SCG_COMPRESS : SCG_PROBE;
  return asked ? SWI_ASKED : SWI_CHEAP;
}

static SWICause JudgePlain(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const SWITerms *terms = &policy->terms;
  SWICause        cause = SWI_NO_CHANGE;

  if (plan->degree == 1 && progress->steps > policy->trial && (policy->cost >= 0 || terms->degree > 1)) cause = Economize(policy, progress, plan);
  if (cause || !progress->full || policy->directions < SWI_SHORT / 3) return cause;
  BeginReview(policy, progress);
  return SWI_NO_CHANGE;
}

static SWICause JudgeBreakdown(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  if (!policy->terms.safeguard && plan->degree == 1) return SWI_NO_CHANGE;
  policy->breakdowns = progress->best < (1 - (PetscReal)STILL) * policy->broke ? 1 : policy->breakdowns + 1;
  policy->broke      = progress->best;
  if (policy->breakdowns <= FEW) Recover(policy, progress, plan);
  return SWI_BREAKDOWN;
}

static void Observe(SWIPolicy *policy, const SCGProgress *progress)
{
  if (policy->cost < 0 && progress->cost > 0) policy->cost = progress->cost;
  if (progress->fresh || policy->review.best == 0) BeginReview(policy, progress);
  else if (progress->best > 0) policy->rate += (PetscLogReal(policy->last / progress->best) - policy->rate) / FEW;
  policy->last = progress->best;
  policy->lossy += !(progress->loss < (PetscReal)LOSSLESS);
  policy->directions++;
}

SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const PetscInt before = plan->window;
  SWICause       cause  = SWI_NO_CHANGE;

  Observe(policy, progress);
  if (progress->breakdown) cause = JudgeBreakdown(policy, progress, plan);
  else if (progress->fresh) return SWI_NO_CHANGE;
  else if (progress->probing) cause = JudgeProbe(policy, progress, plan);
  else if (plan->wide) cause = (progress->degree > 1 ? JudgePolynomial : JudgePlain)(policy, progress, plan);
  else if (plan->guarded && (cause = JudgeNarrow(policy, progress, plan))) Recover(policy, progress, plan);
  if (!cause) return cause;
  BeginReview(policy, progress);
  policy->changes += plan->window != before;
  if (cause != SWI_FITTED) policy->cause = cause;
  return cause;
}
