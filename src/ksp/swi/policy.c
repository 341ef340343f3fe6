#include "offer.h"

#define SHARE    3    /* a review comes when the solve has grown by one part in so many */
#define EVIDENCE 3    /* directions that a judgement rests on, at the least */
#define TRUST    4    /* times the steps so far: how far ahead a rate is believed */
#define TURNS    2    /* times a larger window: the directions that come before its trial */
#define DOUBT    0.5  /* of a gain, which another stretch of the same solve may well show */
#define AFFORD   3    /* times what max_it steps of GMRES would cost: the most that is spent to end within them */
#define ASTRAY   30   /* times the best residual: a narrow window that is there has diverged */
#define SLIGHT   0.02 /* a relative move, fall or coupling that is none */

const char *const SWICauses[] = {
  [SWI_NO_CHANGE] = "no change",
  [SWI_TRIAL]     = "a trial",
  [SWI_OUTDONE]   = "steps of this kind gained more for their cost",
  [SWI_SHORT]     = "the steps are running out",
  [SWI_STALLED]   = "a stall",
  [SWI_DIVERGING] = "divergence",
  [SWI_BREAKDOWN] = "breakdown",
  [SWI_UNPACKED]  = "there can be no packed copy",
};

static void Take(SWIPolicy *policy, const SWIOffer *offer, SCGPlan *plan)
{
  const PetscBool wide = SWIWide(policy, offer->choice);

  if (policy->memory.choice != SWIHome(policy)) policy->memory.due[policy->memory.choice] = 2 * SWISpent(policy);
  plan->degree          = offer->degree;
  plan->packed          = offer->packed;
  plan->action          = wide && plan->wide ? SCG_COMPRESS : SCG_RENEW;
  plan->wide            = wide;
  plan->window          = SWIWindow(policy, offer->choice, offer->packed);
  policy->memory.choice = offer->choice;
  policy->open = policy->last = (SWIStretch){0};
  policy->strikes             = 0;
  policy->untried             = PETSC_TRUE;
  policy->growth.open         = PETSC_FALSE;
}

/* A solve that remembers the last is expected to be as long, and starts as that would best have. */
SCGPlan SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs, PetscInt allowed)
{
  const SWIPolicy last = *policy;
  SCGPlan         plan = {.paper = (PetscBool)!terms->adaptive, .guarded = (PetscBool)(terms->adaptive || terms->safeguard), .surveys = terms->chooses, .carry = terms->carries};
  SWIOffer        offer;

  *policy = (SWIPolicy){.terms = *terms, .costs = *costs};
  offer   = (SWIOffer){.choice = SWIHome(policy), .degree = 1};
  if (terms->remembers) {
    const PetscBool   fitted = (PetscBool)(last.memory.choice == SWI_POLYNOMIAL);
    const SCGProgress start  = {.allowed = allowed, .probe = fitted ? 0 : SCG_PROBE_STEPS};
    const PetscReal   length = fitted ? last.memory.length : PetscMin(last.memory.length, last.memory.before); /* a long solve after a short one buys no probe */

    policy->memory        = last.memory;
    policy->costs         = last.costs;
    policy->costs.latency = costs->latency;
    offer                 = SWICheapest(policy, &start, length, (PetscBool)(last.memory.choice == SWI_PAPER));
    plan.fitted           = (PetscBool)(fitted && offer.degree > 1);
  }
  policy->memory.choice = SWIHome(policy);
  Take(policy, &offer, &plan);
  plan.action = SCG_CONTINUE;
  return plan;
}

void SWIPolicyEnd(SWIPolicy *policy, const SCGSummary *summary)
{
  SWIMemory *memory = &policy->memory;

  memory->before = policy->terms.remembers ? memory->length : PETSC_MAX_REAL;
  memory->length = (PetscReal)summary->steps * summary->needed / SWIWaste(summary->degree, summary->wide);
  memory->spent += policy->whole.cost;
  memory->solves++;
}

static void Extend(SWIStretch *stretch, const SWIStretch *more)
{
  *stretch = (SWIStretch){stretch->fall + more->fall, stretch->cost + more->cost, stretch->steps + more->steps, stretch->directions + 1, stretch->lossy + more->lossy};
}

