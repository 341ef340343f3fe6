/* The policy and the ledger, on made-up residual sequences. */
#include "harness.h"
#include "ledger.h"

typedef struct {
  SWIPolicy   policy;
  SCGPlan     plan;
  SCGProgress progress;
  SWICause    cause;
} Course;

static Course Start(PetscInt size, PetscInt window, PetscInt limit, PetscReal cost)
{
  const SWITerms terms = {
    .size = size, .window = window < 0 ? 30 : window, .room = window < 0 ? limit : window, .degree = PETSC_DECIDE, .cost = PETSC_DECIDE, .adaptive = (PetscBool)(window < 0), .chooses = (PetscBool)(window < 0), .safeguard = PETSC_TRUE};
  Course course = {.progress = {.allowed = 100000, .degree = 1, .probe = SCG_PROBE_STEPS, .norm = 1, .best = 1, .goal = 1e-30, .move = 1, .loss = 0.5, .cost = cost < PETSC_MAX_REAL ? cost : 5, .uncounted = (PetscBool)(cost == PETSC_MAX_REAL)}};

  course.plan = SWIPolicyStart(&course.policy, &terms, &(SWICosts){.rows = (PetscReal)size}, course.progress.allowed);
  return course;
}

/* The quote for a copy with so many values in each row. */
static SCGQuote Stored(PetscReal values)
{
  return (SCGQuote){.stage = 1 + (PetscReal)0.3 * values, .values = 4 * values};
}

/* Does to the progress what the solver would, but for a probe. */
static void Obey(Course *course)
{
  SCGProgress    *progress = &course->progress;
  const SCGAction action   = course->plan.action;

  if (action == SCG_COMPRESS) progress->held /= 2;
  progress->degree = course->plan.degree;
  progress->packed = course->plan.packed;
  if (progress->degree > 1) progress->probe = 0;
  if (action != SCG_RENEW) return;
  progress->norm  = progress->best;
  progress->cycle = progress->held = 0;
}

/* Multiplies the norm by the rate at each direction, until the policy acts. Gives the directions taken, or 0 if it never did. */
static PetscInt Feed(Course *course, PetscReal rate, PetscInt directions)
{
  SCGProgress *progress = &course->progress;

  for (PetscInt k = 1; k <= directions; k++) {
    progress->steps += progress->degree;
    progress->allowed -= progress->degree;
    progress->cycle++;
    progress->norm *= rate;
    progress->best      = PetscMin(progress->best, progress->norm);
    progress->held      = course->plan.wide ? progress->held + 1 : PetscMin(progress->cycle, course->plan.window);
    progress->full      = (PetscBool)(course->plan.wide && progress->held > course->plan.window);
    course->plan.action = progress->breakdown ? SCG_GIVE_UP : progress->full ? SCG_COMPRESS : SCG_CONTINUE;
    course->cause       = SWIPolicySteer(&course->policy, progress, &course->plan);
    Obey(course);
    if (course->cause != SWI_NO_CHANGE) return k;
  }
  return 0;
}

