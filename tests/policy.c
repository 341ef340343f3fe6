/* The policy and the ledger, on made-up residual sequences. */
#include "harness.h"
#include "ledger.h"

typedef struct {
  SWIPolicy   policy;
  SCGPlan     plan;
  SCGProgress progress;
  PetscInt    held; /* directions */
  SWICause    cause;
} Course;

static Course Start(PetscInt size, PetscInt window, PetscReal cost)
{
  const SWITerms terms  = {.size = size, .limit = window < 0 ? 30 : window, .degree = PETSC_DECIDE, .cost = PETSC_DECIDE, .adaptive = (PetscBool)(window < 0), .safeguard = PETSC_TRUE, .diagonal = PETSC_TRUE};
  Course         course = {.progress = {.allowed = 10000, .degree = 1, .norm = 1, .best = 1, .move = 1, .loss = 0.5, .cost = cost}};

  course.plan = SWIPolicyStart(&course.policy, &terms);
  return course;
}

/* Does to the progress what the solver would. */
static void Obey(Course *course)
{
  SCGProgress    *progress = &course->progress;
  const SCGAction action   = course->plan.action;

  if (action == SCG_COMPRESS) course->held /= 2;
  if (action == SCG_COMPRESS || action == SCG_RENEW) progress->degree = course->plan.degree;
  if (action != SCG_RENEW && action != SCG_PROBE) return;
  progress->probing = (PetscBool)(action == SCG_PROBE);
  progress->norm    = progress->best;
  progress->cycle = course->held = 0;
}

/* Multiplies the norm by the rate at each direction, until the policy acts. Gives the directions taken, or 0 if it never did. */
static PetscInt Feed(Course *course, PetscReal rate, PetscInt directions)
{
  SCGProgress *progress = &course->progress;

  for (PetscInt k = 1; k <= directions; k++) {
    progress->steps += progress->degree;
    progress->cycle++;
    progress->norm *= progress->probing ? 1 : rate;
    progress->best      = PetscMin(progress->best, progress->norm);
    progress->full      = (PetscBool)(course->plan.wide && ++course->held > course->plan.window);
    course->plan.action = progress->breakdown ? SCG_GIVE_UP : progress->full ? SCG_COMPRESS : SCG_CONTINUE;
    course->cause       = SWIPolicySteer(&course->policy, progress, &course->plan);
    Obey(course);
    if (course->cause != SWI_NO_CHANGE) return k;
  }
  return 0;
}

