#include "policy.h"

#define SHARE    3    /* a review comes when the solve has grown by one part in so many */
#define EVIDENCE 3    /* directions that a judgement rests on, at the least */
#define LOOK     10   /* plain steps that a review rests on, at the least */
#define LONG     45   /* steps that must remain to repay a probe, and the window that it empties */
#define DEGREE   25   /* the highest that is chosen; a probe shows too little for more */
#define SAVING   8    /* steps of which Ritz vectors save one */
#define TURNS    4    /* that a window has had before it may double */
#define PRESSING 10   /* the steps may be found too few once one part in so many of max_it is spent */
#define ASTRAY   30   /* times the best residual: a narrow window that is there has diverged */
#define SLIGHT   0.02 /* a relative move, fall or coupling that is none */

const char *const SWICauses[] = {
  [SWI_NO_CHANGE] = "no change", [SWI_TRIAL] = "a trial", [SWI_OUTDONE] = "steps of this kind gained more for their cost", [SWI_STALLED] = "a stall", [SWI_DIVERGING] = "divergence", [SWI_BREAKDOWN] = "breakdown",
};

SCGPlan SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs)
{
  const PetscBool wide = (PetscBool)(terms->adaptive || terms->degree > 1);

  *policy = (SWIPolicy){.terms = *terms, .costs = *costs, .window = PetscMax(terms->window, terms->grown), .choice = !wide ? SWI_PAPER : SWI_PLAIN};
  /* A wide window of 1 or 2 stalls at once. One more direction fits into the memory that a fixed window may have. */
  if (!terms->adaptive && terms->window > 0 && terms->window < 3) policy->window = terms->window + 1;
  policy->gain[SWI_PLAIN] = terms->baseline;
  return (SCGPlan){.packed  = terms->packed,
                   .wide    = wide,
                   .window  = policy->choice == SWI_PAPER || !terms->adaptive ? terms->window : policy->window,
                   .degree  = PetscMax(terms->carried, 1),
                   .paper   = (PetscBool)!terms->adaptive,
                   .guarded = (PetscBool)(terms->adaptive || terms->safeguard),
                   .carry   = (PetscBool)(terms->carried > 0)};
}

/* The steps that the solve would take yet at its present rate. Near max_it a change must pay at once, so half of those steps count. */
static PetscReal Remaining(const SWIPolicy *policy, const SCGProgress *progress)
{
  const PetscReal most = (PetscReal)progress->allowed / 2;

  return progress->goal > 0 && policy->rate > 0 ? PetscMin(most, PetscLogReal(progress->best / progress->goal) / policy->rate) : most;
}

/* Of a wide direction in the long run, beside its products: the window is three quarters full, and is compressed twice a turn. */
static PetscReal Overhead(const SWIPolicy *policy)
{
  return SWICostOfStep(&policy->costs, PETSC_TRUE, policy->window - policy->window / 4) + 2 * SWICostOfCompression(&policy->costs, policy->window) / ((PetscReal)policy->window + 1);
}

static PetscBool PackingPays(const SWIPolicy *policy, const SCGProgress *progress)
{
  const SWICosts *costs = &policy->costs;
  const PetscReal steps = policy->terms.degree > 1 ? PetscMax(Remaining(policy, progress), LONG) : Remaining(policy, progress);

  return (PetscBool)(costs->packed > 0 && (SWICostOfStage(costs, PETSC_FALSE) - costs->packed) * steps > costs->packing);
}

/*
  The degree at which the products cost half as much again as their direction's overhead. It is odd, so that an eigenvalue beyond
  the Ritz values keeps its sign. The first look is too early to risk one, unless products are packed or wait less than sums do.
*/
static PetscInt Degree(const SWIPolicy *policy, const SCGProgress *progress)
{
  const SWICosts *costs  = &policy->costs;
  const PetscBool packed = PackingPays(policy, progress);
  const PetscReal half   = 3 * Overhead(policy) / SWICostOfStage(costs, packed) / 4;

  if (policy->terms.degree != PETSC_DECIDE) return policy->terms.degree;
  if (!policy->terms.adaptive || Remaining(policy, progress) < LONG) return 1;
  if (progress->steps == LOOK && !packed && costs->latency < costs->rows * costs->product) return 1;
  return 1 + 2 * (PetscInt)PetscMin(half, (PetscReal)(DEGREE - 1) / 2);
}

/* A solve that is about to end restarts in place of its first compression. */
static PetscBool CompressionPays(const SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  const SWICosts *costs = &policy->costs;
  const PetscReal step  = SWICostOfStep(costs, PETSC_TRUE, plan->window / 2) + costs->product + (PetscReal)(plan->degree - 1) * SWICostOfStage(costs, plan->packed);

  return (PetscBool)(policy->pressed || policy->terms.recycles || !policy->terms.adaptive || progress->cycle > progress->held || Remaining(policy, progress) / (PetscReal)plan->degree * step > SAVING * SWICostOfCompression(costs, plan->window));
}

