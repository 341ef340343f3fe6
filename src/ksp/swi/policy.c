#include "policy.h"

#define FIRST_WINDOW 2
#define GROWTH       4
#define WARM_UP      5    /* steps before the rate counts: the first ones remove what is easy */
#define REVIEW       15   /* the fewest steps between two looks at the rate */
#define FAST         0.02 /* a fall from one review to the next that needs no help */
#define FLAT         0.5  /* and one that is a plateau */
#define LOSSLESS     0.03 /* a mean coupling to the dropped directions that no window is worth */
#define PROGRESS     0.98 /* a fall that is a new record */
#define PATIENCE     25   /* steps without a record, beyond the window, that are a stall */
#define HIGH         30   /* a residual this far above the best is high */
#define STILL        1e-2 /* a move of r that is none */
#define STRIKES      3    /* steps that are high, or still, before that counts; and breakdowns without a record before giving up */

const char *const SWICauses[] = {
  [SWI_NO_CHANGE] = "no change", [SWI_SLOW] = "slow convergence", [SWI_PLATEAU] = "a plateau that no window shortens", [SWI_DIVERGING] = "divergence", [SWI_STALLED] = "a stall", [SWI_BREAKDOWN] = "breakdown",
};

SCGPlan SWIPolicyStart(SWIPolicy *policy, PetscInt size, PetscInt limit, PetscBool adaptive, PetscBool safeguard)
{
  const PetscInt window = adaptive ? PetscMin(FIRST_WINDOW, limit) : limit;

  *policy = (SWIPolicy){.size = size, .limit = limit, .adaptive = adaptive, .safeguard = safeguard, .record.best = PETSC_MAX_REAL, .largest = window};
  return (SCGPlan){.window = window};
}

/* The paper's theory holds so far: all pivots have one sign, and no recovery was needed. */
static PetscBool Sound(const SWIPolicy *policy, const SCGProgress *progress)
{
  return (PetscBool)(!progress->indefinite && !policy->recoveries);
}

/* Information moves one cell a step, so in transport the residual stays level until a front has crossed the mesh. */
static PetscBool Crossing(const SWIPolicy *policy, const SCGProgress *progress)
{
  return (PetscBool)(Sound(policy, progress) && (PetscReal)policy->steps < 2 * PetscSqrtReal((PetscReal)policy->size));
}

static void BeginReview(SWIPolicy *policy, const SCGProgress *progress)
{
  policy->review = (SWIMark){policy->steps, progress->best};
  policy->loss   = 0;
}

static void Observe(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  policy->steps++;
  policy->loss += progress->loss;
  policy->high  = progress->norm > HIGH * progress->best ? policy->high + 1 : 0;
  policy->still = progress->move < (PetscReal)STILL && !plan->minimize ? policy->still + 1 : 0;
  if (policy->steps == WARM_UP) BeginReview(policy, progress);
  if (progress->best < (PetscReal)PROGRESS * policy->record.best) {
    policy->record     = (SWIMark){policy->steps, progress->best};
    policy->breakdowns = 0;
  }
}

/*
  An indefinite preconditioner can turn z orthogonal to r, and r then stays put for good. On a plateau it moves on.
  Where sliding loses nothing this is SCG, which ends within `size` steps, and which a restart would only set back.
*/
static PetscBool Stalled(const SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  const PetscInt idle = policy->steps - policy->record.step;

  if (policy->still >= STRIKES && !policy->lossless) return PETSC_TRUE;
  if (Crossing(policy, progress) && idle / GROWTH < policy->record.step) return PETSC_FALSE;
  if (Sound(policy, progress) && policy->lossless && policy->steps < policy->size) return PETSC_FALSE;
  return (PetscBool)(idle - PATIENCE > plan->window);
}

/* Judges the rate since the last review. */
static SWICause Review(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  const PetscBool fast = (PetscBool)(progress->best < (PetscReal)FAST * policy->review.best), flat = (PetscBool)(progress->best > (PetscReal)FLAT * policy->review.best);

  policy->lossless = (PetscBool)(policy->loss < (PetscReal)LOSSLESS * (PetscReal)(policy->steps - policy->review.step));
  BeginReview(policy, progress);
  if (policy->spent) return SWI_NO_CHANGE;
  if (flat && Crossing(policy, progress)) return policy->adaptive && plan->window > FIRST_WINDOW ? SWI_PLATEAU : SWI_NO_CHANGE;
  return !fast && !policy->lossless && (flat || policy->adaptive) ? SWI_SLOW : SWI_NO_CHANGE;
}

static SWICause Diagnose(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  if (progress->breakdown) return SWI_BREAKDOWN;
  if (policy->safeguard && policy->high >= STRIKES && (progress->cycle >= plan->window || !policy->recoveries)) return SWI_DIVERGING;
  if (policy->safeguard && Stalled(policy, progress, plan)) return SWI_STALLED;
  if (policy->steps - policy->review.step >= PetscMax(REVIEW, policy->steps / 4)) return Review(policy, progress, plan);
  return SWI_NO_CHANGE;
}

/* A window at its limit gives half of its room to sums of older directions. */
static void Grow(SWIPolicy *policy, PetscInt factor, SCGPlan *plan)
{
  plan->window    = plan->window > policy->limit / factor ? policy->limit : plan->window * factor;
  policy->largest = PetscMax(policy->largest, plan->window);
  policy->spent   = (PetscBool)(plan->window == policy->limit);
  if (policy->spent) plan->merged = plan->window / 2;
}

/* Restarts from the best iterate, with smoothing. With no room left to grow, it changes between the two test spaces. */
static void Recover(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  if (policy->spent) plan->minimize = (PetscBool)!plan->minimize;
  plan->action = SCG_RESTART;
  plan->smooth = PETSC_TRUE;
  policy->high = policy->still = 0;
  policy->record.step          = policy->steps;
  policy->recoveries++;
  BeginReview(policy, progress);
}

SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const PetscInt before = plan->window;
  SWICause       cause;

  if (!policy->safeguard && (!policy->adaptive || progress->breakdown)) return SWI_NO_CHANGE;
  Observe(policy, progress, plan);
  cause = Diagnose(policy, progress, plan);
  if (cause == SWI_NO_CHANGE || (cause == SWI_BREAKDOWN && ++policy->breakdowns > STRIKES)) return cause;
  if (cause == SWI_PLATEAU) plan->window = FIRST_WINDOW;
  else Grow(policy, progress->indefinite || progress->breakdown ? GROWTH * GROWTH : GROWTH, plan);
  if (policy->safeguard && cause != SWI_PLATEAU && (cause != SWI_SLOW || policy->spent)) Recover(policy, progress, plan);
  policy->changes += plan->window != before;
  return cause;
}
