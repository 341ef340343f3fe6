/* The policy on made-up residual sequences, and each set of fused kernels against Vec calls. */
#include "harness.h"
#include "kernels.h"
#include "policy.h"

typedef struct {
  SWIPolicy   policy;
  SCGPlan     plan;
  SCGProgress progress;
  SWICause    cause;
} Course;

static Course Start(PetscInt size, PetscInt limit, PetscBool adaptive, PetscBool safeguard)
{
  Course course = {.progress = {.norm = 1, .best = 1, .move = 1, .loss = 0.5}};

  course.plan = SWIPolicyStart(&course.policy, size, limit, adaptive, safeguard);
  return course;
}

/* Multiplies the norm by the rate at each step, until the policy acts. Gives the steps taken, or 0 if it never did. */
static PetscInt Feed(Course *course, PetscReal rate, PetscInt steps)
{
  SCGProgress *progress = &course->progress;

  for (PetscInt k = 1; k <= steps; k++) {
    progress->cycle++;
    progress->norm *= rate;
    progress->best      = PetscMin(progress->best, progress->norm);
    course->plan.action = progress->breakdown ? SCG_GIVE_UP : SCG_CONTINUE;
    course->cause       = SWIPolicySteer(&course->policy, progress, &course->plan);
    if (course->plan.action == SCG_RESTART) {
      progress->cycle = 0;
      progress->norm  = progress->best;
    }
    if (course->cause != SWI_NO_CHANGE) return k;
  }
  return 0;
}

