/* What a program that ran with GMRES must meet when it changes to our solvers. */
#include "harness.h"
#include <petsc/private/petscimpl.h>

static PetscErrorCode FloorOfRounding(void)
{
  PetscInt alone;
  System   system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  PetscCall(Configure(&system, "-pc_type sor -ksp_rtol %g", (double)PETSC_MACHINE_EPSILON / 10));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
  PetscCall(ExpectView(system.ksp, SINGLE ? "stopped short" : "stopped short: rounding", NULL));
  alone = system.steps;
  if (!SINGLE) PetscCall(ExpectView(system.ksp, "Loosen -ksp_rtol, or accept the floor with -ksp_swi_accept_floor", NULL));
  Expect(alone < 300, "%" PetscInt_FMT " steps to find the floor", alone);
  PetscCall(Nest(&system));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_HAPPY_BREAKDOWN));
  PetscCall(ExpectView(system.ksp, "converged: the residual is at its floor", NULL));
  PetscCall(ExpectOwnNorm(&system));
  Expect(system.steps < alone && system.residual < 1000 * PETSC_MACHINE_EPSILON, "%" PetscInt_FMT " steps to %g", system.steps, (double)system.residual);
  for (int accept = 0; accept < 2; accept++) {
    PetscBool3 got;

    PetscCall(Configure(&system, "-pc_type sor -ksp_rtol %g -ksp_$_accept_floor %d", (double)PETSC_MACHINE_EPSILON / 10, accept));
    if (!accept) PetscCall(Nest(&system));
    PetscCall(ExpectReason(&system, accept ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_BREAKDOWN));
    PetscCall((variant.swi ? KSPSWIGetAcceptFloor : KSPSCGGetAcceptFloor)(system.ksp, &got));
    Expect(got == (accept ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE), "the option sets what the getter gives");
    PetscCall((variant.swi ? KSPSWISetAcceptFloor : KSPSCGSetAcceptFloor)(system.ksp, PETSC_BOOL3_UNKNOWN));
    PetscCall(ExpectReason(&system, accept ? KSP_DIVERGED_BREAKDOWN : KSP_CONVERGED_HAPPY_BREAKDOWN));
  }
  PetscCall(Configure(&system, "-ksp_type fgmres -pc_type bjacobi @sub_ -sub_ksp_rtol 1e-17"));
  PetscCall(ExpectSolved(&system, 2));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tenth of b is out of reach of this matrix. That is no floor, from any guess and wherever the KSP sits. */
static PetscErrorCode BreakdownIsNoFloor(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(2, (const PetscScalar[]){1, 0, 0, 0}, (const PetscScalar[]){1, 0.1}, &system));
  for (int guess = 0; guess < 2; guess++) {
    PetscCall(Configure(&system, "-ksp_initial_guess_nonzero %d", guess));
    PetscCall(VecSet(system.x, 1));
    PetscCall(Nest(&system));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt           calls, last, stop, below;
  PetscReal          first;
  KSPConvergedReason payoff;
} Watch;

