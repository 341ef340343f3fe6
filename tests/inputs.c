/* Inputs that have broken other Krylov solvers. */
#include "harness.h"
#include <petsc/private/petscimpl.h>

#define UNTESTED "-ksp_convergence_test skip -ksp_norm_type none"

static const char *const sides[] = {"-ksp_pc_side right", "-ksp_pc_side left"};

static PetscErrorCode TwoByTwo(PetscReal a, PetscReal b, PetscReal c, PetscReal d, PetscReal b0, PetscReal b1, System *system)
{
  return SystemFromDense(2, (const PetscScalar[]){a, b, c, d}, (const PetscScalar[]){b0, b1}, system);
}

static PetscErrorCode ZeroRightHandSide(void)
{
  const char *const options[] = {"", "-ksp_atol 0", UNTESTED, "-ksp_norm_type none", "-ksp_$_smooth -ksp_pc_side left"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  PetscCall(VecSet(system.b, 0));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(ExpectSolved(&system, 0));
    PetscCall(ExpectClose(system.x, system.b, 0));
    Expect(system.steps == 0, "no step");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExactGuess(void)
{
  const char *const options[] = {"", "-ksp_convergence_test skip", UNTESTED};
  System            system;
  Vec               ones;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  PetscCall(VecDuplicate(system.b, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(VecCopy(ones, system.x));
  PetscCall(MatMult(system.A, ones, system.b));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "-ksp_initial_guess_nonzero %s", options[k]));
    PetscCall(ExpectSolved(&system, 0));
    PetscCall(ExpectClose(system.x, ones, 0));
  }
  PetscCall(VecDestroy(&ones));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepsPastTheSolution(void)
{
  const char *const options[] = {"-ksp_convergence_test skip -ksp_max_it 3",     UNTESTED " -ksp_max_it 3", UNTESTED " -ksp_max_it 500", "-ksp_check_norm_iteration 3", "-ksp_check_norm_iteration 500", "-ksp_min_it 3",
                                 "-ksp_check_norm_iteration 500 -ksp_$_verify 0"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4 * LENGTH(options); k++) {
    System system;

    if (k % 4 == 0) PetscCall(TwoByTwo(2, 0, 0, 2, 1, 2, &system));
    else if (k % 4 == 1) PetscCall(SystemRandom(2, 1, &system));
    else PetscCall(SystemT(&system));
    PetscCall(Configure(&system, "%s %s", options[k / 4], k % 4 > 1 ? "-pc_type redundant" : ""));
    if (k % 4 == 3) PetscCall(KSPSetPCSide(system.ksp, PC_LEFT));
    PetscCall(ExpectSolved(&system, 0.1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecurrenceDrifts(void)
{
  PetscScalar x[2];
  System      system;

  PetscFunctionBeginUser;
  PetscCall(TwoByTwo(SINGLE ? 1e-5 : 1e-12, 1, -1, SINGLE ? 1e-5 : 1e-12, 1, 0.3, &system));
  PetscCall(Configure(&system, "-ksp_rtol %g -ksp_divtol 1e30", RTOL / 10));
  PetscCall(Solve(&system));
  Expect(system.reason < 0 || system.residual <= RTOL / 10, "converged at %g", (double)system.residual);
  PetscCall(SystemDestroy(&system));

  PetscCall(TwoByTwo(2, 1, -1e12, 2e12, 1, 1, &system));
  PetscCall(Configure(&system, "-pc_type jacobi"));
  PetscCall(Solve(&system));
  PetscCall(Gather(system.x, x));
  /* In single precision the large row may hold the plain norm up. The reason then says so, and x must be right. */
  if (SINGLE && system.reason == KSP_CONVERGED_HAPPY_BREAKDOWN) Expect(PetscAbsScalar(5 * x[0] - 2) + PetscAbsScalar(5 * x[1] - 1) <= RTOL, "x is (0.4, 0.2) at the floor");
  else Expect(system.reason < 0 || system.residual <= RTOL, "converged at %g", (double)system.residual);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeftPreconditionerHidesError(void)
{
  System system, other;

  PetscFunctionBeginUser;
  PetscCall(TwoByTwo(1, 0, 0, 1, 1, 1, &system));
  PetscCall(TwoByTwo(1, 0, 0, 1e12, 1, 1, &other));
  for (PetscInt left = 0; left < 2; left++) {
    PetscCall(Configure(&system, "-pc_type jacobi %s", sides[left]));
    PetscCall(KSPSetOperators(system.ksp, system.A, other.A));
    if (left) PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    else PetscCall(ExpectSolved(&system, 1));
    Expect(left ? system.steps == 1 && system.residual > 0.5 : system.steps > 1, "only the preconditioned norm passes after one step");
  }
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleInvariance(void)
{
  const PetscInt    e = SINGLE ? 30 : 300, exponents[][2] = {{0, e}, {0, -e}, {e, 0}, {-e, 0}, {e, e}, {-e, -e}, {e, -e}, {-2 * e - e / 5, 0}, {2 * e + e / 5, 0}};
  const char *const options[] = {"", "-pc_type jacobi -ksp_$_smooth"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2 * LENGTH(exponents); k++) {
    const PetscReal a = PetscPowRealInt(2, exponents[k / 2][0]), b = PetscPowRealInt(2, exponents[k / 2][1]);
    System          system[2];

    for (int scaled = 0; scaled < 2; scaled++) {
      PetscCall(SystemT(&system[scaled]));
      PetscCall(MatScale(system[scaled].A, scaled ? a : 1));
      PetscCall(VecScale(system[scaled].b, scaled ? b : 1));
      PetscCall(Configure(&system[scaled], "-ksp_atol 0 %s", options[k % 2]));
      PetscCall(ExpectReason(&system[scaled], KSP_CONVERGED_RTOL));
    }
    Expect(system[0].steps == system[1].steps, "%" PetscInt_FMT " steps became %" PetscInt_FMT " in trial %" PetscInt_FMT, system[0].steps, system[1].steps, k);
    PetscCall(VecScale(system[1].x, a / b));
    PetscCall(ExpectClose(system[1].x, system[0].x, CLOSE));
    for (int scaled = 0; scaled < 2; scaled++) PetscCall(SystemDestroy(&system[scaled]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SquaredNormOutOfRange(void)
{
  const PetscReal sizes[] = {SINGLE ? 1e25 : 1e160, SINGLE ? 1e-25 : 1e-170};
  System          system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  for (PetscInt k = 0; k < 4; k++) {
    const PetscReal size = sizes[k % 2];

    PetscCall(VecSet(system.b, size));
    PetscCall(VecSet(system.x, size / 10));
    PetscCall(PetscObjectStateIncrease((PetscObject)system.b)); /* VecSet() caches the norm */
    PetscCall(Configure(&system, "-ksp_atol 0 -ksp_initial_guess_nonzero %d", k > 1));
    PetscCall(Solve(&system));
    PetscCall(VecSet(system.b, 1));
    PetscCall(VecScale(system.x, 1 / size));
    PetscCall(RelativeResidual(system.A, system.b, system.x, &system.residual));
    /* With a guess, PETSc's own test takes the norm of b, which may overflow. */
    Expect(system.reason > 0 ? system.residual < 2 * RTOL : k == 2, "%s with residual %g", KSPConvergedReasons[system.reason], (double)system.residual);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroPivot(void)
{
  const PetscReal scales[] = {1, 1e-10, 1e10};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2 * LENGTH(scales); k++) {
    const PetscReal s = scales[k / 2];
    System          system;

    PetscCall(TwoByTwo(0, s, -s, 0, 1, k % 2 ? 0.3 : 0, &system));
    PetscCall(Configure(&system, "-ksp_swi_window 2 -ksp_swi_safeguard 0"));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    Expect(system.steps == 0 && system.residual == 1, "x stays zero");
    PetscCall(Configure(&system, "-ksp_swi_window %d", k % 2 ? 2 : -1));
    if (variant.swi) PetscCall(ExpectSolved(&system, 1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's first pivot vanishes. Minimal-residual steps can be taken, but gain nothing until the window holds all eight. */
static PetscErrorCode CyclicShift(void)
{
  PetscScalar A[64] = {0}, b[8] = {1};
  System      system;

  PetscFunctionBeginUser;
  for (size_t j = 0; j < 8; j++) A[(j + 1) % 8 * 8 + j] = 1;
  PetscCall(SystemFromDense(8, A, b, &system));
  for (PetscInt k = 0; k < 8; k++) {
    const PetscBool guarded = (PetscBool)(variant.swi && k % 2);

    PetscCall(Configure(&system, "-ksp_max_it 200 -ksp_swi_window %" PetscInt_FMT " -ksp_swi_safeguard %d", k / 2, (int)guarded));
    PetscCall(ExpectReason(&system, guarded ? KSP_DIVERGED_ITS : KSP_DIVERGED_BREAKDOWN));
    Expect(system.steps == (guarded ? 200 : 0) && PetscAbsReal(system.residual - 1) < CLOSE, "%g after %" PetscInt_FMT " steps", (double)system.residual, system.steps);
  }
  PetscCall(Configure(&system, " "));
  if (variant.swi) PetscCall(ExpectSolved(&system, 1));
  Expect(!variant.swi || system.steps == 8, "%" PetscInt_FMT " steps", system.steps);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingularAndInconsistent(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(TwoByTwo(1, 0, 0, 0, 1, 1, &system));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "%s", k ? UNTESTED : ""));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    PetscCall(ExpectFinite(system.x));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StagnationIsSignalled(void)
{
  PetscScalar A[625], b[25];
  System      system;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 625; k++) b[k % 25] = A[k] = RandomScalar() + RandomScalar() + RandomScalar();
  for (PetscInt k = 0; k < 25; k++) b[k] = RandomScalar();
  PetscCall(SystemFromDense(25, A, b, &system));
  for (int safeguard = 0; safeguard < 2; safeguard++) {
    PetscCall(Configure(&system, "-ksp_swi_window 2 -ksp_scg_restart 3 -ksp_max_it 50 -ksp_swi_safeguard %d", safeguard));
    PetscCall(Solve(&system));
    Expect(system.reason < 0 && system.residual > RTOL, "%s", KSPConvergedReasons[system.reason]);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EmptyRanks(void)
{
  System system, spread;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(2, 1, &system));
  PetscCall(Configure(&system, "-ksp_max_it 2"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(SystemDestroy(&system));

  PetscCall(SystemTridiagonal(20, rank == ranks - 1 ? 20 : 0, (const PetscScalar[]){-1.5, 4, -0.5}, &system));
  PetscCall(SystemT(&spread));
  PetscCall(Configure(&system, "-ksp_$_smooth"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(Configure(&spread, "-ksp_$_smooth"));
  PetscCall(ExpectSolved(&spread, 1));
  PetscCall(ExpectSameHistory(&system, &spread, 5, CLOSE));
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemDestroy(&spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HugeLimits(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemTridiagonal(1000000, PETSC_DECIDE, (const PetscScalar[]){0, 2, 0}, &system));
  for (PetscInt k = 0; k < 4; k++) {
    PetscInt held;

    variant.type = k % 2 ? KSPSCG : KSPSWI;
    PetscCall(Configure(&system, "-ksp_max_it 2147483647 -ksp_swi_max_window 2147483647 %s", k < 2 ? "-ksp_swi_window 2147483647 -ksp_scg_restart 2147483647" : ""));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "vectors held:", &held));
    Expect(held <= 5, "%" PetscInt_FMT " vectors", held);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose is the plain one in a complex build too. */
static PetscErrorCode GuessEntersTheResidual(void)
{
  System system, transposed;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(20, 2, &system));
  Seed(1);
  PetscCall(SystemRandom(20, 2, &transposed));
  PetscCall(MatTranspose(transposed.A, MAT_INPLACE_MATRIX, &transposed.A));
  PetscCall(Configure(&transposed, " "));
  PetscCall(ExpectSolved(&transposed, 1));
  for (PetscInt left = 0; left < 2; left++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_initial_guess_nonzero %s", sides[left]));
    PetscCall(VecSet(system.x, 0.3));
    PetscCall(ExpectSolved(&system, left ? 3 : 1));
    PetscCall(VecSet(system.x, 0.3));
    PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
    PetscCall(ExpectClose(system.x, transposed.x, 30 * RTOL));
  }
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemDestroy(&transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts down to an application that gives NaN. */
static PetscErrorCode Spoil(PC pc, Vec x, Vec y)
{
  PetscInt    *countdown;
  PetscScalar *a;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &countdown));
  PetscCall(VecCopy(x, y));
  PetscCall(VecGetArray(y, &a));
  if (--*countdown == 0 && rank == 0) a[0] = (PetscReal)NAN;
  PetscCall(VecRestoreArray(y, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NothingSurvivesANaN(void)
{
  System system[2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 12; k++) {
    PetscInt countdown = 1 + k / 4 * 2;

    for (int fresh = 0; fresh < 2; fresh++) {
      PetscCall(SystemT(&system[fresh]));
      PetscCall(Configure(&system[fresh], "-pc_type shell %s -ksp_$_smooth %d", sides[k % 2], k % 4 > 1));
      PetscCall(PCShellSetApply(system[fresh].pc, Spoil));
      PetscCall(PCShellSetContext(system[fresh].pc, &countdown));
      if (!fresh) PetscCall(ExpectReason(&system[0], KSP_DIVERGED_NANORINF));
      PetscCall(ExpectFinite(system[0].x));
      PetscCall(ExpectSolved(&system[fresh], 1));
    }
    PetscCall(ExpectSameHistory(&system[0], &system[1], system[1].reported, 0));
    for (int fresh = 0; fresh < 2; fresh++) PetscCall(SystemDestroy(&system[fresh]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(ZeroRightHandSide, BOTH),
    CASE(ExactGuess, BOTH),
    CASE(StepsPastTheSolution, BOTH),
    CASE(RecurrenceDrifts, BOTH),
    CASE(LeftPreconditionerHidesError, BOTH),
    CASE(ScaleInvariance, BOTH),
    CASE(SquaredNormOutOfRange, BOTH),
    CASE(ZeroPivot, BOTH),
    CASE(CyclicShift, BOTH),
    CASE(SingularAndInconsistent, BOTH),
    CASE(StagnationIsSignalled, BOTH),
    CASE(EmptyRanks, BOTH),
    CASE(HugeLimits, ONCE),
    CASE(GuessEntersTheResidual, BOTH),
    CASE(NothingSurvivesANaN, BOTH),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
