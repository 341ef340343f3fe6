#include "policy.h"

#define RECENCY 4    /* The k-th direction of a kind has a weight of about k^3 in its rate, so the last sixth of them has half. */
#define TRIAL   10   /* A new kind of step is judged after this many iterations. That is enough to get under way, and too few for a host to give up. */
#define LEVEL   0.02 /* A norm that has fallen by less is level. Hosts give up on about 1% in 25 iterations. */

static void Plan(const SWIPolicy *policy, SCGPlan *plan)
{
  const SWIMethod *method = &policy->record.strategy.method;

  plan->minimal     = method->minimal;
  plan->window      = method->window;
  plan->degree      = method->degree;
  plan->packed      = method->packed;
  plan->standin     = method->standin;
  plan->iterations  = SWIIterationsOfDirection(&policy->costs, method);
  plan->estimate    = SWIIterationsOfEstimate(&policy->costs, method);
  plan->budget      = SWIBudgetOfCopy(&policy->terms, &policy->costs);
  plan->cycle_costs = SWICostsOfCycle(&policy->costs, method);
}

/* Every solve starts with plain steps. One that recycles Ritz vectors needs the windows that those were found in. */
void SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs, SCGPlan *plan)
{
  const SWIPolicy last   = plan->remembers ? *policy : (SWIPolicy){0};
  SWIRecord      *record = &policy->record;

  *policy = (SWIPolicy){.terms = *terms, .costs = *costs, .record = {.earlier = last.record.earlier, .solves = last.record.solves}, .clock = last.clock, .retry = last.retry};
  for (int kind = 0; plan->recycle && kind < SWI_KINDS; kind++) record->kind[kind].level = last.record.kind[kind].level;
  record->strategy = SWIStrategyOf(terms, costs, SWI_PLAIN, record->kind[SWI_PLAIN].level, PETSC_FALSE);
  Plan(policy, plan);
}

/* Leaves what the next solve starts from. A copy that has failed in this one waits as a lost strategy does. */
void SWIPolicyEnd(SWIPolicy *policy, const SCGSummary *summary)
{
  SWIRecord *record = &policy->record;

  record->earlier = record->work > 0 ? summary->fall / record->work : record->earlier;
  record->solves  = summary->estimated ? 1 : record->solves + 1;
  policy->clock += (PetscReal)summary->iterations;
  if (policy->retry == PETSC_MAX_REAL) policy->retry = SWI_EXPIRY * policy->clock;
}

/* A copy is tried only where its product costs less than the one that it replaces. */
static PetscBool MayPack(const SWIPolicy *policy, const SCGProducts *products)
{
  return (PetscBool)(products->copy.stage > 0 && products->copy.stage < products->cost && policy->clock >= policy->retry);
}

/*
  The mean rate of many directions lags several of them behind a stall. Where those raise the count, the calling program would see a long plateau.
  So there one level direction bounds the rate at once. A Galerkin norm has passing peaks, and SWISafeguardWatch() judges it.
*/
static PetscReal CeilingOfRate(const SWIPolicy *policy, PetscReal fall)
{
  const SWIStrategy *now          = &policy->record.strategy;
  const PetscReal    work         = SWIWorkOfDirection(&policy->costs, &now->method);
  const PetscBool    mean_lags    = (PetscBool)(policy->record.kind[now->kind].directions > RECENCY);
  const PetscBool    raises_count = (PetscBool)(SWIIterationsOfWork(&policy->costs, &now->method) > 1);

  return now->method.minimal && mean_lags && raises_count && fall < (PetscReal)LEVEL ? (PetscReal)LEVEL / work : PETSC_MAX_REAL;
}

static void Observe(SWIPolicy *policy, const SCGProgress *progress)
{
  SWIRecord      *record = &policy->record;
  SWIHistory     *own    = &record->kind[record->strategy.kind];
  const PetscReal work = SWIWorkOfDirection(&policy->costs, &record->strategy.method), best = progress->status.best;
  const PetscReal fall     = best > 0 && best < policy->best ? PetscLogReal(policy->best / best) : 0;
  const PetscBool deflated = (PetscBool)(progress->held < PetscMin(record->held, progress->cycle));

  policy->spent += SWICostOfDirection(&policy->costs, &record->strategy.method, progress->held);
  record->work += work;
  if (progress->iterations <= TRIAL) policy->opening += fall;
  own->rate += (fall / work - own->rate) * RECENCY / (RECENCY + own->directions++);
  if (deflated) own->clustered = (PetscBool)(progress->held == 1 && own->rate * (PetscReal)record->held > (PetscReal)LEVEL);
  policy->costs.rate = record->strategy.kind == SWI_PLAIN ? SWIRuleRate(record) : record->kind[SWI_PLAIN].rate;
  record->fall       = progress->goal > 0 ? PetscLogReal(PetscMax(best / progress->goal, 1)) : PETSC_MAX_REAL;
  record->ceiling    = CeilingOfRate(policy, fall);
  record->allowed    = progress->allowed;
  record->held       = progress->held;

  record->kind[SWI_POLYNOMIAL].packs = MayPack(policy, &policy->costs.products);
  record->kind[SWI_STANDIN].packs    = MayPack(policy, &policy->costs.standin);
}