/* Stops at a given step, or else at the third in a row below a bound, and only then. */
static PetscErrorCode StatefulTest(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  Watch *watch = (Watch *)ctx;

  PetscFunctionBeginUser;
  Expect(watch->calls++ ? step > watch->last : step == 0, "one call for each direction, with a count that grows");
  watch->last = step;
  if (!step) watch->first = rnorm;
  watch->below = rnorm < 100 * LOOSE * watch->first ? watch->below + 1 : 0;
  *reason      = (watch->stop ? step >= watch->stop : watch->below == 3) ? watch->payoff : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestIsAskedOnce(void)
{
  const char *const options[] = {"-pc_type sor", "", "-ksp_swi_window 4 -ksp_swi_degree 3"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    Watch watch = {.payoff = KSP_CONVERGED_RTOL};

    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(KSPSetConvergenceTest(system.ksp, StatefulTest, &watch, NULL));
    PetscCall(Solve(&system));
    Expect(SINGLE || (system.reason == KSP_CONVERGED_RTOL && watch.below == 3 && system.residual < 100 * LOOSE), "%s at %g", KSPConvergedReasons[system.reason], (double)system.residual);
    Expect(watch.calls == system.reported, "%" PetscInt_FMT " calls", watch.calls);
    PetscCall(ExpectAnEntryEach(&system));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's iterates rise at once on this indefinite system. */
static PetscErrorCode StoppingEarly(void)
{
  const char *const        options[]  = {"", "-ksp_swi_window 3", "-ksp_swi_safeguard 0", "-ksp_swi_degree 3"};
  const KSPConvergedReason verdicts[] = {KSP_CONVERGED_STEP_LENGTH, KSP_CONVERGED_ITS, KSP_DIVERGED_NULL};
  System                   system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.shift = -0.1}, &system));
  PetscCall(Configure(&system, "-ksp_swi_window 3 -ksp_scg_restart 4 -ksp_swi_safeguard 0 -ksp_max_it 1"));
  PetscCall(Solve(&system));
  Expect(system.residual > 1, "the paper's own iterate");
  for (PetscInt k = 0; k < 5 * LENGTH(options) * 4; k++) {
    const PetscInt who = k % 5, steps = 1 + 5 * (k / 5 % 4);
    Watch          watch = {.stop = steps, .payoff = verdicts[who % 3]};

    PetscCall(Configure(&system, "-ksp_scg_smooth %s -ksp_max_it %" PetscInt_FMT " %s", options[k / 20], who < 3 ? 100 : steps, who == 4 ? "-ksp_norm_type none -ksp_convergence_test skip" : ""));
    if (who < 3) PetscCall(KSPSetConvergenceTest(system.ksp, StatefulTest, &watch, NULL));
    PetscCall(Solve(&system));
    Expect(system.steps == (who < 3 ? watch.last : steps) && system.steps >= steps && system.residual < 1, "%g after %" PetscInt_FMT " steps in trial %" PetscInt_FMT, (double)system.residual, system.steps, k);
    if (who < 4) PetscCall(ExpectOwnNorm(&system));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmootherOfAnIndefiniteSystem(void)
{
  PetscInt theirs, ours;
  System   system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.shift = -0.1}, &system));
  PetscCall(StepsOf(&system, "-ksp_type fgmres -ksp_rtol 1e-4 -pc_type gamg -mg_levels_pc_type jacobi -mg_levels_ksp_max_it 4 -mg_levels_ksp_type gmres", &theirs));
  PetscCall(StepsOf(&system, "-ksp_type fgmres -ksp_rtol 1e-4 -pc_type gamg -mg_levels_pc_type jacobi -mg_levels_ksp_max_it 4 @mg_levels_", &ours));
  Expect(ours <= theirs + 1, "%" PetscInt_FMT " steps against %" PetscInt_FMT, ours, theirs);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InnerAbsoluteTolerance(void)
{
  const char *const options[] = {"", "-ksp_swi_window 5 -ksp_swi_safeguard 0", "-ksp_ksp_rtol 1e-7 -ksp_swi_window 5"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "-pc_type ksp -ksp_ksp_rtol 1e-2 -ksp_ksp_atol %g -ksp_rtol %g %s", SINGLE ? 1e-3 : 1e-6, SINGLE ? 1e-4 : 1e-11, options[k]));
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps <= 8, "%" PetscInt_FMT " steps", system.steps);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They have a split reduction open while they apply the preconditioner. */
static PetscErrorCode WithinPipelinedSolvers(void)
{
  System system;

  PetscFunctionBeginUser;
  SkipIf(PetscDefined(USE_COMPLEX), "PETSc has them for real scalars only");
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-ksp_type %s -ksp_rtol 1e-3 -pc_type ksp @ksp_ -ksp_ksp_rtol 1e-4 -ksp_pc_type jacobi", k ? "pipegcr" : "pipefgmres"));
    PetscCall(ExpectSolved(&system, 10));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat      A;
  PetscInt calls;
} Fused;

