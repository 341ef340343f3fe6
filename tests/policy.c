/* The rule, the safeguard and recycling, on made-up residual sequences. */
#include "harness.h"
#include "swi/recycling.h"
#include "swi/safeguard.h"

#define LARGE   1000000
#define UNKNOWN 0 /* flops of a product that counts none */

static const SCGSpeeds speeds = {.entry = (PetscReal)0.35, .transform = (PetscReal)0.04, .host = 1};

typedef struct {
  SWIPolicy   policy;
  SCGPlan     plan;
  SCGProgress progress;
  SWICause    cause;
} Course;

/* The costs for a copy with so many values in each row. */
static SCGCopyCosts Stored(PetscReal values)
{
  return (SCGCopyCosts){.stage = 1 + (PetscReal)0.3 * values, .values = 4 * values};
}

/* Starts a solve on the same terms and products as the last. */
static void Again(Course *course, PetscBool remembers)
{
  const SWITerms terms = course->policy.terms;
  const SWICosts costs = course->policy.costs;

  course->progress = (SCGProgress){.allowed = 100000, .goal = (PetscReal)1e-30, .status = {.norm = 1, .best = 1}, .products = course->progress.products, .standin = course->progress.standin};
  course->plan     = (SCGPlan){.remembers = remembers};
  SWIPolicyStart(&course->policy, &terms, &costs, &course->plan);
}

/* An adaptive solve, whose memory holds a window of this size. */
static Course Start(PetscInt size, PetscInt limit, PetscReal cost, SCGCopyCosts copy)
{
  Course course = {.progress.products = {.cost = cost, .known = (PetscBool)(cost > 0), .copy = copy}};

  course.policy.terms = (SWITerms){.size = size, .window = 30, .limit = limit, .memory = 2 * (PetscReal)limit + 11, .degree = PETSC_DECIDE, .cost = PETSC_DECIDE, .adaptive = PETSC_TRUE, .minimal = PETSC_TRUE};
  course.policy.costs = (SWICosts){.rows = (PetscReal)size, .speeds = speeds};
  Again(&course, PETSC_FALSE);
  return course;
}

/* A solve in a fixed window of 10, which may choose its degree. */
static Course StartFixed(PetscInt degree)
{
  Course course = Start(LARGE, 10, 13, Stored(7));

  course.policy.terms.window   = 10;
  course.policy.terms.degree   = degree;
  course.policy.terms.adaptive = course.policy.terms.minimal = PETSC_FALSE;
  Again(&course, PETSC_FALSE);
  return course;
}

static void Count(SCGProgress *progress, PetscInt iterations)
{
  progress->iterations += iterations;
  progress->allowed -= iterations;
}

/* Does to the progress what the solver would. */
static void Obey(Course *course)
{
  SCGProgress    *progress  = &course->progress;
  SCGProducts    *inner     = course->plan.standin ? &progress->standin : &progress->products;
  const PetscBool estimates = (PetscBool)(course->plan.degree > 1 && !inner->fitted);

  if (estimates) Count(progress, course->plan.estimate);
  if (estimates) inner->fitted = PETSC_TRUE;
  if (course->plan.packed) inner->copy.vectors = 3;
  if (estimates || course->plan.action == SCG_RESTART_FROM_BEST) progress->cycle = progress->held = 0;
  if (progress->held > course->plan.window) progress->held = course->plan.window / 2;
}

/* Multiplies the norm by the factor for each product, until the policy acts. Gives the directions taken, or 0 if it never did. */
static PetscInt Feed(Course *course, PetscReal factor, PetscInt directions)
{
  SCGProgress *progress = &course->progress;

  for (PetscInt k = 1; k <= directions; k++) {
    Count(progress, course->plan.degree > 1 ? course->plan.iterations : 1);
    progress->cycle++;
    progress->held++;
    progress->status.norm = progress->status.best *= PetscPowRealInt(factor, course->plan.degree);
    course->plan.action   = SCG_CONTINUE;
    course->cause         = SWIPolicySteer(&course->policy, progress, &course->plan);
    Obey(course);
    if (course->cause != SWI_NO_CHANGE) return k;
  }
  return 0;
}