static void Take(SWIPolicy *policy, const SCGProgress *progress, SWIChoice choice, SCGPlan *plan)
{
  const SWITerms *terms = &policy->terms;
  const PetscBool wide  = (PetscBool)(choice == SWI_PLAIN || (choice == SWI_POLYNOMIAL && (terms->adaptive || policy->recoveries)));

  plan->degree                = choice == SWI_POLYNOMIAL ? Degree(policy, progress) : 1;
  plan->packed                = (PetscBool)(plan->degree > 1 && PackingPays(policy, progress));
  plan->action                = wide && plan->wide ? SCG_COMPRESS : SCG_RENEW;
  plan->wide                  = wide;
  plan->window                = wide ? policy->window : terms->adaptive ? PetscMin(SWI_NARROW, terms->window) : terms->window;
  policy->due[policy->choice] = 2 * policy->whole.cost;
  policy->choice              = choice;
  policy->open                = (SWIStretch){0};
  policy->strikes             = 0;
}

static void Extend(SWIStretch *stretch, const SWIStretch *more)
{
  *stretch = (SWIStretch){stretch->fall + more->fall, stretch->cost + more->cost, stretch->steps + more->steps, stretch->directions + 1, stretch->lossy + more->lossy};
}

static PetscReal CostOfProbe(const SWICosts *costs, const SCGPlan *plan, PetscInt steps)
{
  PetscReal cost = 0;

  for (PetscInt k = 0, held = 0; k < steps; k++) {
    held = held > plan->window ? 1 : held + 1;
    cost += costs->product + SWICostOfStep(costs, plan->wide, held) + (held > plan->window ? SWICostOfCompression(costs, plan->window) : 0);
  }
  return cost;
}

static void Observe(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  SWICosts  *costs = &policy->costs;
  SWIStretch step  = {.steps = progress->steps - policy->whole.steps, .lossy = !(progress->loss < (PetscReal)SLIGHT)};

  if (progress->degree > 1) policy->choice = SWI_POLYNOMIAL; /* it may have come from the last solve */
  SWICostsLearn(costs, policy->terms.cost, progress->cost, progress->stored);
  step.cost = costs->product + SWICostOfStep(costs, plan->wide, progress->held) + (progress->full ? SWICostOfCompression(costs, plan->window) : 0);
  if (step.steps > 1) step.cost += (PetscReal)(step.steps - 1) * SWICostOfStage(costs, progress->packed);
  if (progress->probed) step.cost = CostOfProbe(costs, plan, progress->probed);
  if (!progress->fresh && progress->best > 0 && policy->best > 0) step.fall = PetscLogReal(policy->best / progress->best);
  policy->best = progress->best;
  Extend(&policy->whole, &step);
  if (progress->probed) return;
  Extend(&policy->open, &step);
  if (step.steps) policy->rate += (step.fall / (PetscReal)step.steps - policy->rate) / EVIDENCE;
}

static PetscBool Lossless(const SWIStretch *stretch)
{
  return (PetscBool)(2 * stretch->lossy < stretch->directions);
}

/* A stretch is long enough for a review. Only a full window shows what plain steps can do, except at the first look. */
static PetscBool Ripe(const SWIPolicy *policy, const SCGProgress *progress)
{
  const SWIStretch *open = &policy->open, *whole = &policy->whole;

  if (progress->steps < policy->terms.plain) return PETSC_FALSE;
  if (policy->choice == SWI_PLAIN) return (PetscBool)(open->directions >= LOOK && (progress->full || (progress->steps == LOOK && !policy->terms.carried)));
  return (PetscBool)(open->directions >= EVIDENCE && (SHARE * open->cost >= whole->cost - open->cost || SHARE * (PetscReal)open->steps >= (PetscReal)(whole->steps - open->steps)));
}

/*
  A narrow window goes astray if its residual rises far, or stays put, as where an indefinite B turns z orthogonal to r. A fixed
  one has no other choice to be measured against, and must halve its residual between reviews. In transport that takes until a front
  has crossed the mesh, one cell a step; and where sliding loses nothing this is SCG, which ends within `size` steps.
*/
static SWICause Guard(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  const PetscBool lossless = Lossless(&policy->open), high = (PetscBool)(progress->norm > ASTRAY * progress->best);
  const PetscReal size = (PetscReal)policy->terms.size, fall = policy->open.fall;

  policy->strikes = high || (progress->move < (PetscReal)SLIGHT / 2 && !lossless) ? policy->strikes + 1 : 0;
  if (policy->strikes >= EVIDENCE) return high ? SWI_DIVERGING : SWI_STALLED;
  if (policy->terms.adaptive || policy->open.directions - SWI_WINDOW / 2 < PetscMax(plan->window, progress->cycle / SHARE)) return SWI_NO_CHANGE;
  policy->open = (SWIStretch){0};
  if (!progress->indefinite && (PetscReal)progress->steps < (lossless ? size : 2 * PetscSqrtReal(size))) return SWI_NO_CHANGE;
  return fall < PetscLogReal(2) ? SWI_STALLED : SWI_NO_CHANGE;
}

