/* What a program that ran with GMRES must meet when it changes to our solvers. */
#include "harness.h"

#define LOOSE (SINGLE ? 1e-3 : 1e-6)

static PetscErrorCode ExpectOwnNorm(System *system)
{
  PetscReal rnorm, size;

  PetscFunctionBeginUser;
  PetscCall(KSPGetResidualNorm(system->ksp, &rnorm));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  Expect(PetscAbsReal(rnorm / size - system->residual) <= 0.01 * system->residual, "the norm %g does not belong to an x with %g", (double)(rnorm / size), (double)system->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nest(System *system)
{
  return PetscObjectIncrementTabLevel((PetscObject)system->ksp, NULL, 1);
}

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
  Expect(alone < 300, "%" PetscInt_FMT " steps to find the floor", alone);
  PetscCall(Nest(&system));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_HAPPY_BREAKDOWN));
  PetscCall(ExpectOwnNorm(&system));
  Expect(system.steps < alone && system.residual < 1000 * PETSC_MACHINE_EPSILON, "%" PetscInt_FMT " steps to %g", system.steps, (double)system.residual);
  PetscCall(Configure(&system, "-ksp_type fgmres -pc_type bjacobi @sub_ -sub_ksp_rtol 1e-17"));
  PetscCall(ExpectSolved(&system, 2));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half of b is out of reach of this matrix, which is no fall that an outer solver could use. */
static PetscErrorCode NoFloorWithoutAFall(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(2, (const PetscScalar[]){1, 0, 0, 0}, (const PetscScalar[]){1, 1}, &system));
  PetscCall(Configure(&system, " "));
  PetscCall(Nest(&system));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt           calls, stop, below;
  PetscReal          first;
  KSPConvergedReason verdict;
} Watch;