static PetscErrorCode FixedWindowStaysWhileItGains(void)
{
  Course course = Start(100, 10, 9);

  PetscFunctionBeginUser;
  Expect(!Feed(&course, 0.9, 100) && !course.plan.wide, "a steady run");
  Expect(!Feed(&course, 1e3, 1) && !Feed(&course, 1e-4, 1) && !Feed(&course, 0.7, 20), "a passing peak");
  Expect(Feed(&course, 10, 100) == 4 && course.cause == SWI_DIVERGING && course.plan.wide && course.plan.window == 10, "divergence");
  Expect(!Feed(&course, 0.99, 500), "no polynomial unless it is asked for");
  course = Start(1000000, 10, 9);
  Expect(!Feed(&course, 0.999, 1500) && Feed(&course, 0.9999, 1500) && course.cause == SWI_STALLED, "a front, until it should have crossed the mesh");
  course               = Start(1000, 10, 9);
  course.progress.loss = 1e-3;
  Expect(!Feed(&course, 1, 999) && Feed(&course, 1, 400), "a level run that loses nothing by sliding, until it should have ended");
  course               = Start(1000000, 10, 9);
  course.progress.move = 1e-4;
  Expect(Feed(&course, 1, 100) == 3 && course.cause == SWI_STALLED, "a residual that stays put");
  course.progress.breakdown = PETSC_TRUE;
  for (int k = 0; k < 4; k++) Expect(Feed(&course, 1, 1) && course.cause == SWI_BREAKDOWN && course.plan.action == (k < 3 ? SCG_RENEW : SCG_GIVE_UP), "breakdown %d", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolynomialComesAndGoes(void)
{
  Course course = Start(1000000, PETSC_DECIDE, 13);

  PetscFunctionBeginUser;
  Expect(Feed(&course, 0.9, 100) == 11 && course.plan.action == SCG_PROBE && course.plan.degree == 9, "a probe, once the solve has proved long");
  Expect(Feed(&course, 0.9, 100) == 10 && course.cause == SWI_FITTED && !Feed(&course, 0.9, 100), "a polynomial that pays");
  Expect(Feed(&course, 0.999, 100) && course.cause == SWI_NO_GAIN && course.plan.degree == 1, "one that does not");
  Expect(Feed(&course, 0.9, 20) && course.plan.degree == 9, "the first pause is one cycle");
  Expect(Feed(&course, 0.999, 1000) && course.cause == SWI_NO_GAIN, "the second");
  Expect(!Feed(&course, 0.97, 100), "plain steps that gain more");
  Expect(Feed(&course, 0.99999, 100) && course.plan.degree == 9 && course.plan.action == SCG_COMPRESS, "and that gain less");

  course               = Start(1000000, PETSC_DECIDE, 13);
  course.progress.goal = 1e-6;
  Expect(!Feed(&course, 0.6, 27), "a solve that is about to end");
  course                  = Start(1000000, PETSC_DECIDE, 13);
  course.progress.allowed = 40;
  Expect(!Feed(&course, 0.99, 100), "a solve that max_it is about to end");
  course               = Start(1000000, PETSC_DECIDE, 13);
  course.progress.goal = 1e-8;
  Expect(!Feed(&course, 0.6, 32) && Feed(&course, 0.999, 100) > 5 && course.progress.full, "a late change waits for a full window");
  course = Start(1000000, PETSC_DECIDE, PETSC_MAX_REAL);
  Expect(Feed(&course, 0.9, 100) && course.cause == SWI_COSTLY && !Feed(&course, 0.999, 500) && course.plan.degree == 1, "costly products");
  Expect(!Feed(&course, 1, 500), "a plateau ends nothing");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlidesOnceAndComesBack(void)
{
  Course course = Start(10000, PETSC_DECIDE, 17);

  PetscFunctionBeginUser;
  course.progress.loss = 1e-3;
  course.progress.gap  = 50;
  Expect(Feed(&course, 0.9, 100) && Feed(&course, 0.9, 1) && course.cause == SWI_LOSSLESS && !course.plan.wide && course.plan.window == 4, "sliding");
  Expect(Feed(&course, 10, 100) && course.plan.wide && course.plan.window == 30, "the way back");
  Expect(Feed(&course, 0.9, 100) && Feed(&course, 0.9, 100) && course.plan.wide && course.plan.degree == 7 && course.policy.changes == 2, "a polynomial the second time");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyKeepsItsBounds(void)
{
  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 300; trial++) {
    const PetscInt window = trial % 10 ? PetscMax(RandomBelow(60) - 20, -1) : PETSC_INT_MAX;
    Course         course = Start(RandomBelow(10000), window, (PetscReal)(1 + RandomBelow(120)));

    for (PetscInt k = 0; k < 100 && course.plan.action != SCG_GIVE_UP; k++) {
      const SCGPlan before = course.plan;

      course.progress.indefinite = (PetscBool)(course.progress.indefinite || !RandomBelow(50));
      course.progress.breakdown  = (PetscBool)!RandomBelow(40);
      course.progress.loss       = RandomBelow(2) ? 0 : 1;
      course.progress.gap = course.progress.spread = (PetscReal)RandomBelow(20);
      (void)Feed(&course, 1 + PetscRealPart(RandomScalar()) / 20, 10);
      Expect(window < 0 ? course.plan.window <= 30 && course.plan.degree % 2 : course.plan.window == window && course.plan.degree == 1, "window %" PetscInt_FMT " in trial %" PetscInt_FMT, course.plan.window, trial);
      Expect((before.wide == course.plan.wide && before.window == course.plan.window) || course.plan.action == SCG_RENEW, "the regime changes only with a renewal");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives how many of the solves carried vectors, where those take `steps` and the others 100. */
static PetscInt Trials(SWILedger *ledger, PetscInt solves, PetscInt steps)
{
  PetscInt trials = 0;

  for (PetscInt k = 0; k < solves; k++) {
    const SCGSummary summary = {.carried = ledger->carry ? 15 : 0, .wide = PETSC_TRUE, .degree = 5, .fall = 10};

    trials += ledger->carry ? 1 : 0;
    SWILedgerEnter(ledger, ledger->carry ? steps : 100, PETSC_TRUE, &summary);
  }
  return trials;
}

static PetscErrorCode LedgerBacksOff(void)
{
  SWILedger ledger = {0};

  PetscFunctionBeginUser;
  Expect(Trials(&ledger, 10, 60) == 9, "a gain");
  Expect(Trials(&ledger, 86, 130) == 3, "rests of 4, 16 and 64 solves after a loss");
  Expect(Trials(&ledger, 10, 60) == 9 && Trials(&ledger, 6, 105) == 2, "a small loss gets a second trial");
  Expect(Trials(&ledger, 10, 5) == 5, "a very short solve is checked against a fresh one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(FixedWindowStaysWhileItGains, ONCE), CASE(PolynomialComesAndGoes, ONCE), CASE(SlidesOnceAndComesBack, ONCE), CASE(PolicyKeepsItsBounds, ONCE), CASE(LedgerBacksOff, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