static void Observe(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  SWICosts  *costs = &policy->costs;
  SWIStretch step  = {.steps = progress->steps - policy->whole.steps, .lossy = !(progress->loss < (PetscReal)SLIGHT)};

  if (progress->cost > 0 || progress->uncounted) SWICostsLearn(costs, policy->terms.cost, progress);
  step.cost = costs->product + SWICostOfStep(costs, plan->wide, progress->held);
  if (progress->full) step.cost += SWICostOfCompression(costs, plan->window, progress->kept ? progress->kept : plan->window / 2);
  if (step.steps > 1) step.cost += (PetscReal)(step.steps - 1) * SWICostOfStage(costs, progress->packed);
  if (progress->probed) step.cost = SWICostOfProbe(costs, progress->probed, progress->packed);
  if (!progress->fresh && progress->best > 0 && policy->best > 0) step.fall = PetscLogReal(policy->best / progress->best);
  policy->best = progress->best;
  if (plan->wide && progress->cycle == 2) policy->memory.hermitian = progress->hermitian;
  Extend(&policy->whole, &step);
  if (progress->probed) return;
  if (step.steps) policy->rate += (step.fall / (PetscReal)step.steps - policy->rate) / EVIDENCE;
  if (!policy->untried || step.steps <= 1) Extend(&policy->open, &step); /* even a polynomial that then stalls gains with its first direction */
  if (step.steps) policy->untried = PETSC_FALSE;
}

/* The fall for each step. That of no stretch at all cannot be beaten. */
static PetscReal Pace(const SWIStretch *stretch)
{
  return stretch->steps ? stretch->fall / (PetscReal)stretch->steps : PETSC_MAX_REAL;
}

static PetscBool Lossless(const SWIStretch *stretch)
{
  return (PetscBool)(2 * stretch->lossy < stretch->directions);
}

