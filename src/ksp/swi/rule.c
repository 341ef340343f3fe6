/*
  The rule: take the strategy that should do the work ahead at the least cost. docs/method.md has it in words.

    work ahead   what the present rate leaves, as far as the solve so far, or a like one before it, lets that be believed
    a strategy's     the same work, times the present rate over the strategy's own, if that has been measured
    its cost     that work by the cost model, with what a restart loses, an eigenvalue estimate and a copy
*/
#include "rule.h"

#define HORIZON         2  /* A rate is believed for this many times the work so far, since a plateau may end at any step. */
#define EARLY_RATE      3  /* The first steps of a solve may show this many times the rate of the whole. */
#define RATE_SPREAD     2  /* Two stretches of one solve commonly differ in their rates by this factor. */
#define TRIAL_SHARE     5  /* A trial may be lost, so it may take only one part in so many of the iterations that are left. */
#define SET_DEGREE_BIAS 50 /* Where the user has set a degree, plain steps count as this many times their cost. So only a stall brings them back. */
#define DEGREE          25 /* The highest degree that is chosen. An eigenvalue estimate shows too little of the spectrum for more. */

/* After so many cycles, twice the window is expected to halve the work. Beside a copy it waits longer, which keeps the memory near GMRES's. */
#define CYCLES        3
#define PACKED_CYCLES 16

static PetscReal PresentRate(const SWIRecord *record)
{
  return record->kind[record->strategy.kind].rate;
}

/* The last solve tells of this one, unless this one is far faster and will soon end. */
static PetscBool IsLikeEarlierSolve(const SWIRecord *record)
{
  if (!(record->earlier > 0) || record->fall == PETSC_MAX_REAL) return PETSC_FALSE;
  return (PetscBool)(PresentRate(record) < EARLY_RATE * record->earlier || PresentRate(record) * SWI_WINDOW < record->fall);
}

/* The rate that the strategy in use is expected to keep up. */
PetscReal SWIRuleRate(const SWIRecord *record)
{
  return IsLikeEarlierSolve(record) ? PetscMin(PresentRate(record), record->earlier) : PresentRate(record);
}

/* The rate by which the kind in use is compared with others, now and once it has been left. */
PetscReal SWIRuleRateToBeat(const SWIRecord *record)
{
  return PetscMin(SWIRuleRate(record), record->ceiling);
}

static PetscReal WorkAhead(const SWIRecord *record)
{
  const PetscReal horizon = PetscMax(HORIZON * record->work, IsLikeEarlierSolve(record) ? record->fall / record->earlier : 0);

  return record->fall < SWIRuleRate(record) * horizon ? record->fall / SWIRuleRate(record) : horizon;
}

/*
  The work that a strategy should need for each unit that the present one would. A rate that is no longer believed can only speak for its strategy.
  A larger window gains by its Ritz vectors, so it gains nothing where those are not worth keeping.
*/
static PetscReal Slowdown(const SWIRecord *record, const SWIStrategy *strategy)
{
  const SWIStrategy *now   = &record->strategy;
  const SWIHistory  *other = &record->kind[strategy->kind];
  const PetscReal    age   = other->directions / (PetscReal)PetscMax(now->method.window, 1) / (now->method.packed ? PACKED_CYCLES : CYCLES);
  const PetscReal    seen  = other->rate > 0 ? RATE_SPREAD * SWIRuleRateToBeat(record) / other->rate : PETSC_INT_MAX;

  if (strategy->kind == now->kind) return strategy->level > now->level && !other->clustered ? 1 / (1 + age * age) : 1;
  return (PetscReal)record->iterations < other->until ? seen : PetscMin(seen, 1);
}

static PetscBool IsOtherPolynomial(const SWIStrategy *now, const SWIStrategy *strategy)
{
  return (PetscBool)(strategy->method.degree != now->method.degree || strategy->kind != now->kind);
}

/* What a polynomial costs before its first direction. An eigenvalue estimate and a first copy should serve as many solves as the last eigenvalue estimate has. */
static PetscReal CostOfEntry(const SWICosts *costs, const SWIRecord *record, const SWIStrategy *strategy)
{
  const SWIMethod   *method   = &strategy->method;
  const SWIHistory  *history  = &record->kind[strategy->kind];
  const SCGProducts *inner    = SWIInnerProducts(costs, method);
  const PetscReal    fit      = IsOtherPolynomial(&record->strategy, strategy) ? SWICostOfFit(costs, method->degree) + inner->cost : 0;
  const PetscReal    refresh  = method->packed && !history->refreshed ? SWICostOfRefresh(costs, method) : 0;
  const PetscReal    pattern  = method->packed ? SWICostOfPattern(costs, method) : 0;
  const PetscReal    estimate = inner->fitted && history->directions > 0 ? 0 : SWICostOfEstimate(costs, method);

  return fit + refresh + (pattern + estimate) / (record->solves + 1);
}

