/* Every reason must be true. */
#include "harness.h"

static PetscErrorCode UnreachableTolerance(void)
{
  const char *const options[] = {"-ksp_rtol 1e-30", "-ksp_rtol 0 -ksp_$_smooth", "-ksp_rtol 1e-17 -pc_type jacobi -ksp_pc_side left"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(40, 1, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "-ksp_atol 0 %s", options[k]));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    Expect(system.steps < 100 && system.residual < 10 * PETSC_MACHINE_EPSILON, "%" PetscInt_FMT " steps, residual %g", system.steps, (double)system.residual);
  }
  PetscCall(Configure(&system, "-ksp_rtol %g -ksp_$_verify 0", (double)PETSC_MACHINE_EPSILON / 100));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
  Expect(system.residual > PETSC_MACHINE_EPSILON / 100, "without the check, the recurrence is believed");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the matrix behind the solver's back, which parts the recurrence from the truth. */
static PetscErrorCode Shift(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, PETSC_UNUSED void *ctx)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  if (step == 2) PetscCall(MatShift(A, 0.1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTest(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  PetscReal *first = (PetscReal *)ctx;

  PetscFunctionBeginUser;
  if (!step) {
    Expect(*first == 0, "one call for step 0");
    *first = rnorm;
  }
  *reason = rnorm <= RTOL * *first ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GoesOnAfterAFailedCheck(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4; k++) {
    PetscReal first = 0, rnorm;
    System    system;

    PetscCall(SystemRandom(60, 1, &system));
    PetscCall(Configure(&system, "-ksp_$_smooth %d -ksp_reuse_preconditioner", k > 1));
    PetscCall(KSPMonitorSet(system.ksp, Shift, NULL, NULL));
    if (k % 2) PetscCall(KSPSetConvergenceTest(system.ksp, OwnTest, &first, NULL));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(KSPGetResidualNorm(system.ksp, &rnorm));
    PetscCall(ExpectAnEntryEach(&system));
    Expect(PetscAbsReal(rnorm / system.history[0] - system.residual) <= 1e-3 * system.residual, "the final norm is the recomputed one");
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Verdict(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  *reason = step == 3 ? *(KSPConvergedReason *)ctx : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

static PetscErrorCode UsersVerdictStands(void)
{
  KSPConvergedReason reasons[] = {KSP_CONVERGED_ATOL, KSP_CONVERGED_ITS, KSP_DIVERGED_DTOL, KSP_DIVERGED_NULL};
  System             system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  for (PetscInt k = 0; k < LENGTH(reasons); k++) {
    PetscCall(Configure(&system, " "));
    PetscCall(KSPSetConvergenceTest(system.ksp, Verdict, &reasons[k], NULL));
    PetscCall(ExpectReason(&system, reasons[k]));
    Expect(system.steps == 3 && PetscAbsReal(system.residual * system.history[0] / system.history[3] - 1) < CLOSE, "the iterate of step 3");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OutOfSteps(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  for (PetscInt k = 0; k < 6; k++) {
    PetscCall(Configure(&system, "-ksp_max_it %" PetscInt_FMT " %s", k / 2, k % 2 ? "-ksp_norm_type none" : ""));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_ITS));
    Expect(system.steps == k / 2 && system.reported == system.steps + 1 && (system.residual < 1) == (k > 1), "max_it steps");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassingPeak(void)
{
  const PetscScalar d = SINGLE ? 1e-5 : 1e-6;
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(2, (const PetscScalar[]){d, 1, -1, d}, (const PetscScalar[]){1, 0}, &system));
  PetscCall(Configure(&system, "-ksp_rtol 1e-5 -ksp_swi_window 2"));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.history[1] > 1e4, "a peak above the divergence tolerance");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RealDivergence(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(2, (const PetscScalar[]){1, 3, -3, 1}, (const PetscScalar[]){1, 0}, &system));
  PetscCall(Configure(&system, "-ksp_swi_window 0 -ksp_swi_safeguard 0 -ksp_scg_restart 1"));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_DTOL));
  Expect(system.steps < 25, "an early end");
  PetscCall(Configure(&system, "-ksp_swi_window 0 -ksp_swi_safeguard 0 -ksp_scg_restart 1 -ksp_norm_type none"));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_NANORINF));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NegativePivots(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemTridiagonal(12, PETSC_DECIDE, (const PetscScalar[]){-1.1, 1.3, -0.9}, &system));
  PetscCall(Configure(&system, "-ksp_swi_window 12 -ksp_swi_safeguard 0"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotFinite(void)
{
  const PetscReal bad[] = {(PetscReal)NAN, (PetscReal)INFINITY};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 12; k++) {
    System system;

    PetscCall(SystemT(&system));
    if (k % 3 == 0) {
      PetscCall(MatSetValue(system.A, 19, 19, bad[k % 2], INSERT_VALUES));
      PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
    } else {
      Vec v = k % 3 == 1 ? system.b : system.x;

      PetscCall(VecSetValue(v, 19, bad[k % 2], INSERT_VALUES));
      PetscCall(VecAssemblyBegin(v));
      PetscCall(VecAssemblyEnd(v));
    }
    PetscCall(Configure(&system, "-ksp_initial_guess_nonzero %d %s", k % 3 == 2, k < 6 ? "" : "-ksp_norm_type none"));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_NANORINF));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails on the last rank, and leaves no trace of that in its result. */
static PetscErrorCode FailQuietly(PC pc, Vec x, Vec y)
{
  PetscInt *countdown;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &countdown));
  PetscCall(VecCopy(x, y));
  if (--*countdown == 0 && rank == ranks - 1) PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedVectorsAndAFailureOnOneRank(void)
{
  System block;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&block));
  for (PetscInt k = 0; k < 8; k++) {
    PetscInt countdown = 1 + k / 2;
    System   system    = {0};

    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){block.A, NULL, NULL, block.A}, &system.A));
    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){block.b, block.b}, &system.b));
    PetscCall(VecDuplicate(system.b, &system.x));
    PetscCall(Configure(&system, "-pc_type shell -ksp_pc_side %s", k % 2 ? "left" : "right"));
    PetscCall(PCShellSetApply(system.pc, FailQuietly));
    PetscCall(PCShellSetContext(system.pc, &countdown));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_PC_FAILED));
    PetscCall(SystemDestroy(&system));
  }
  PetscCall(SystemDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionerFailsOnOneRank(void)
{
  const char *const options[] = {"", "-ksp_pc_side left", "-ksp_norm_type none", "-ksp_norm_type none -ksp_pc_side left"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt countdown = 3, first;
    System   system;

    PetscCall(SystemT(&system));
    PetscCall(Configure(&system, "-pc_type shell %s", options[k]));
    PetscCall(PCShellSetApply(system.pc, FailQuietly));
    PetscCall(PCShellSetContext(system.pc, &countdown));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_PC_FAILED));

    PetscCall(MatGetOwnershipRange(system.A, &first, NULL));
    if (rank == ranks - 1) PetscCall(MatSetValue(system.A, first, first, 0, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(Configure(&system, "-pc_type bjacobi -sub_pc_factor_shift_type none %s", options[k]));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_PC_FAILED));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random sizes, sides, norms, windows and guesses. Each solve must succeed, and truly so in the norm in use. */
static PetscErrorCode RandomSettings(void)
{
  PetscFunctionBeginUser;
  for (unsigned trial = 0; trial < 200; trial++) {
    PetscInt  n, draw[9];
    PetscReal size, norm;
    System    system;
    Vec       r, z;

    Seed(1000 * (unsigned)ranks + trial);
    for (PetscInt k = 0; k < LENGTH(draw); k++) draw[k] = RandomBelow(60);
    n       = 1 + draw[0];
    variant = (Variant){.type = draw[1] % 3 ? KSPSWI : KSPSCG, .fused = (PetscBool)(draw[1] % 2), .single = (PetscBool)(draw[1] % 5 < 2)};
    PetscCall(SystemRandom(n, (PetscReal)(draw[2] % 4), &system));
    PetscCall(Configure(&system, "-pc_type %s -ksp_pc_side %s -ksp_swi_window %d -ksp_$_smooth %d -ksp_initial_guess_nonzero %d %s", draw[3] % 2 ? "jacobi" : "none", draw[4] % 2 ? "left" : "right", (int)(draw[5] % 12) - 1, (int)(draw[6] % 2),
                        (int)(draw[7] % 2), draw[8] % 4 ? "" : "-ksp_norm_type none -ksp_convergence_test skip -ksp_max_it 300"));
    PetscCall(VecSet(system.x, RandomScalar()));
    PetscCall(Solve(&system));
    PetscCall(MatCreateVecs(system.A, &r, &z));
    PetscCall(PCApply(system.pc, system.b, z));
    PetscCall(VecNorm(z, NORM_2, &size));
    PetscCall(MatResidual(system.A, system.b, system.x, r));
    PetscCall(PCApply(system.pc, r, z));
    PetscCall(VecNorm(z, NORM_2, &norm));
    norm = draw[4] % 2 ? norm / size : system.residual;
    Expect(system.reason > 0 && norm <= 1.01 * RTOL, "trial %u: %s after %" PetscInt_FMT " steps, residual %g", trial, KSPConvergedReasons[system.reason], system.steps, (double)norm);
    PetscCall(ExpectAnEntryEach(&system));
    PetscCall(VecDestroy(&r));
    PetscCall(VecDestroy(&z));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(UnreachableTolerance, BOTH),
    CASE(GoesOnAfterAFailedCheck, BOTH),
    CASE(UsersVerdictStands, BOTH),
    CASE(OutOfSteps, BOTH),
    CASE(PassingPeak, BOTH),
    CASE(RealDivergence, BOTH),
    CASE(NegativePivots, BOTH),
    CASE(NotFinite, BOTH),
    CASE(PreconditionerFailsOnOneRank, BOTH),
    CASE(NestedVectorsAndAFailureOnOneRank, BOTH),
    CASE(RandomSettings, ONCE),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