/* Goes on through changes of the degree or the window. Gives the iteration at which the kind of step changed, or 0. */
static PetscInt FeedUntilOtherKind(Course *course, PetscReal factor, PetscInt directions)
{
  for (PetscInt k = 0; k < directions; k++) {
    if (Feed(course, factor, 1) && course->cause != SWI_RESIZED) return course->progress.iterations;
  }
  return 0;
}

static PetscErrorCode TheCostsDecide(void)
{
  Course         course = Start(LARGE, 30, 13, Stored(7));
  const PetscInt early  = Feed(&course, 0.9, 10);

  PetscFunctionBeginUser;
  Expect(early == 7 && course.cause == SWI_TRIAL && course.plan.packed && course.plan.degree == 15 && course.plan.window == 12, "a packed copy comes early, with a small window");
  Expect(course.plan.iterations == 2 && course.plan.estimate == 4, "its products count as what they cost");
  course = Start(LARGE, 30, 26, (SCGCopyCosts){.stage = 6, .values = 135, .pattern = 40});
  Expect(Feed(&course, 0.9, 20) == 9 && course.plan.packed && course.plan.degree == 15, "a costly one comes later");
  course = Start(LARGE, 30, 13, (SCGCopyCosts){.stage = 13, .values = 1});
  Expect(Feed(&course, 0.9, 100) == 31 && !course.plan.packed && course.plan.degree == 9, "one whose product is no cheaper is not used, and true products wait for a full window");
  Expect(course.plan.iterations == course.plan.degree && course.plan.estimate == SCG_ARNOLDI_STEPS, "each true product is an iteration");
  course = Start(LARGE, 30, UNKNOWN, Stored(7));
  Expect(!Feed(&course, 0.99, 500), "no polynomial where the cost is unknown");
  course                      = Start(10000, 30, 200, (SCGCopyCosts){0});
  course.policy.costs.latency = 1e7;
  Expect(Feed(&course, 0.9, 100) == 31 && course.plan.degree == 25, "a high latency brings a polynomial of costly products");
  course               = Start(LARGE, 30, 13, Stored(7));
  course.progress.goal = (PetscReal)1e-8;
  Expect(!Feed(&course, 0.25, 13), "a solve that is about to end takes no trial");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An A of this cost, with a Pmat of five entries in each row and its ILU. */
static Course StartWithPmat(PetscReal cost, PetscReal likeness, PetscReal rate)
{
  Course course = Start(LARGE, 30, cost, (SCGCopyCosts){0});

  course.progress.standin = (SCGProducts){.cost = 19, .matrix = 10, .sweeps = 1, .known = PETSC_TRUE, .likeness = likeness, .rate = rate, .copy = {.stage = 5, .values = 100}};
  if (cost == UNKNOWN) course.progress.products.cost = 9;
  return course;
}

static PetscErrorCode APolynomialLeavesHalfOfTheLimit(void)
{
  PetscFunctionBeginUser;
  for (int packs = 0; packs < 2; packs++) {
    Course   course = Start(LARGE, 30, 9, packs ? Stored(5) : (SCGCopyCosts){0});
    PetscInt left;

    course.progress.allowed = 4000;
    Expect(FeedUntilOtherKind(&course, 0.999, 100) && course.plan.degree > 1, "a trial");
    left = FeedUntilOtherKind(&course, 0.999, 3000 / course.plan.degree);
    if (packs) Expect(!left, "a packed polynomial lowers the count, and stays");
    else Expect(left > 2000 && left < 2030 && !FeedUntilOtherKind(&course, 0.999, 1900), "plain steps from half of the limit on, and not from %" PetscInt_FMT, left);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PmatIsOneMoreStrategy(void)
{
  Course   course = StartWithPmat(UNKNOWN, 1, 0);
  PetscInt early  = Feed(&course, 0.99, 30), degree;

  PetscFunctionBeginUser;
  Expect(early && course.cause == SWI_TRIAL && course.plan.standin && course.plan.packed, "a trial for an A of unknown cost");
  Expect(course.plan.iterations < course.plan.degree / 4, "its products count as what they cost");
  Expect(!FeedUntilOtherKind(&course, 0.99, 40) && course.plan.degree == 25, "where Pmat is A, a long solve takes the highest degree");
  Expect(FeedUntilOtherKind(&course, 1, 100) && course.plan.degree == 1 && !course.plan.standin, "a stand-in that stalls goes");
  course = StartWithPmat(500, 1, 0);
  Expect(Feed(&course, 0.99, early - 1) && course.plan.standin, "for a costly A it comes sooner");
  course = StartWithPmat(UNKNOWN, (PetscReal)0.05, 0);
  Expect(!FeedUntilOtherKind(&course, 0.95, 200), "a Pmat that is quite unlike A gets no trial");
  course = StartWithPmat(UNKNOWN, (PetscReal)0.7, (PetscReal)0.3);
  Expect(Feed(&course, 0.95, 200) && course.plan.standin, "one that is rather like A does");
  degree = course.plan.degree;
  Expect(degree < 10, "with no higher degree than its own system needs, and not %" PetscInt_FMT, degree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialsAreBounded(void)
{
  Course   course = Start(LARGE, 30, 13, Stored(7));
  PetscInt tried, lost = 0;

  PetscFunctionBeginUser;
  Expect(FeedUntilOtherKind(&course, 0.99, 100) && !FeedUntilOtherKind(&course, 0.99, 100), "a polynomial that gains as plain steps did stays");
  course = Start(LARGE, 30, 13, Stored(7));
  for (int trial = 0; trial < 3; trial++) {
    tried = FeedUntilOtherKind(&course, 0.99, 1000);
    Expect(tried && course.cause == SWI_TRIAL && (!trial || tried >= 3 * lost), "trial %d, once the iterations have trebled", trial);
    lost = FeedUntilOtherKind(&course, 1, 100);
    Expect(lost && course.plan.action == SCG_RESTART_FROM_BEST && lost - tried < 15, "one that stalls goes after %" PetscInt_FMT " iterations", lost - tried);
  }
  course = Start(LARGE, 30, 13, Stored(7));
  Expect(FeedUntilOtherKind(&course, 0.5, 100) && FeedUntilOtherKind(&course, 0.999, 100) && course.plan.degree == 1, "a polynomial loses to fast first steps");
  Expect(FeedUntilOtherKind(&course, 0.999, 50) && course.plan.degree > 1 && !FeedUntilOtherKind(&course, 0.999, 100), "whose rate is not believed for good");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALateStallMakesNoPlateau(void)
{
  PetscFunctionBeginUser;
  for (int packs = 0; packs < 2; packs++) {
    Course course = Start(LARGE, 30, 13, packs ? Stored(7) : (SCGCopyCosts){0});

    Expect(FeedUntilOtherKind(&course, 0.96, 100) && !FeedUntilOtherKind(&course, 0.96, 20), "a polynomial that gains for 20 directions");
    (void)FeedUntilOtherKind(&course, 1, 1);
    if (packs) Expect(course.plan.degree > 1, "a packed direction is few iterations, so one that is level may pass");
    else Expect(course.plan.degree == 1 && course.cause == SWI_OUTDONE, "with true products, one level direction brings back plain steps that were fast");
    if (!packs) Expect(!FeedUntilOtherKind(&course, 0.99, 100), "and the polynomial does not return on its rate from before the stall");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HostsKeepTheirLimits(void)
{
  Course course = Start(LARGE, 30, 13, Stored(7));

  PetscFunctionBeginUser;
  course.progress.allowed = 100;
  Expect(Feed(&course, 0.95, 10) && course.plan.packed, "a packed polynomial under a limit of 100");
  course                  = Start(LARGE, 30, 13, Stored(7));
  course.progress.allowed = 40;
  Expect(!Feed(&course, 0.95, 40), "no trial that a short limit cannot afford to lose, and the window stays");
  course                  = Start(LARGE, 30, 13, (SCGCopyCosts){0});
  course.progress.allowed = 100;
  Expect(!Feed(&course, 0.95, 100), "true products would raise the count");
  course = Start(LARGE, 30, 13, Stored(7));
  Expect(!Feed(&course, 0.9999, 12) && Feed(&course, 0.95, 100) == 18, "a solve that starts on a plateau keeps its first window");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A whole solve of so many plain steps' work. Gives the iteration at which it took a polynomial, or 0. */
static PetscInt SolveAgain(Course *course, PetscInt work)
{
  const PetscReal fall = 10, factor = PetscExpReal(-fall / (PetscReal)work);
  const PetscBool fitted  = course->progress.products.fitted;
  PetscInt        entered = 0;

  Again(course, PETSC_TRUE);
  course->progress.goal = PetscExpReal(-fall);
  while (course->progress.status.best > course->progress.goal) {
    const PetscInt before = course->progress.iterations;

    if (Feed(course, factor, 1) && !entered && course->plan.degree > 1) entered = before + 1;
  }
  SWIPolicyEnd(&course->policy, &(SCGSummary){.iterations = course->progress.iterations, .estimated = (PetscBool)(entered && !fitted), .fall = -PetscLogReal(course->progress.status.best)});
  return entered;
}

static PetscErrorCode EachSolveChecksWhatItInherits(void)
{
  const SCGCopyCosts copy   = {.stage = 5, .values = 120, .pattern = 40};
  Course             course = Start(3000, 30, 26, copy);
  PetscInt           solves = 0;

  PetscFunctionBeginUser;
  Expect(SolveAgain(&course, 300) > 5, "a first solve must prove long");
  Expect(SolveAgain(&course, 300) == 2, "a solve like the last takes its polynomial at once");
  Expect(!SolveAgain(&course, 6), "an easy one takes plain steps");
  Expect(SolveAgain(&course, 300), "and a hard one after that is not taken for easy");
  course = Start(3000, 30, 26, copy);
  while (solves < 20 && !SolveAgain(&course, 17)) solves++;
  Expect(solves > 0 && solves < 20, "short solves share the cost of an eigenvalue estimate and a copy, after %" PetscInt_FMT " of them", solves);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheWindowGrowsWithinItsMemory(void)
{
  Course course = Start(LARGE, 240, 2000, (SCGCopyCosts){0});

  PetscFunctionBeginUser;
  Expect(Feed(&course, 0.95, 100) == 31 && course.plan.window == 60 && course.plan.action == SCG_CONTINUE, "with costly products it grows in place of a deflated restart");
  course                     = Start(LARGE, 100, 13, (SCGCopyCosts){0});
  course.policy.terms.degree = 1;
  Expect(!Feed(&course, 0.999, 70) && Feed(&course, 0.999, 100) && course.plan.window == 60, "with cheap ones, only after some cycles");
  Expect(Feed(&course, 0.999, 1000) && course.plan.window == 100 && !Feed(&course, 0.999, 1000), "and up to its bound");
  for (int falls = 0; falls < 2; falls++) {
    course                     = Start(LARGE, 100, 13, (SCGCopyCosts){0});
    course.policy.terms.degree = 1;
    for (int cycle = 0; cycle < 10 && course.plan.window == 30; cycle++) {
      (void)Feed(&course, falls ? 0.99 : 1, 31);
      course.progress.held = 0;
    }
    Expect(course.plan.window == (falls ? 30 : 60), "where deflated restarts keep nothing, it grows only at a stall");
  }
  for (PetscInt limit = 30; limit <= 60; limit += 30) {
    course                     = Start(LARGE, limit, 13, Stored(7));
    course.policy.terms.memory = limit == 30 ? 0 : 2 * (PetscReal)limit + 11;
    Expect(FeedUntilOtherKind(&course, 0.995, 100) && !FeedUntilOtherKind(&course, 0.9999, 1) && course.plan.window == 12, "a packed polynomial");
    (void)FeedUntilOtherKind(&course, 0.999, 600);
    Expect(course.plan.packed && course.plan.window == (limit == 30 ? 12 : 58), "window %" PetscInt_FMT " beside a copy of 3 vectors", course.plan.window);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyKeepsItsBounds(void)
{
  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 300; trial++) {
    const PetscInt limit = 30 + RandomBelow(100), allowed = 1 + RandomBelow(1000);
    Course         course = Start(1 + RandomBelow(10000), limit, (PetscReal)RandomBelow(120), Stored((PetscReal)RandomBelow(100)));

    course.progress.allowed = allowed;
    while (course.progress.allowed > course.plan.iterations) {
      const SCGPlan before = course.plan, *plan = &course.plan;

      (void)Feed(&course, 1 - PetscAbsScalar(RandomScalar()) / 200, 1);
      Expect(plan->window <= limit && plan->degree % 2 && plan->iterations >= 1 && plan->iterations <= plan->degree, "window %" PetscInt_FMT " in trial %" PetscInt_FMT, plan->window, trial);
      Expect(before.degree > 1 || plan->degree == 1 || course.progress.allowed >= plan->iterations, "an eigenvalue estimate leaves room for a direction");
      Expect(!plan->packed || course.progress.products.copy.stage < course.progress.products.cost, "a copy is cheaper than the truth");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the norm of a Galerkin window of 10 by the factor, until the safeguard steps in. Gives the directions taken, or 0 if it never did. */
static PetscInt Watch(SWISafeguard *safeguard, PetscInt size, SCGProgress *progress, PetscReal factor, PetscInt directions, SWICause *cause)
{
  for (PetscInt k = 1; k <= directions; k++) {
    progress->cycle = ++progress->iterations;
    progress->status.norm *= factor;
    progress->status.best = PetscMin(progress->status.best, progress->status.norm);
    *cause                = SWISafeguardWatch(safeguard, size, 10, progress);
    if (*cause) return k;
  }
  return 0;
}

static PetscErrorCode FixedWindowStaysWhileItGains(void)
{
  const SCGProgress start    = {.status = {.norm = 1, .best = 1, .move = 1, .loss = (PetscReal)0.5}};
  SCGProgress       progress = start;
  SWISafeguard      guard    = {0};
  SWICause          cause;

  PetscFunctionBeginUser;
  Expect(!Watch(&guard, 100, &progress, 0.9, 100, &cause), "a steady run");
  Expect(!Watch(&guard, 100, &progress, 1e3, 1, &cause) && !Watch(&guard, 100, &progress, 1e-4, 1, &cause) && !Watch(&guard, 100, &progress, 0.7, 20, &cause), "a passing peak");
  Expect(Watch(&guard, 100, &progress, 10, 100, &cause) == 4 && cause == SWI_DIVERGING, "divergence");
  progress = start;
  guard    = (SWISafeguard){0};
  Expect(!Watch(&guard, LARGE, &progress, 0.999, 1500, &cause) && Watch(&guard, LARGE, &progress, 0.9999, 1500, &cause) && cause == SWI_STALLED, "a front, until it should have crossed the mesh");
  progress             = start;
  guard                = (SWISafeguard){0};
  progress.status.loss = 1e-3;
  Expect(!Watch(&guard, 1000, &progress, 1, 999, &cause) && Watch(&guard, 1000, &progress, 1, 600, &cause), "a level run that loses nothing by sliding, until it should have ended");
  progress             = start;
  guard                = (SWISafeguard){0};
  progress.status.move = 1e-4;
  Expect(Watch(&guard, LARGE, &progress, 1, 100, &cause) == 3 && cause == SWI_STALLED, "a residual that stays put");
  progress.held = progress.cycle;
  for (int k = 0; k < 4; k++) Expect(SWISafeguardRestarts(&guard, &progress) == (k < 3), "breakdown %d", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixedWindowMinimizesAfterAFailure(void)
{
  Course course = StartFixed(1);

  PetscFunctionBeginUser;
  Expect(!Feed(&course, 0.99, 500) && !course.plan.minimal, "Galerkin steps, and no polynomial unless it is asked for");
  for (int k = 0; k < 2; k++) {
    course.progress.occasion = k ? SCG_AFTER_BREAKDOWN : SCG_AFTER_DIRECTION;
    course.plan.action       = k ? SCG_GIVE_UP : SCG_CONTINUE;
    SWIPolicyRecover(&course.policy, &course.progress, &course.plan);
    Expect(course.plan.minimal && course.plan.window == 10 && course.plan.degree == 1 && course.plan.action == SCG_RESTART_FROM_BEST, "minimal-residual steps in the same window, from the best iterate");
  }
  course.progress.occasion = SCG_AFTER_DIRECTION;
  Expect(!Feed(&course, 0.99, 500) && course.plan.minimal, "which stay");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixedWindowChoosesItsDegree(void)
{
  Course course = StartFixed(PETSC_DECIDE);

  PetscFunctionBeginUser;
  Expect(!Feed(&course, 1, 29), "no early trial on a plateau");
  course = StartFixed(PETSC_DECIDE);
  Expect(Feed(&course, 0.9, 100) && course.plan.degree > 1 && !course.plan.minimal && course.plan.window == 10 && course.plan.action == SCG_RESTART_FROM_BEST, "a trial once the norm has fallen");
  Expect(FeedUntilOtherKind(&course, 1, 100) && course.plan.degree == 1 && !course.plan.minimal, "which may lose");
  Expect(FeedUntilOtherKind(&course, 0.999, 1000) && course.plan.degree > 1 && !FeedUntilOtherKind(&course, 0.999, 20), "where plain steps slow down too it comes back, and stays");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives how many of the solves recycled vectors, where those take `steps` and the others `fresh`. */
static PetscInt Trials(SWIRecycling *recycling, PetscInt solves, PetscInt steps, PetscInt fresh)
{
  PetscInt trials = 0;

  for (PetscInt k = 0; k < solves; k++) {
    const SCGSummary summary = {.iterations = recycling->recycle ? steps : fresh, .recycled = recycling->recycle ? 15 : 0, .filled = (PetscBool)(fresh > 30), .fall = 10};
    const SWIPolicy  policy  = {.costs = {.rows = LARGE, .speeds = speeds, .products.cost = 100}, .spent = 120 * (PetscReal)summary.iterations};

    trials += recycling->recycle ? 1 : 0;
    SWIRecyclingUpdate(recycling, &policy, &summary);
  }
  return trials;
}

static PetscErrorCode LedgerBacksOff(void)
{
  SWIRecycling recycling = {0};

  PetscFunctionBeginUser;
  Expect(Trials(&recycling, 10, 60, 100) == 9, "a gain");
  recycling = (SWIRecycling){0};
  Expect(Trials(&recycling, 100, 130, 100) == 4, "after a loss, a trial whenever the iterations have trebled");
  recycling = (SWIRecycling){0};
  Expect(Trials(&recycling, 5, 60, 100) == 4 && Trials(&recycling, 100, 25, 20) < 30 && !recycling.recycle, "after a change, a fresh solve shows that there is nothing to gain");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(TheCostsDecide, ONCE),
                        CASE(APolynomialLeavesHalfOfTheLimit, ONCE),
                        CASE(PmatIsOneMoreStrategy, ONCE),
                        CASE(TrialsAreBounded, ONCE),
                        CASE(ALateStallMakesNoPlateau, ONCE),
                        CASE(HostsKeepTheirLimits, ONCE),
                        CASE(EachSolveChecksWhatItInherits, ONCE),
                        CASE(TheWindowGrowsWithinItsMemory, ONCE),
                        CASE(PolicyKeepsItsBounds, ONCE),
                        CASE(FixedWindowStaysWhileItGains, ONCE),
                        CASE(FixedWindowMinimizesAfterAFailure, ONCE),
                        CASE(FixedWindowChoosesItsDegree, ONCE),
                        CASE(LedgerBacksOff, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