/* Doubles the window, within its bound. */
static PetscBool Grow(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  if (policy->window >= policy->terms.limit || progress->steps / TURNS < policy->window) return PETSC_FALSE;
  policy->window = PetscMin(2 * policy->window, policy->terms.limit);
  if (plan->wide) plan->window = policy->window;
  if (plan->action == SCG_COMPRESS) plan->action = SCG_CONTINUE;
  return PETSC_TRUE;
}

/* The rest of max_it would not do at the rate so far. */
static PetscBool ShortOfSteps(const SWIPolicy *policy, const SCGProgress *progress)
{
  const PetscReal steps = (PetscReal)progress->steps, allowed = (PetscReal)progress->allowed;

  return (PetscBool)(progress->goal > 0 && PRESSING * steps > allowed && policy->whole.fall * allowed < PetscLogReal(progress->best / progress->goal) * steps);
}

static PetscBool Available(const SWIPolicy *policy, const SCGProgress *progress, SWIChoice choice, const SWIStretch *stretch)
{
  const SWICosts *costs  = &policy->costs;
  const PetscInt  degree = Degree(policy, progress);

  if (policy->failed[choice]) return PETSC_FALSE;
  if (choice == SWI_POLYNOMIAL) return (PetscBool)(degree > 1 && progress->allowed / 2 - degree >= progress->probe);
  return (PetscBool)(policy->terms.adaptive && progress->full && Lossless(stretch) && Remaining(policy, progress) > LONG && Overhead(policy) > costs->product + 2 * SWICostOfStep(costs, PETSC_FALSE, SWI_NARROW));
}

static SWICause Review(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const SWIStretch stretch = policy->open;
  const PetscBool  lacking = (PetscBool)(policy->terms.limit > policy->terms.window && ShortOfSteps(policy, progress));
  const PetscBool  asked   = (PetscBool)(policy->terms.degree > 1);
  PetscReal       *gain    = policy->gain;

  /* The first steps gain more, and cost less, than those that would follow. */
  gain[policy->choice] = policy->choice == SWI_PLAIN && stretch.steps == progress->steps ? policy->rate / (policy->costs.product + Overhead(policy)) : SWIGain(&stretch);
  policy->open         = (SWIStretch){0};
  policy->pressed      = (PetscBool)(!asked && (policy->pressed || lacking));
  if (lacking && Grow(policy, progress, plan) && (policy->choice == SWI_PLAIN || asked)) return SWI_STALLED;
  if (policy->choice != SWI_PLAIN) {
    if (!policy->pressed && (gain[policy->choice] >= gain[SWI_PLAIN] || (asked && stretch.fall > (PetscReal)SLIGHT))) return SWI_NO_CHANGE;
    Take(policy, progress, SWI_PLAIN, plan);
    return policy->pressed ? SWI_STALLED : SWI_OUTDONE;
  }
  for (SWIChoice other = SWI_POLYNOMIAL; other < SWI_CHOICES && !policy->pressed; other++) {
    const PetscBool better = (PetscBool)(gain[other] > gain[SWI_PLAIN]);

    if (!(better || policy->whole.cost >= policy->due[other]) || !Available(policy, progress, other, &stretch)) continue;
    Take(policy, progress, other, plan);
    return better ? SWI_OUTDONE : SWI_TRIAL;
  }
  return SWI_NO_CHANGE;
}

/* A choice that breaks down is out for the rest of the solve. Plain steps are given up only if they do so again and again, for no gain. */
static PetscBool Recovers(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  policy->failed[policy->choice] = PETSC_TRUE;
  if (policy->choice != SWI_PLAIN) return (PetscBool)(plan->guarded || plan->degree > 1);
  if (progress->cycle != progress->held) return PETSC_TRUE; /* it may be due to what a compression kept */
  if (!policy->breakdowns || progress->best < (1 - PETSC_SQRT_MACHINE_EPSILON) * policy->broken) {
    policy->broken     = progress->best;
    policy->breakdowns = 0;
  }
  return (PetscBool)(policy->breakdowns++ < EVIDENCE);
}

SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const PetscInt before = plan->window;
  SWICause       cause  = SWI_NO_CHANGE;

  Observe(policy, progress, plan);
  if (progress->breakdown) {
    if (!Recovers(policy, progress, plan)) return SWI_NO_CHANGE;
    cause = SWI_BREAKDOWN;
  } else if (progress->fresh || progress->probed) return SWI_NO_CHANGE;
  else if (!plan->wide && plan->guarded) cause = Guard(policy, progress, plan);

  if (cause) {
    policy->gain[policy->choice] = 0;
    policy->recoveries++;
    Take(policy, progress, SWI_PLAIN, plan);
    plan->action = SCG_RENEW;
  } else if ((plan->wide || policy->terms.adaptive) && Ripe(policy, progress)) cause = Review(policy, progress, plan);
  if (!cause && progress->stalled && Grow(policy, progress, plan)) cause = SWI_STALLED;
  if (plan->action == SCG_COMPRESS) plan->keep = CompressionPays(policy, progress, plan);
  policy->changes += plan->window != before;
  if (cause) policy->cause = cause;
  return cause;
}