/* Stops at a given step, or else at the third in a row below a bound, and only then. */
static PetscErrorCode StatefulTest(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  Watch *watch = (Watch *)ctx;

  PetscFunctionBeginUser;
  Expect(step == watch->calls++, "one call for each step");
  if (!step) watch->first = rnorm;
  watch->below = rnorm < 100 * LOOSE * watch->first ? watch->below + 1 : 0;
  *reason      = (watch->stop ? step == watch->stop : watch->below == 3) ? watch->verdict : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestIsAskedOnce(void)
{
  const char *const options[] = {"-pc_type sor", "", "-ksp_swi_window 4 -ksp_swi_degree 3"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    Watch watch = {.verdict = KSP_CONVERGED_RTOL};

    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(KSPSetConvergenceTest(system.ksp, StatefulTest, &watch, NULL));
    PetscCall(Solve(&system));
    Expect(SINGLE || (system.reason == KSP_CONVERGED_RTOL && watch.below == 3 && system.residual < 100 * LOOSE), "%s at %g", KSPConvergedReasons[system.reason], (double)system.residual);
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
    Watch          watch = {.stop = steps, .verdict = verdicts[who % 3]};

    PetscCall(Configure(&system, "-ksp_scg_smooth %s -ksp_max_it %" PetscInt_FMT " %s", options[k / 20], who < 3 ? 100 : steps, who == 4 ? "-ksp_norm_type none -ksp_convergence_test skip" : ""));
    if (who < 3) PetscCall(KSPSetConvergenceTest(system.ksp, StatefulTest, &watch, NULL));
    PetscCall(Solve(&system));
    Expect(system.steps == steps && system.residual < 1, "%g after %" PetscInt_FMT " steps in trial %" PetscInt_FMT, (double)system.residual, system.steps, k);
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

static PetscErrorCode PenaltyRows(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type bjacobi", "-pc_type sor -ksp_$_verify 0", "-pc_type bjacobi -ksp_swi_window 10 -ksp_initial_guess_nonzero"};
  const PetscReal   weights[] = {SINGLE ? 1e12 : 1e30, SINGLE ? 1e8 : 1e12, SINGLE ? 1e6 : 1e8};

  PetscFunctionBeginUser;
  for (PetscInt w = 0; w < LENGTH(weights); w++) {
    System system;
    PCSide side;
    Mat    shell;
    Vec    exact;

    PetscCall(SystemModel((Model){.wind = 20, .penalty = weights[w]}, &system));
    PetscCall(SolveDirectly(&system, &exact));
    PetscCall(ShellAround(system.A, &shell));
    for (PetscInt k = 0; k < 2 * LENGTH(options); k++) {
      PetscCall(Configure(&system, "-ksp_rtol %g %s", LOOSE / (SINGLE ? 100 : 1), options[k / 2]));
      if (k % 2) PetscCall(KSPSetOperators(system.ksp, shell, system.A));
      PetscCall(VecSet(system.x, 1));
      PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
      PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
      PetscCall(ExpectView(system.ksp, "turned to the left side", NULL));
      PetscCall(KSPGetPCSide(system.ksp, &side));
      Expect(side == PC_RIGHT && system.reported == system.steps + 1, "the KSP's own side, and one entry a step");
    }
    PetscCall(KSPSetPCSide(system.ksp, PC_RIGHT));
    PetscCall(VecSet(system.x, 1));
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps == 0, "a side that the user chose stays");
    PetscCall(MatDestroy(&shell));
    PetscCall(VecDestroy(&exact));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideByDiagonal(PC pc, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &A));
  PetscCall(MatGetDiagonal(A, y));
  PetscCall(VecPointwiseDivide(y, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PenaltyRowsWithoutADiagonal(void)
{
  System system;
  Mat    shell;
  Vec    exact;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e12}, &system));
  PetscCall(SolveDirectly(&system, &exact));
  PetscCall(ShellAround(system.A, &shell));
  PetscCall(Configure(&system, "-ksp_rtol %g -pc_type shell", LOOSE));
  PetscCall(KSPSetOperators(system.ksp, shell, shell));
  PetscCall(PCShellSetApply(system.pc, DivideByDiagonal));
  PetscCall(PCShellSetContext(system.pc, system.A));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
  PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
  PetscCall(MatDestroy(&shell));
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectBoundedWithoutConstants(Vec x)
{
  PetscScalar sum;
  PetscReal   largest;

  PetscFunctionBeginUser;
  PetscCall(VecSum(x, &sum));
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  Expect(largest < 100 && PetscAbsScalar(sum) < 100 * CLOSE, "entries of %g, with a sum of %g", (double)largest, (double)PetscAbsScalar(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a wind, the transpose has another null space, and only a stall shows that b is not in the range. */
static PetscErrorCode InconsistentRightHandSide(void)
{
  const char *const pcs[] = {"sor", "jacobi", "none", "gamg -mg_coarse_pc_type svd"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2 * LENGTH(pcs); k++) {
    const PetscBool wind = (PetscBool)(k % 2);
    PetscInt        theirs;
    System          system;
    Vec             reference;

    if ((wind && !variant.swi) || (SINGLE && k != 0 && k != 2)) continue; /* in single precision GMRES gives no reference */
    PetscCall(SystemModel((Model){.neumann = PETSC_TRUE, .wind = wind ? 3 : 0}, &system));
    PetscCall(VecShift(system.b, wind ? 0 : 1e3 * LOOSE / (SINGLE ? 30 : 1)));
    PetscCall(VecDuplicate(system.x, &reference));
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_type gmres", LOOSE, pcs[k / 2]));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    PetscCall(VecCopy(system.x, reference));
    theirs = system.steps;

    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s", LOOSE, pcs[k / 2]));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    PetscCall(ExpectClose(system.x, reference, 300 * LOOSE));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectView(system.ksp, "turned to the left side", NULL));
    Expect(wind || system.steps <= 1.3 * theirs + 1, "%" PetscInt_FMT " steps against %" PetscInt_FMT, system.steps, theirs);

    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_pc_side right -ksp_scg_smooth", LOOSE, pcs[k / 2]));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectBoundedWithoutConstants(system.x));
    PetscCall(ExpectView(system.ksp, "MatSetTransposeNullSpace()", NULL));
    Expect(system.steps < 400, "%" PetscInt_FMT " steps are no early end", system.steps);
    PetscCall(VecDestroy(&reference));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NullSpaceNotAttached(void)
{
  const char *const options[] = {"", "-pc_type sor", "-pc_type jacobi -ksp_swi_cost 1e30", "-pc_type sor -ksp_swi_window 10"};
  PetscReal         largest;
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(MatSetNullSpace(system.A, NULL));
  PetscCall(VecShift(system.b, 1e-3));
  for (PetscInt k = 0; k < LENGTH(options) && !SINGLE; k++) {
    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectView(system.ksp, "MatSetTransposeNullSpace()", NULL));
    PetscCall(VecNorm(system.x, NORM_INFINITY, &largest));
    Expect(system.steps < 2000 && system.residual < 2e-3 && largest < 1e7, "%" PetscInt_FMT " steps to %g, with entries of %g", system.steps, (double)system.residual, (double)largest);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddConstants(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(VecShift(y, SINGLE ? 1e2 : 1e11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both of these preconditioners change from step to step, so the solve must stay on the right. */
static PetscErrorCode ConsistentSingularSystem(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_ksp_rtol 0.1 -ksp_pc_type jacobi", LOOSE, k ? "shell" : "ksp"));
    PetscCall(PCShellSetApply(system.pc, AddConstants));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectBoundedWithoutConstants(system.x));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They have a split reduction open while they apply the preconditioner. */
static PetscErrorCode WithinPipelinedSolvers(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  for (int k = 0; k < 2 && !PetscDefined(USE_COMPLEX); k++) { /* PETSc has them for real scalars only */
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

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(FloorOfRounding, BOTH),      CASE(NoFloorWithoutAFall, BOTH),         CASE(TestIsAskedOnce, BOTH),           CASE(StoppingEarly, BOTH),       CASE(SmootherOfAnIndefiniteSystem, SWI), CASE(InnerAbsoluteTolerance, BOTH),
    CASE(PenaltyRows, BOTH),          CASE(PenaltyRowsWithoutADiagonal, BOTH), CASE(InconsistentRightHandSide, BOTH), CASE(NullSpaceNotAttached, SWI), CASE(ConsistentSingularSystem, BOTH),    CASE(WithinPipelinedSolvers, BOTH),
    CASE(ShellThatAppliesBoth, BOTH),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
