/* An eigenvalue estimate, a polynomial, a packed copy or Ritz vectors may fail. That must end no solve, and slow no later one. */
#include "harness.h"
#include <fenv.h>

/* The eigenvalue estimate of the first ends at once, and the polynomials of the second break down. The third parts the recurrence from x. */
static PetscErrorCode PlainStepsGoOn(void)
{
  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the systems are too hard for single precision");
  for (int k = 0; k < 3; k++) {
    System system;

    PetscCall(k == 0 ? SystemGraded(400, 4, &system) : k == 1 ? SystemRotations(17, &system) : SystemModel((Model){.grid = 9, .wind = 20}, &system));
    if (k == 2) PetscCall(ScaleRows(&system, 1e9, PETSC_FALSE));
    if (k == 2) PetscCall(VecSet(system.b, 1));
    PetscCall(Configure(&system, "-ksp_rtol %g", k == 2 ? 1e-5 : 1e-8));
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps < (k == 1 ? 400 : 2000), "%" PetscInt_FMT " steps in case %d", system.steps, k);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No window below the size of this cyclic shift gains anything, and what its deflated restarts keep breaks down. */
static PetscErrorCode StagnantWindowGrows(void)
{
  PetscScalar A[50 * 50] = {0}, b[50] = {1};
  System      system;

  PetscFunctionBeginUser;
  for (size_t j = 0; j < 50; j++) A[(j + 1) % 50 * 50 + j] = 1;
  PetscCall(SystemFromDense(50, A, b, &system));
  PetscCall(Configure(&system, "-ksp_max_it 1000 -ksp_swi_cost 1e30"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachReportGainsUnderAShortLimit(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  PetscCall(Configure(&system, "-ksp_swi_degree 5 -ksp_max_it 22"));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_ITS));
  for (PetscInt k = 0; k + 1 < system.reported; k++) Expect(system.history[k + 1] < system.history[k], "no gain with direction %" PetscInt_FMT, k + 1);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpoilAtStep(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *ctx)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  if (step >= 15) PetscCall(MatScale(A, (PetscReal)INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The polynomial takes the blame first. Every residual is NaN after that too, which must end the solve. */
static PetscErrorCode OperatorFailsForGood(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  PetscCall(Configure(&system, "-ksp_swi_degree 5"));
  PetscCall(KSPMonitorSet(system.ksp, SpoilAtStep, NULL, NULL));
  PetscCall(KSPSolve(system.ksp, system.b, system.x));
  PetscCall(KSPGetConvergedReason(system.ksp, &system.reason));
  Expect(system.reason == KSP_DIVERGED_NANORINF, "%s", KSPConvergedReasons[system.reason]);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat behind;

static PetscErrorCode MultiplyBehind(PETSC_UNUSED Mat A, Vec x, Vec y)
{
  return MatMult(behind, x, y);
}

/* Jacobi is reused and then rebuilt, values come back with no new state, and the product is overridden. */
static PetscErrorCode NoCopyGoesStale(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscInt used, fresh;
    System   system;

    PetscCall(SystemFlow(2, 5, 10, 1, &system));
    PetscCall(MatSetOption(system.A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
    PetscCall(MatStoreValues(system.A));
    PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &behind));
    if (k) PetscCall(MatScale(system.A, -7));
    PetscCall(Configure(&system, "-pc_type %s -ksp_swi_degree 9", k ? "none" : "jacobi"));
    PetscCall(ExpectSolved(&system, 1));
    if (k == 0) {
      PetscCall(MatScale(system.A, 7));
      PetscCall(KSPSetReusePreconditioner(system.ksp, PETSC_TRUE));
      PetscCall(ExpectSolved(&system, 1));
      PetscCall(KSPSetReusePreconditioner(system.ksp, PETSC_FALSE));
    } else PetscCall(k == 1 ? MatRetrieveValues(system.A) : MatSetOperation(system.A, MATOP_MULT, (SCGOperation)MultiplyBehind));
    PetscCall(ExpectSolved(&system, 1));
    used = system.steps;
    PetscCall(StepsOf(&system, k ? "-ksp_swi_degree 9 -ksp_swi_fused 0" : "-pc_type jacobi -ksp_swi_degree 9 -ksp_swi_fused 0", &fresh));
    Expect(used <= fresh + 9, "%" PetscInt_FMT " steps against %" PetscInt_FMT " in case %d", used, fresh, k);
    PetscCall(MatDestroy(&behind));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may flush subnormal numbers for speed. A deflated restart, a fit and a pack each turn the traps off and on. */
static PetscErrorCode FlushToZeroStays(void)
{
#if defined(__SSE__)
  const unsigned flush = 0x8040U;
  System         system;
  fenv_t         mode;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 6, 10, 1, &system));
  PetscCall(Configure(&system, "-ksp_swi_degree 5 -ksp_swi_max_window 8"));
  Expect(!fegetenv(&mode), "the floating-point mode");
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_FLTDIV));
  __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | flush);
  PetscCall(ExpectSolved(&system, 1));
  Expect((__builtin_ia32_stmxcsr() & flush) == flush, "subnormal numbers are still flushed");
  PetscCall(PetscFPTrapPop());
  Expect(!fesetenv(&mode), "the floating-point mode");
  PetscCall(SystemDestroy(&system));
#else
  PetscFunctionBeginUser;
  SkipIf(PETSC_TRUE, "it sets the mode of an x86 processor");
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(PlainStepsGoOn, SWI), CASE(StagnantWindowGrows, SWI), CASE(EachReportGainsUnderAShortLimit, SWI), CASE(OperatorFailsForGood, SWI), CASE(NoCopyGoesStale, ONCE), CASE(FlushToZeroStays, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