/* A stretch is long enough for a review. Only a full window shows what plain steps can do, except at an early look. */
static PetscBool Ripe(const SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  const SWIStretch *open = &policy->open, *whole = &policy->whole;
  const PetscBool   grown = (PetscBool)(SHARE * open->cost >= whole->cost - open->cost || SHARE * (PetscReal)open->steps >= (PetscReal)(whole->steps - open->steps));

  if (progress->steps < policy->terms.plain) return PETSC_FALSE;
  if (policy->memory.choice != SWIHome(policy) && progress->steps > progress->allowed && open->steps >= progress->allowed / SHARE) return (PetscBool)(open->directions > 0);
  if (policy->growth.open && (!grown || open->directions <= plan->window)) return PETSC_FALSE;
  if (policy->memory.choice == SWI_PLAIN) return (PetscBool)((open->directions >= SWI_LOOK && progress->full) || (2 * open->directions >= SWI_LOOK && SWIEarly(policy, progress)));
  if (policy->memory.choice == SWIHome(policy)) return (PetscBool)(open->directions >= SWI_LOOK && grown);
  if (plan->wide && open->directions >= EVIDENCE && SWIGain(open) < (PetscReal)SLIGHT * policy->memory.gain[SWI_PLAIN]) return PETSC_TRUE; /* it has stalled */
  return (PetscBool)(open->directions >= EVIDENCE && open->steps >= 2 * SWI_LOOK && grown);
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

/* A larger window has a trial where the steps that it should save outweigh its cost so far. Each is twice the last, even if that lost. */
static PetscBool Grow(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  SWIMemory     *memory    = &policy->memory;
  PetscInt      *doublings = &memory->doublings[memory->choice];
  const PetscInt from      = *doublings;
  PetscInt       window;
  PetscReal      surcharge;
  PetscBool      ready;

  if (!plan->wide || SWISpent(policy) < memory->due[SWI_PLAIN]) return PETSC_FALSE;
  *doublings = PetscMax(from, policy->growth.to) + 1;
  window     = SWIWindow(policy, memory->choice, plan->packed);
  surcharge  = SWISurcharge(policy, plan, window);
  ready      = (PetscBool)(progress->steps / plan->degree / TURNS >= window || (plan->degree == 1 && SWI_SAVING * surcharge < 2));
  if (window <= plan->window || !ready || SWIRemaining(policy, progress) / SWI_SAVING <= surcharge * (PetscReal)progress->steps) {
    *doublings = from;
    return PETSC_FALSE;
  }
  /* The less that it costs, the less it has to prove. */
  policy->growth = (SWIGrowth){.open = PETSC_TRUE, .from = from, .to = *doublings, .gain = memory->gain[memory->choice] * PetscMin(2 * surcharge, 1)};
  plan->window   = window;
  plan->action   = SCG_CONTINUE;
  return PETSC_TRUE;
}

/* Takes back a larger window that has gained too little. */
static PetscBool Shrink(SWIPolicy *policy, SCGPlan *plan)
{
  SWIMemory      *memory = &policy->memory;
  const PetscBool lost   = (PetscBool)(policy->growth.open && memory->gain[memory->choice] <= policy->growth.gain);

  policy->growth.open = PETSC_FALSE;
  if (!lost) return PETSC_FALSE;
  memory->doublings[memory->choice] = policy->growth.from;
  memory->due[SWI_PLAIN]            = 2 * SWISpent(policy);
  plan->window                      = SWIWindow(policy, memory->choice, plan->packed);
  plan->action                      = SCG_COMPRESS;
  return PETSC_TRUE;
}

/* With half of max_it spent, nothing more is tried. If the rest may not do, plain steps double their window while that can be paid for. */
static SWICause Press(SWIPolicy *policy, const SCGProgress *progress, PetscReal earlier, SCGPlan *plan)
{
  const SWICosts *costs     = &policy->costs;
  const PetscReal gmres     = costs->least + SWICostOfStep(costs, PETSC_TRUE, policy->terms.window / 2);
  const PetscReal spent     = policy->whole.cost - (costs->product - costs->least) * (PetscReal)progress->steps;
  const PetscReal purse     = AFFORD * gmres * (PetscReal)(progress->steps + progress->allowed) - spent;
  const PetscBool plain     = (PetscBool)(policy->memory.choice == SWI_PLAIN);
  const PetscInt  before    = plan->window;
  PetscInt       *doublings = &policy->memory.doublings[SWI_PLAIN];
  const PetscInt  next      = SWIWindowAfter(policy, PETSC_FALSE, *doublings + 1);

  if (!plain && Pace(&policy->last) > earlier) return SWI_NO_CHANGE; /* it is getting faster, as on a plateau that a front is crossing */
  if (!(progress->goal > 0) || Pace(&policy->last) >= PetscLogReal(progress->best / progress->goal) / (PetscReal)PetscMax(progress->allowed, 1)) return SWI_NO_CHANGE;
  if (purse <= 0) *doublings = 0;
  else if (next > SWIWindow(policy, SWI_PLAIN, PETSC_FALSE) && (PetscReal)next * SWICostOfDirection(costs, PETSC_TRUE, next, (PetscReal)PETSC_INT_MAX) < purse) ++*doublings;
  Take(policy, &(SWIOffer){.choice = SWI_PLAIN, .degree = 1}, plan);
  if (!plain) return SWI_SHORT;
  if (plan->window > before) plan->action = SCG_CONTINUE;
  return plan->window > before ? SWI_SHORT : plan->window < before ? SWI_OUTDONE : SWI_NO_CHANGE;
}

/* A degree that the user set need only gain something. The plateaus of CG end. */
static PetscBool Stays(const SWIPolicy *policy, const SCGProgress *progress, const SWIStretch *stretch)
{
  const SWIMemory *memory = &policy->memory;

  if (policy->terms.degree > 1 && stretch->fall > (PetscReal)SLIGHT) return PETSC_TRUE;
  if (memory->choice == SWI_PAPER && memory->hermitian && Lossless(stretch) && !progress->indefinite) return PETSC_TRUE;
  return (PetscBool)(memory->gain[memory->choice] >= (PetscReal)DOUBT * memory->gain[SWIHome(policy)]);
}

/* The gain of the present choice. The first steps gain more, and cost less, than those that would follow, and one cycle may gain nothing. */
static PetscReal Assess(const SWIPolicy *policy, const SCGProgress *progress, PetscReal ahead)
{
  const SWIChoice choice = policy->memory.choice;
  const PetscReal before = policy->memory.gain[choice], now = SWIGain(&policy->open);
  const PetscBool first = (PetscBool)(choice == SWIHome(policy) && progress->steps == progress->cycle && progress->steps <= SWI_WINDOW + 1);

  if (first) return policy->rate * (ahead + 1) / SWIQuote(policy, choice, 1, PETSC_FALSE, ahead + 1).cost;
  return choice == SWI_PLAIN && policy->last.steps > SWI_LOOK && !policy->growth.open ? before + (now - before) / EVIDENCE : now;
}

static SWICause Review(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const SWIStretch stretch = policy->open;
  const PetscReal  pace    = Pace(&policy->last);
  const PetscInt   before  = plan->window;
  const SWIChoice  choice = policy->memory.choice, home = SWIHome(policy);
  const PetscReal  steps = (PetscReal)progress->steps, trusted = TRUST * (SWIEarly(policy, progress) ? SWI_LOOK : steps);
  const PetscReal  ahead = PetscMax(PetscMin(SWIRemaining(policy, progress), trusted), policy->memory.length - steps);
  PetscReal       *gain  = policy->memory.gain;
  SWIOffer         offer = {.choice = home, .degree = 1};

  gain[choice] = Assess(policy, progress, ahead);
  policy->last = stretch;
  policy->open = (SWIStretch){0};
  if (progress->steps > progress->allowed && policy->terms.adaptive && policy->terms.degree <= 1) return Press(policy, progress, pace, plan);
  if (Shrink(policy, plan)) return SWI_OUTDONE;
  if (choice == home && !plan->wide && !(stretch.fall > 0) && policy->memory.due[SWI_POLYNOMIAL] == 0) return SWI_NO_CHANGE; /* a first trial would lose all steps since the best */
  if (choice == home) offer = SWICheapest(policy, progress, ahead, Lossless(&stretch));
  else if (Stays(policy, progress, &stretch)) offer.choice = choice;
  if (offer.choice == choice && plan->window < SWIWindow(policy, choice, plan->packed)) {
    plan->window = SWIWindow(policy, choice, plan->packed);
    plan->action = SCG_CONTINUE;
    return SWI_OUTDONE;
  }
  if (offer.choice == choice) return (progress->full || choice != SWI_PLAIN) && Grow(policy, progress, plan) ? SWI_TRIAL : SWI_NO_CHANGE;
  Take(policy, &offer, plan);
  if (choice == SWI_POLYNOMIAL) plan->action = SCG_RENEW;                                    /* its Ritz vectors would hold plain steps back */
  if (choice == SWI_POLYNOMIAL && plan->wide) plan->window = PetscMin(plan->window, before); /* plain steps get more memory once they have won again */
  return gain[offer.choice] > gain[choice] ? SWI_OUTDONE : SWI_TRIAL;
}

/* A choice that breaks down is out for the rest of the solve. Plain steps are given up only if they do so again and again, for no gain. */
static PetscBool Recovers(SWIPolicy *policy, const SCGProgress *progress, const SCGPlan *plan)
{
  policy->failed[policy->memory.choice] = PETSC_TRUE;
  if (progress->degree > 1) policy->failed[SWI_POLYNOMIAL] = PETSC_TRUE; /* it may have just lost a review */
  if (policy->memory.choice != SWI_PLAIN || progress->degree > 1) return (PetscBool)(plan->guarded || PetscMax(plan->degree, progress->degree) > 1);
  if (progress->cycle != progress->held) return PETSC_TRUE; /* it may be due to what a compression kept */
  if (!policy->breakdowns || progress->best < (1 - PETSC_SQRT_MACHINE_EPSILON) * policy->broken) {
    policy->broken     = progress->best;
    policy->breakdowns = 0;
  }
  return (PetscBool)(policy->breakdowns++ < EVIDENCE);
}

/* The polynomial has lost no trial. Before the first step nothing is known of the new system; later, only its copy has failed. */
static SWICause Rethink(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  SWIOffer offer = {.choice = SWIHome(policy), .degree = 1};

  policy->memory.choice = offer.choice;
  policy->memory.solves = 0;
  if (progress->steps) policy->costs.pack = (SCGQuote){0};
  if (progress->steps) offer = SWICheapest(policy, progress, 1, PETSC_FALSE); /* a degree that was set stays */
  Take(policy, &offer, plan);
  return progress->steps ? SWI_UNPACKED : SWI_NO_CHANGE;
}

SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  const PetscInt  before  = plan->window;
  const PetscBool reviews = (PetscBool)(policy->terms.adaptive || (policy->terms.chooses && (plan->wide || policy->terms.degree == PETSC_DECIDE)));
  SWICause        cause   = SWI_NO_CHANGE;

  if (progress->unfit) return Rethink(policy, progress, plan);
  Observe(policy, progress, plan);
  if (progress->breakdown) {
    if (!Recovers(policy, progress, plan)) return SWI_NO_CHANGE;
    cause = SWI_BREAKDOWN;
  } else if (progress->fresh || progress->probed) return SWI_NO_CHANGE;
  else if (!plan->wide && plan->guarded) cause = Guard(policy, progress, plan);

  if (cause) {
    policy->memory.gain[policy->memory.choice] = 0;
    if (policy->memory.choice == SWI_POLYNOMIAL && SWIHome(policy) == SWI_PAPER) policy->failed[SWI_POLYNOMIAL] = PETSC_TRUE;
    else policy->recoveries++;
    Take(policy, &(SWIOffer){.choice = SWIHome(policy), .degree = 1}, plan);
    plan->action = SCG_RENEW;
  } else if (reviews && Ripe(policy, progress, plan)) cause = Review(policy, progress, plan);
  if (plan->action == SCG_COMPRESS) SWIPrice(policy, progress, plan);
  policy->changes += plan->window != before;
  if (cause) policy->cause = cause;
  return cause;
}