/*
  A polynomial that raises the count leaves the second half of max_it to plain steps, unless the solve should end in time.
  Once it has been tried, its own rate says so. The better rate of the plain steps would call it back, with a restart each time.
*/
static PetscBool RisksTheLimit(const SWICosts *costs, const SWIRecord *record, const SWIStrategy *strategy)
{
  const SWIHistory *own   = &record->kind[strategy->kind];
  const PetscReal   rate  = own->directions > 0 ? own->rate : PresentRate(record);
  const PetscReal   count = SWIIterationsOfWork(costs, &strategy->method);
  const PetscBool   late  = (PetscBool)(record->iterations > record->allowed && record->fall < PETSC_MAX_REAL);

  return (PetscBool)(count > 1 && late && record->fall * count > rate * (PetscReal)record->allowed);
}

/*
  The cost of a strategy for the work ahead, or PETSC_MAX_REAL if max_it rules it out. A restart loses the work of half of the window,
  and so does another degree, which breaks the Krylov sequence. A larger window is priced as if it were full, since it never shrinks again.
*/
static PetscReal Price(const SWITerms *terms, const SWICosts *costs, const SWIRecord *record, const SWIStrategy *strategy)
{
  const SWIStrategy *now      = &record->strategy;
  const SWIMethod   *method   = &strategy->method;
  const PetscBool    trial    = (PetscBool)(strategy->kind != SWI_PLAIN && strategy->kind != now->kind);
  const PetscBool    restarts = (PetscBool)(SWIStrategyRestarts(now, strategy) || (trial && !SWIInnerProducts(costs, method)->fitted));
  const PetscBool    grows    = (PetscBool)(strategy->kind == now->kind && strategy->level > now->level);
  const PetscInt     held     = restarts ? 0 : grows ? method->window : record->held;
  const PetscBool    refits   = (PetscBool)(now->kind != SWI_PLAIN && IsOtherPolynomial(now, strategy));
  const PetscReal    lost     = restarts || refits ? (PetscReal)record->held * SWIWorkOfDirection(costs, &now->method) / 2 : 0;
  const PetscReal    cost     = SWICostOfWork(costs, method, held, (WorkAhead(record) + lost) * Slowdown(record, strategy));
  const PetscReal    at_risk  = trial ? (PetscReal)(SWIIterationsOfEstimate(costs, method) + SWIIterationsOfDirection(costs, method)) + lost : 0;

  if (method->degree == 1) return terms->degree > 1 ? SET_DEGREE_BIAS * cost : cost;
  if (terms->degree == PETSC_DECIDE && RisksTheLimit(costs, record, strategy)) return PETSC_MAX_REAL;
  return at_risk * (terms->degree > 1 ? 1 : TRIAL_SHARE) > (PetscReal)record->allowed ? PETSC_MAX_REAL : cost + CostOfEntry(costs, record, strategy);
}

/* Lets each degree of this strategy take the place of the best so far. A degree is odd, so that an eigenvalue beyond the Ritz values keeps its sign. */
static void Compare(const SWITerms *terms, const SWICosts *costs, const SWIRecord *record, SWIStrategy strategy, SWIStrategy *best, PetscReal *least)
{
  const PetscInt set = strategy.kind == SWI_PLAIN ? 1 : terms->degree;

  for (PetscInt degree = 3; degree <= (set > 0 ? 3 : DEGREE); degree += 2) {
    PetscReal cost;

    strategy.method.degree = set > 0 ? set : degree;
    cost                   = Price(terms, costs, record, &strategy);
    if (cost >= *least) continue;
    *best  = strategy;
    *least = cost;
  }
}

/*
  The strategies are each kind of step in the window that it last had, and the present kind in twice its window if that is full.
  A polynomial on true products raises the count, so it is for solves that have proved long, and are not about to end.
  A degree that the user has set always takes a copy if there can be one.
*/
SWIStrategy SWIRuleChoose(const SWITerms *terms, const SWICosts *costs, const SWIRecord *record)
{
  const SWIStrategy *now    = &record->strategy;
  const SWIStrategy  larger = SWIStrategyOf(terms, costs, now->kind, now->level + 1, now->method.packed);
  const PetscBool    lasts  = (PetscBool)((record->work > SWI_WINDOW || IsLikeEarlierSolve(record)) && WorkAhead(record) > SWI_WINDOW);
  SWIStrategy        best   = *now;
  PetscReal          least  = Price(terms, costs, record, now);

  if (now->kind != SWI_PLAIN) Compare(terms, costs, record, SWIStrategyOf(terms, costs, SWI_PLAIN, record->kind[SWI_PLAIN].level, PETSC_FALSE), &best, &least);
  for (SWIKind kind = SWI_POLYNOMIAL; kind < SWI_KINDS; kind++) {
    const SWIHistory *history  = &record->kind[kind];
    const PetscBool   unpacked = terms->degree > 1 ? (PetscBool)!history->packs : lasts;

    if (!SWIOffersPolynomial(terms, costs, kind)) continue;
    if (unpacked) Compare(terms, costs, record, SWIStrategyOf(terms, costs, kind, history->level, PETSC_FALSE), &best, &least);
    if (history->packs) Compare(terms, costs, record, SWIStrategyOf(terms, costs, kind, history->level, PETSC_TRUE), &best, &least);
  }
  if (record->held > now->method.window && larger.method.window > now->method.window) Compare(terms, costs, record, larger, &best, &least);
  return best;
}