static PetscErrorCode FixedWindowStaysWhileItGains(void)
{
  Course course = Start(100, 10, 0, 9);

  PetscFunctionBeginUser;
  Expect(!Feed(&course, 0.9, 100) && !course.plan.wide, "a steady run");
  Expect(!Feed(&course, 1e3, 1) && !Feed(&course, 1e-4, 1) && !Feed(&course, 0.7, 20), "a passing peak");
  Expect(Feed(&course, 10, 100) == 4 && course.cause == SWI_DIVERGING && course.plan.wide && course.plan.window == 10, "divergence");
  Expect(!Feed(&course, 0.99, 500), "no polynomial unless it is asked for");
  course = Start(1000000, 10, 0, 9);
  Expect(!Feed(&course, 0.999, 1500) && Feed(&course, 0.9999, 1500) && course.cause == SWI_STALLED, "a front, until it should have crossed the mesh");
  course               = Start(1000, 10, 0, 9);
  course.progress.loss = 1e-3;
  Expect(!Feed(&course, 1, 999) && Feed(&course, 1, 600), "a level run that loses nothing by sliding, until it should have ended");
  course               = Start(1000000, 10, 0, 9);
  course.progress.move = 1e-4;
  Expect(Feed(&course, 1, 100) == 3 && course.cause == SWI_STALLED, "a residual that stays put");
  course.progress.breakdown = PETSC_TRUE;
  for (int k = 0; k < 4; k++) Expect(Feed(&course, 1, 1) == (k < 3) && course.plan.action == (k < 3 ? SCG_RENEW : SCG_GIVE_UP), "breakdown %d", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixedWindowChoosesItsDegree(void)
{
  Course course = Start(1000000, 10, 0, 13);

  PetscFunctionBeginUser;
  course.policy.terms.chooses = PETSC_TRUE;
  course.progress.pack        = Stored(7);
  Expect(!Feed(&course, 1.01, 100), "no first trial while the residual is above its best");
  Expect(Feed(&course, 0.9, 100) && course.plan.degree > 1 && !course.plan.wide && course.plan.window == 10, "a trial once it has fallen");
  Expect(Feed(&course, 1, 100) && course.plan.degree == 1, "which may lose");
  Expect(Feed(&course, 1, 1000) && course.plan.degree > 1 && !Feed(&course, 1, 20), "on a plateau it comes back, and stays");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialsAreBounded(void)
{
  Course    course = Start(1000000, PETSC_DECIDE, 30, 26);
  PetscReal lost;

  PetscFunctionBeginUser;
  Expect(Feed(&course, 0.9, 100) == 31 && course.cause == SWI_TRIAL && course.plan.degree == 9, "a trial of degree %" PetscInt_FMT ", once the window is full", course.plan.degree);
  Expect(!Feed(&course, 0.7, 60), "a polynomial that gains more stays");
  Expect(Feed(&course, 0.999, 100) && course.cause == SWI_OUTDONE && course.plan.degree == 1, "one that gains less goes");
  lost = course.policy.whole.cost;
  Expect(Feed(&course, 0.99, 1000) && course.cause == SWI_TRIAL && course.policy.whole.cost >= 2 * lost, "and has a trial when the cost has doubled");
  lost = course.policy.whole.cost;
  Expect(Feed(&course, 1, 1000) && course.cause == SWI_OUTDONE && course.policy.whole.cost <= 1.4 * lost, "which loses a third at most");

  course               = Start(1000000, PETSC_DECIDE, 30, 13);
  course.progress.pack = Stored(7);
  Expect(Feed(&course, 0.9, 100) == 10 && course.plan.packed && course.plan.degree == 19 && course.plan.window == 12, "a packed copy comes early, with a high degree and a small window");
  course               = Start(1000000, PETSC_DECIDE, 30, 26);
  course.progress.pack = (SCGQuote){.stage = 6, .values = 135, .pattern = 40};
  Expect(Feed(&course, 0.9, 100) == 15 && course.plan.packed, "one with factors waits until plain steps have cost as much");
  course               = Start(1000000, PETSC_DECIDE, 30, 13);
  course.progress.pack = Stored(100);
  Expect(Feed(&course, 0.9, 100) == 31 && !course.plan.packed, "none comes if its slices are nearly empty");
  course               = Start(1000000, PETSC_DECIDE, 30, PETSC_MAX_REAL);
  course.progress.pack = Stored(7);
  Expect(!Feed(&course, 0.9, 100), "or its product counts no flops");
  course                      = Start(10000, PETSC_DECIDE, 30, 200);
  course.policy.costs.latency = 1e7;
  Expect(Feed(&course, 0.9, 100) == 10 && course.plan.degree > 5, "a high latency brings a polynomial early too");
  course               = Start(1000000, PETSC_DECIDE, 30, 13);
  course.progress.goal = 1e-8;
  Expect(!Feed(&course, 0.6, 31) && !course.plan.keep, "a solve that is about to end takes no trial, and no compression");
  for (PetscInt allowed = 40; allowed <= 62; allowed += 22) {
    course                  = Start(1000000, PETSC_DECIDE, 30, 13);
    course.progress.allowed = allowed;
    Expect(!Feed(&course, 0.99, PetscMin(allowed, 61)), "a solve that a max_it of %" PetscInt_FMT " is about to end", allowed);
  }
  course = Start(1000000, PETSC_DECIDE, 30, PETSC_MAX_REAL);
  Expect(!Feed(&course, 0.999, 500) && !Feed(&course, 1, 500) && course.plan.keep, "costly products, and a plateau that ends nothing");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ASequenceRepaysACopy(void)
{
  Course   course = Start(3000, PETSC_DECIDE, 30, 26);
  SWITerms terms  = course.policy.terms;
  PetscInt solves = 0;

  PetscFunctionBeginUser;
  terms.remembers = PETSC_TRUE;
  for (const SCGProgress first = course.progress; !course.plan.packed && solves < 20; solves++) {
    course.progress      = first;
    course.progress.pack = (SCGQuote){.stage = 5, .values = 120, .pattern = 40};
    course.progress.goal = PetscPowRealInt((PetscReal)0.6, 15);
    Expect(!Feed(&course, 0.6, 15), "a trial within short solve %" PetscInt_FMT, solves);
    SWIPolicyEnd(&course.policy, &(SCGSummary){.steps = 15, .wide = PETSC_TRUE, .degree = 1, .needed = 1});
    course.plan = SWIPolicyStart(&course.policy, &terms, &(SWICosts){.rows = 3000}, first.allowed);
  }
  Expect(solves > 1 && solves < 20, "a copy after %" PetscInt_FMT " solves", solves);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlidesWhereThatLosesNothing(void)
{
  Course course = Start(1000000, PETSC_DECIDE, 30, 13);

  PetscFunctionBeginUser;
  course.progress.loss = 1e-3;
  Expect(Feed(&course, 0.9, 100) && Feed(&course, 1, 100) && course.plan.degree == 1, "a polynomial that loses");
  Expect(Feed(&course, 0.9, 100) && !course.plan.wide && course.plan.window == 4 && !Feed(&course, 0.9, 200), "sliding");
  Expect(Feed(&course, 10, 100) && course.plan.wide && course.plan.window == 30, "the way back");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheWindowIsAChoice(void)
{
  Course course = Start(1000000, PETSC_DECIDE, 240, 2000);

  PetscFunctionBeginUser;
  Expect(Feed(&course, 0.95, 100) == 31 && course.cause == SWI_TRIAL && course.plan.window == 60 && course.plan.action == SCG_CONTINUE, "with costly products it grows in place of a compression");
  course                      = Start(1000000, PETSC_DECIDE, 100, 13);
  course.policy.terms.chooses = PETSC_FALSE;
  Expect(Feed(&course, 0.999, 1000) == 127 && course.cause == SWI_TRIAL && course.plan.window == 60, "with cheap ones, at the first compression after four turns");
  Expect(Feed(&course, 0.999, 1000) && course.cause == SWI_OUTDONE && course.plan.window == 30, "it shrinks if that gains nothing");
  Expect(Feed(&course, 0.999, 1000) && course.plan.window == 100 && !Feed(&course, 0.99, 1000), "the next trial is larger, up to the bound, and stays if it gains");
  for (PetscInt room = 2; room <= 30; room += 28) {
    course                   = Start(1000000, PETSC_DECIDE, 30, 13);
    course.progress.pack     = Stored(7);
    course.policy.terms.room = room;
    Expect(Feed(&course, 0.999, 100) && course.plan.packed && course.plan.window == 12, "a packed polynomial");
    (void)Feed(&course, 0.99, 200);
    Expect(course.plan.packed && course.plan.window == (room > 12 ? 24 : 12), "window %" PetscInt_FMT " with room for %" PetscInt_FMT, course.plan.window, room);
  }
  course                  = Start(1000000, PETSC_DECIDE, 100, 13);
  course.progress.allowed = 4000;
  while (course.cause != SWI_SHORT && course.progress.allowed > 0) (void)Feed(&course, 0.999, 1);
  Expect(course.progress.steps > 2000 && course.progress.steps < 2700 && course.plan.window == 60 && course.plan.degree == 1, "with half of too few steps spent, each has to count");
  course                  = Start(1000000, PETSC_DECIDE, 100, 13);
  course.progress.allowed = 4000;
  course.progress.pack    = Stored(7);
  for (int k = 10; course.cause != SWI_SHORT && course.progress.allowed > 25; k++) (void)Feed(&course, 1 - (PetscReal)k / 10000, 1);
  Expect(course.plan.degree > 1, "unless a polynomial is getting faster");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyKeepsItsBounds(void)
{
  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 300; trial++) {
    const PetscInt window = trial % 10 ? PetscMax(RandomBelow(60) - 20, -1) : PETSC_INT_MAX, limit = 30 + RandomBelow(100);
    Course         course = Start(1 + RandomBelow(10000), window, limit, (PetscReal)(1 + RandomBelow(120)));

    for (PetscInt k = 0; k < 100 && course.plan.action != SCG_GIVE_UP; k++) {
      const SCGPlan before = course.plan, *plan = &course.plan;

      course.progress.indefinite = (PetscBool)(course.progress.indefinite || !RandomBelow(50));
      course.progress.breakdown  = (PetscBool)!RandomBelow(40);
      course.progress.loss       = RandomBelow(2) ? 0 : 1;
      (void)Feed(&course, 1 + PetscRealPart(RandomScalar()) / 20, 10);
      Expect(window < 0 ? plan->window <= limit && plan->degree % 2 : plan->window - window == (plan->wide && (window == 1 || window == 2)) && plan->degree == 1, "window %" PetscInt_FMT " in trial %" PetscInt_FMT, plan->window, trial);
      Expect((before.wide == plan->wide && (before.window <= plan->window || plan->action == SCG_COMPRESS)) || plan->action == SCG_RENEW, "the regime changes only with a renewal, and a window shrinks only with a compression");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives how many of the solves carried vectors, where those take `steps` and the others `fresh`. */
static PetscInt Trials(SWILedger *ledger, PetscInt solves, PetscInt steps, PetscInt fresh)
{
  PetscInt trials = 0;

  for (PetscInt k = 0; k < solves; k++) {
    const SCGSummary summary = {.steps = ledger->carry ? steps : fresh, .carried = ledger->carry ? 15 : 0, .wide = PETSC_TRUE, .degree = 1, .fall = 10};
    const SWIPolicy  policy  = {.costs = {.rows = 1e6, .product = 100}, .whole = {.cost = 200 * (PetscReal)summary.steps}};

    trials += ledger->carry ? 1 : 0;
    SWILedgerEnter(ledger, &policy, PETSC_TRUE, &summary);
  }
  return trials;
}

static PetscErrorCode LedgerBacksOff(void)
{
  SWILedger ledger = {0};

  PetscFunctionBeginUser;
  Expect(Trials(&ledger, 10, 60, 100) == 9, "a gain");
  Expect(Trials(&ledger, 86, 130, 100) == 3, "rests of 4, 16 and 64 solves after a loss");
  ledger = (SWILedger){0};
  Expect(Trials(&ledger, 5, 105, 100) == 2, "a small loss gets a second trial");
  ledger = (SWILedger){0};
  Expect(Trials(&ledger, 5, 60, 100) == 4 && Trials(&ledger, 20, 25, 20) == 1, "after a change, a fresh solve shows that there is nothing to gain");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(FixedWindowStaysWhileItGains, ONCE), CASE(FixedWindowChoosesItsDegree, ONCE), CASE(TrialsAreBounded, ONCE),     CASE(ASequenceRepaysACopy, ONCE),
                        CASE(SlidesWhereThatLosesNothing, ONCE),  CASE(TheWindowIsAChoice, ONCE),          CASE(PolicyKeepsItsBounds, ONCE), CASE(LedgerBacksOff, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