static PetscErrorCode PolicyLeavesGoodRunsAlone(void)
{
  Course course = Start(100, 30, PETSC_TRUE, PETSC_TRUE);

  PetscFunctionBeginUser;
  Expect(!Feed(&course, 0.7, 100) && course.plan.window == 2, "a fast run");
  Expect(!Feed(&course, 1e3, 1) && !Feed(&course, 1e-4, 1) && !Feed(&course, 0.7, 20), "a passing peak");
  course = Start(1000000, 30, PETSC_TRUE, PETSC_TRUE);
  Expect(!Feed(&course, 0.999, 1500), "a front that is still crossing the mesh");
  course               = Start(1000, 30, PETSC_TRUE, PETSC_TRUE);
  course.progress.loss = 1e-3;
  Expect(!Feed(&course, 1, 999) && Feed(&course, 1, 1) && course.cause == SWI_STALLED, "a level run that loses nothing by sliding, until it should have ended");
  course = Start(100, 5, PETSC_FALSE, PETSC_FALSE);
  Expect(!Feed(&course, 1.2, 200), "the paper's method");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyGrowsAndShrinks(void)
{
  Course course = Start(1000000, 30, PETSC_TRUE, PETSC_TRUE);

  PetscFunctionBeginUser;
  Expect(Feed(&course, 0.9, 100) == 20 && course.cause == SWI_SLOW && course.plan.window == 8 && course.plan.action == SCG_CONTINUE, "growth without a restart");
  Expect(Feed(&course, 0.99, 100) == 15 && course.cause == SWI_PLATEAU && course.plan.window == 2, "growth that bought nothing is undone");
  Expect(Feed(&course, 0.9, 100) && Feed(&course, 0.9, 100) && course.plan.window == 30 && course.plan.merged == 15 && course.plan.minimize && course.plan.smooth, "the limit");
  Expect(!Feed(&course, 0.9, 100) && course.policy.changes == 4 && course.policy.recoveries == 1 && course.policy.largest == 30, "nothing more to try");
  course = Start(100, 8, PETSC_TRUE, PETSC_FALSE);
  Expect(Feed(&course, 0.9, 100) && course.plan.window == 8 && !Feed(&course, 1.2, 100) && !course.plan.smooth, "no restart without the safeguard");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyRecovers(void)
{
  Course course = Start(4, 10, PETSC_FALSE, PETSC_TRUE);

  PetscFunctionBeginUser;
  Expect(Feed(&course, 10, 100) == 4 && course.cause == SWI_DIVERGING && course.plan.action == SCG_RESTART && course.plan.window == 10 && course.plan.minimize, "divergence");
  Expect(Feed(&course, 1, 100) == 36 && course.cause == SWI_STALLED && course.plan.action == SCG_RESTART && !course.plan.minimize, "a stall, and the other test space");
  course.progress.move = 1e-4;
  Expect(Feed(&course, 1, 100) == 3 && course.cause == SWI_STALLED && course.plan.minimize && !Feed(&course, 1, 20), "a residual that stays put, which only a Galerkin step cannot leave");
  course.progress.breakdown = PETSC_TRUE;
  for (int k = 0; k < 4; k++) Expect(Feed(&course, 1, 1) && course.cause == SWI_BREAKDOWN && course.plan.action == (k < 3 ? SCG_RESTART : SCG_GIVE_UP), "breakdown %d", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolicyKeepsItsBounds(void)
{
  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 300; trial++) {
    const PetscInt  limit    = trial % 10 ? RandomBelow(40) : PETSC_INT_MAX;
    const PetscBool adaptive = (PetscBool)RandomBelow(2);
    Course          course   = Start(RandomBelow(10000), limit, adaptive, (PetscBool)RandomBelow(2));

    for (PetscInt k = 0; k < 100 && course.plan.action != SCG_GIVE_UP; k++) {
      const PetscBool minimize = course.plan.minimize;

      course.progress.indefinite = (PetscBool)(course.progress.indefinite || !RandomBelow(50));
      course.progress.breakdown  = (PetscBool)!RandomBelow(40);
      (void)Feed(&course, 1 + PetscRealPart(RandomScalar()) / 20, 10);
      Expect(course.plan.window >= 0 && course.plan.window <= limit && (adaptive || course.plan.window == limit) && course.plan.merged <= course.plan.window, "window %" PetscInt_FMT " in trial %" PetscInt_FMT, course.plan.window, trial);
      Expect(minimize == course.plan.minimize || course.plan.action == SCG_RESTART, "the test space changes only with a restart");
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum {
  COLUMNS = 11,
  VECTORS = COLUMNS + 4,
  RESULTS = 2 * COLUMNS + 2
};

/* A pass with every kind of work. Its shape is drawn from the seed, and its vectors from the random context. */
static PetscErrorCode RunRandomPass(SCGBackend *backend, unsigned seed, Vec v[], PetscScalar results[])
{
  Vec        *extra = v + COLUMNS;
  PetscScalar c[COLUMNS];
  PetscRandom random;
  SCGPass     pass = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  for (PetscInt k = 0; k < VECTORS; k++) PetscCall(VecSetRandom(v[k], random));
  PetscCall(PetscRandomDestroy(&random));
  Seed(seed);
  for (PetscInt k = 0; k < COLUMNS; k++) c[k] = RandomScalar();
  for (PetscInt k = 0; k < SCG_PASS_SWEEPS; k++) {
    pass.sweep[k]   = (SCGSweep){.n = RandomBelow(COLUMNS + 1), .X = v, .c = c, .dots = results + k * COLUMNS};
    pass.sweep[k].y = RandomBelow(3) ? extra[k] : NULL;
    pass.sweep[k].w = RandomBelow(3) ? extra[2] : NULL;
  }
  for (PetscInt k = 0; k < 3; k++) PetscCall(SCGPassUpdate(&pass, extra[3], c[k], extra[k], k == 2 ? c[3] : (PetscReal)k));
  for (PetscInt k = 0; k < 2; k++) PetscCall(SCGPassDot(&pass, extra[k], extra[3], &results[RESULTS - 1 - k]));
  PetscCall(backend->run(backend, &pass));
  PetscCall(SCGBackendReset(backend));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelsAgreeWithVecCalls(void)
{
  const PetscInt lengths[] = {1, 2, 7, 8, 33, 511, 1024, 1031, 9001};

  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 12 * LENGTH(lengths); trial++) {
    const PetscInt n                   = lengths[trial / 12];
    PetscScalar    results[2][RESULTS] = {0};
    Vec            model, *v[2];

    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, n, &model));
    for (int fused = 0; fused < 2; fused++) {
      SCGBackend backend = {0};

      PetscCall(VecDuplicateVecs(model, VECTORS, &v[fused]));
      PetscCall(SCGBackendChoose(&backend, model, (PetscBool)fused));
      if (trial % 2) backend.kernels = &SCGKernels_Baseline;
      PetscCall(RunRandomPass(&backend, (unsigned)trial, v[fused], results[fused]));
    }
    for (PetscInt k = 0; k < VECTORS; k++) PetscCall(ExpectClose(v[1][k], v[0][k], 1000 * PETSC_MACHINE_EPSILON));
    for (PetscInt k = 0; k < RESULTS; k++) Expect(PetscAbsScalar(results[1][k] - results[0][k]) <= 1000 * PETSC_MACHINE_EPSILON * (PetscReal)n, "inner product %" PetscInt_FMT " of trial %" PetscInt_FMT, k, trial);
    for (int fused = 0; fused < 2; fused++) PetscCall(VecDestroyVecs(VECTORS, &v[fused]));
    PetscCall(VecDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(PolicyLeavesGoodRunsAlone, ONCE), CASE(PolicyGrowsAndShrinks, ONCE), CASE(PolicyRecovers, ONCE), CASE(PolicyKeepsItsBounds, ONCE), CASE(KernelsAgreeWithVecCalls, ONCE),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