static void Take(SWIPolicy *policy, const SWIStrategy *strategy, SCGPlan *plan)
{
  SWIRecord  *record = &policy->record;
  SWIHistory *own    = &record->kind[record->strategy.kind];

  if (strategy->kind != record->strategy.kind) {
    own->rate     = SWIRuleRateToBeat(record);
    own->until    = SWI_EXPIRY * (PetscReal)record->iterations;
    policy->since = record->iterations;
    if (strategy->method.packed && !SWIInnerProducts(&policy->costs, &strategy->method)->fitted) policy->since += SWIIterationsOfEstimate(&policy->costs, &strategy->method);
  }
  if (SWIStrategyRestarts(&record->strategy, strategy)) plan->action = SCG_RESTART_FROM_BEST;
  if (strategy->method.packed) record->kind[strategy->kind].refreshed = PETSC_TRUE;
  record->kind[strategy->kind].level = strategy->level;
  policy->previous                   = record->strategy;
  record->strategy                   = *strategy;
}

/*
  The first plain steps are judged from the second on, when the costs are known. A set degree and spectral estimates wait longer.
  A solve that starts on a plateau keeps its whole first window, since an eigenvalue estimate and a restart would make the plateau longer.
*/
static PetscBool IsReviewDue(const SWIPolicy *policy)
{
  const PetscInt iterations = policy->record.iterations;

  if (policy->record.work < 2 || iterations < policy->terms.observed) return PETSC_FALSE;
  if (policy->opening < (PetscReal)LEVEL && iterations < SWI_WINDOW) return PETSC_FALSE;
  return (PetscBool)(iterations - policy->since >= TRIAL || (!policy->since && policy->terms.degree <= 1));
}

SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  SWIRecord *record = &policy->record;
  SWICause   cause  = SWI_NO_CHANGE;

  policy->costs.products = SWIPriceProducts(&progress->products, &progress->standin, policy->terms.cost);
  policy->costs.standin  = progress->standin;
  record->iterations     = progress->iterations;
  if (progress->occasion == SCG_AFTER_DIRECTION) Observe(policy, progress);
  policy->best = progress->status.best;
  if (progress->occasion == SCG_AFTER_DIRECTION && IsReviewDue(policy)) {
    const SWIStrategy now = record->strategy, strategy = SWIRuleChoose(&policy->terms, &policy->costs, record);

    if (strategy.kind != now.kind) cause = strategy.kind == SWI_PLAIN || (PetscReal)record->iterations < record->kind[strategy.kind].until ? SWI_OUTDONE : SWI_TRIAL;
    else if (strategy.level != now.level || strategy.method.degree != now.method.degree || strategy.method.packed != now.method.packed) cause = SWI_RESIZED;
    if (cause) Take(policy, &strategy, plan);
  }
  Plan(policy, plan);
  return cause;
}

/*
  After a failure. Where there is no copy, the strategy before goes on. Otherwise plain steps start from the best iterate, and the kind
  that failed is out for the rest of the solve. If that was a fixed Galerkin window, the steps minimize the residual from now on.
*/
void SWIPolicyRecover(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan)
{
  SWIRecord    *record = &policy->record;
  const SWIKind kind   = record->strategy.kind;

  record->iterations = progress->iterations;
  if (progress->occasion == SCG_AFTER_NO_COPY) {
    policy->retry                  = PETSC_MAX_REAL;
    record->strategy               = policy->previous;
    record->strategy.method.packed = PETSC_FALSE;
  } else {
    SWIStrategy plain;

    if (kind == SWI_PLAIN) policy->terms.minimal = PETSC_TRUE;
    plain = SWIStrategyOf(&policy->terms, &policy->costs, SWI_PLAIN, record->kind[SWI_PLAIN].level, PETSC_FALSE);
    Take(policy, &plain, plan);
    if (kind != SWI_PLAIN) record->kind[kind] = (SWIHistory){.until = PETSC_MAX_REAL};
    plan->action = SCG_RESTART_FROM_BEST;
  }
  Plan(policy, plan);
}