static PetscErrorCode ApplyBoth(PC pc, PETSC_UNUSED PCSide side, Vec x, Vec y, PETSC_UNUSED Vec work)
{
  Fused *fused;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &fused));
  fused->calls++;
  PetscCall(MatMult(fused->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellThatAppliesBoth(void)
{
  System system;
  Fused  fused = {0};

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  fused.A = system.A;
  PetscCall(Configure(&system, "-pc_type shell -ksp_pc_side left"));
  PetscCall(PCShellSetApply(system.pc, ApplyIdentity));
  PetscCall(PCShellSetApplyBA(system.pc, ApplyBoth));
  PetscCall(PCShellSetContext(system.pc, &fused));
  PetscCall(ExpectSolved(&system, 1));
  Expect(fused.calls >= system.steps, "%" PetscInt_FMT " calls", fused.calls);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cubic(void *ctx, Vec x, Vec f)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscCall(MatMultAdd((Mat)ctx, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free Jacobian, and a KSP that does not look nested, as after SNESSetKSP(). */
static PetscErrorCode FloorOfAnInexactOperator(void)
{
  PetscInt n;
  System   system;
  Mat      J;
  Vec      base;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  PetscCall(VecDuplicate(system.b, &base));
  PetscCall(VecSet(base, 0.1));
  PetscCall(VecGetLocalSize(base, &n));
  PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, &J));
  PetscCall(MatMFFDSetFunction(J, Cubic, system.A));
  PetscCall(MatMFFDSetBase(J, base, NULL));
  PetscCall(Configure(&system, "-pc_type bjacobi -ksp_rtol %g", SINGLE ? 1e-6 : 1e-11));
  PetscCall(KSPSetOperators(system.ksp, J, system.A));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_HAPPY_BREAKDOWN));
  PetscCall(RelativeResidual(J, system.b, system.x, &system.residual));
  Expect(system.residual < (SINGLE ? 0.1 : 1e-5), "a floor of %g", (double)system.residual);
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&base));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state and a tab level are local. The preconditioner is kept, since PETSc would set it up on that rank alone. */
static PetscErrorCode OneRankTouchesTheMatrix(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    System system;

    PetscCall(SystemModel((Model){.wind = 20, .penalty = k == 1 ? 1e6 : 0, .neumann = (PetscBool)(k == 2)}, &system));
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_reuse_preconditioner -ksp_swi_recycle -ksp_rtol %g", LOOSE));
    for (int solve = 0; solve < 3; solve++) {
      PetscCall(Solve(&system));
      Expect(system.reason > 0 || k == 2, "%s", KSPConvergedReasons[system.reason]);
      if (rank == solve % ranks) PetscCall(PetscObjectStateIncrease((PetscObject)system.A));
    }
    if (!k) {
      if (rank == 0) PetscCall(Nest(&system));
      PetscCall(KSPSetTolerances(system.ksp, PETSC_MACHINE_EPSILON / 10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
      PetscCall(ExpectReason(&system, KSP_CONVERGED_HAPPY_BREAKDOWN));
    }
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyOneVectorIsNested(void)
{
  PetscScalar sums[2];
  System      block;
  Mat         A;
  Vec         plain, nest, parts[2];

  PetscFunctionBeginUser;
  PetscCall(SystemT(&block));
  PetscCall(Configure(&block, " "));
  PetscCall(ExpectSolved(&block, 1));
  PetscCall(VecSum(block.x, &sums[0]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){block.A, NULL, NULL, block.A}, &A));
  PetscCall(MatCreateVecs(A, &plain, NULL));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(block.x, &parts[k]));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, parts, &nest));
  PetscCall(KSPReset(block.ksp));
  PetscCall(KSPSetOperators(block.ksp, A, A));
  for (int k = 0; k < 2; k++) {
    Vec b = k ? nest : plain, x = k ? plain : nest;

    PetscCall(VecSet(b, 1));
    PetscCall(KSPSolve(block.ksp, b, x));
    PetscCall(VecSum(x, &sums[1]));
    Expect(PetscAbsScalar(sums[1] / sums[0] - 2) < 10 * RTOL, "the solution of each block");
  }
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&parts[k]));
  PetscCall(VecDestroy(&nest));
  PetscCall(VecDestroy(&plain));
  PetscCall(MatDestroy(&A));
  PetscCall(SystemDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneReasonForEachColumn(void)
{
  char     text[4096] = "";
  FILE    *file = fmemopen(text, sizeof(text) - 1, "w"), *before = PETSC_STDOUT;
  PetscInt n, lines                                              = 0;
  System   system;
  Mat      B, X;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  PetscCall(VecGetLocalSize(system.b, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(Configure(&system, "-ksp_converged_reason"));
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, file));
  PetscCall(KSPMatSolve(system.ksp, B, X));
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, before));
  Expect(!fclose(file), "room for the lines");
  for (const char *c = text; *c; c++) lines += *c == '\n';
  Expect(rank || lines == 3, "%s", text);
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(FloorOfRounding, BOTH),        CASE(BreakdownIsNoFloor, BOTH),   CASE(TestIsAskedOnce, BOTH),          CASE(StoppingEarly, BOTH),           CASE(SmootherOfAnIndefiniteSystem, SWI), CASE(InnerAbsoluteTolerance, BOTH),
    CASE(WithinPipelinedSolvers, BOTH), CASE(ShellThatAppliesBoth, BOTH), CASE(FloorOfAnInexactOperator, BOTH), CASE(OneRankTouchesTheMatrix, BOTH), CASE(OnlyOneVectorIsNested, BOTH),       CASE(OneReasonForEachColumn, BOTH),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
