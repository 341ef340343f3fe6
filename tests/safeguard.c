/* Smoothing, the safeguard and the adaptive window, on whole solves. */
#include "harness.h"

static PetscErrorCode SmoothedResidualNeverRises(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 4, 2000, 0.2, &system));
  for (PetscInt steps = 5; steps < 200; steps *= 3) {
    PetscCall(Configure(&system, "-ksp_$_smooth -ksp_swi_window 3 -ksp_scg_restart 20 -ksp_max_it %" PetscInt_FMT, steps));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_ITS));
    for (PetscInt k = 0; k < steps; k++) Expect(system.history[k + 1] <= system.history[k], "a rise at step %" PetscInt_FMT, k + 1);
    Expect(PetscAbsReal(system.history[steps] / system.history[0] / system.residual - 1) < 100 * CLOSE, "the last norm belongs to x");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LeavesGoodRunsAlone(void)
{
  System system[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) PetscCall(SystemBoundaryLayer(6, &system[k]));
  for (int window = 2; window <= 10; window += 8) {
    for (int safeguard = 0; safeguard < 2; safeguard++) {
      PetscCall(Configure(&system[safeguard], "-ksp_rtol %g -ksp_swi_safeguard %d -ksp_swi_window %d", PetscMax(RTOL, 1e-6), safeguard, window));
      PetscCall(ExpectSolved(&system[safeguard], 1));
    }
    /* In single precision, the one large eigenvalue magnifies the rounding that depends on where the vectors lie. */
    PetscCall(ExpectSameHistory(&system[0], &system[1], SINGLE && !variant.fused ? 3 : system[0].reported, 0));
    PetscCall(ExpectView(system[1].ksp, "window changes 0, recoveries 0", NULL));
  }
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's method fails on each. The default succeeds, and so does a guarded window of 10 but on the last, which is indefinite. */
static PetscErrorCode HardCases(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 3; k++) {
    PetscInt largest;
    System   system;

    if (k == 0) PetscCall(SystemFlow(2, 4, 1000, 0, &system));
    else if (k == 1) PetscCall(SystemFlow(3, 3, 2000, 0, &system));
    else PetscCall(SystemTridiagonal(26, PETSC_DECIDE, (const PetscScalar[]){-1.3, 1.1, -0.7}, &system));
    PetscCall(Configure(&system, "-ksp_max_it 3000 -ksp_swi_window 2 -ksp_swi_safeguard 0"));
    PetscCall(Solve(&system));
    Expect(system.reason < 0, "case %" PetscInt_FMT " is hard", k);
    for (PetscInt limit = 30; limit >= (k < 2 ? 10 : 30); limit -= 20) {
      PetscCall(Configure(&system, "-ksp_rtol %g %s", SINGLE ? 1e-3 : 1e-6, limit == 10 ? "-ksp_swi_window 10" : "-ksp_swi_max_window 30"));
      PetscCall(ExpectSolved(&system, 1));
      PetscCall(ExpectView(system.ksp, "largest window", &largest));
      Expect(largest <= limit, "window %" PetscInt_FMT, largest);
    }
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An indefinite system that a window of 30 does not solve in these steps. */
static PetscErrorCode StalledWindowGrows(void)
{
  const struct {
    const char *options, *advice;
    PetscInt    largest;
  } runs[] = {{"-ksp_swi_degree 1", NULL, 240},
              {"-ksp_swi_max_window 30 -ksp_swi_degree 1", "raise -ksp_max_it or -ksp_swi_max_window", 30},
              {"-ksp_swi_memory 0 -ksp_swi_degree 1", "-ksp_swi_memory", 30},
              {"-ksp_swi_window 10", "raise -ksp_max_it or -ksp_swi_window", 10}};
  System   system;
  PetscInt changes;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the system is too hard for single precision");
  PetscCall(SystemModel((Model){.wind = 3, .shift = -3}, &system));
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    PetscInt largest;

    PetscCall(Configure(&system, "-ksp_max_it 1500 %s", runs[k].options));
    PetscCall(k ? ExpectReason(&system, KSP_DIVERGED_ITS) : ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "largest window", &largest));
    Expect(k ? largest == runs[k].largest : largest > 30 && largest <= runs[k].largest, "window %" PetscInt_FMT " with %s", largest, runs[k].options);
    if (k) PetscCall(ExpectView(system.ksp, runs[k].advice, NULL));
  }
  /* With no packed copy each product of a polynomial is an iteration, and a device's copy counts for more than the host's. */
  PetscCall(Configure(&system, "-ksp_max_it %d", PetscDefined(USE_COMPLEX) || device[0] ? 10000 : 1500));
  PetscCall(ExpectSolved(&system, 1));
  /* A polynomial that would miss the limit gives way to plain steps, and does not come back every few steps to restart them. */
  PetscCall(Configure(&system, "-ksp_swi_fused 0 -ksp_max_it 6000"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "window changes", &changes));
  Expect(changes <= 15, "%" PetscInt_FMT " changes of the window", changes);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through an eigenvalue estimate, trials and growth, and in a solve that ends early. A trial may take a fifth of what is left. */
static PetscErrorCode AnAmpleLimitChangesNothing(void)
{
  const Model       models[]  = {{.wind = 20}, {.wind = 20, .shift = 1}, {.wind = 3, .shift = -0.5}, {.grid = 60, .wind = 300}};
  const char *const options[] = {"", "-pc_type sor", "-ksp_swi_cost 1e9", "-ksp_swi_window 10 -ksp_swi_choose_degree"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(models) * LENGTH(options); k++) {
    System system[2];

    for (int limited = 0; limited < 2; limited++) {
      PetscCall(SystemModel(models[k / LENGTH(options)], &system[limited]));
      PetscCall(Configure(&system[limited], "-ksp_rtol %g -ksp_max_it %" PetscInt_FMT " %s", LOOSE, limited ? 2 * system[0].steps + 200 : 10000, options[k % LENGTH(options)]));
      PetscCall(Solve(&system[limited]));
    }
    if (system[0].reason > 0 && 2 * system[0].steps + 200 <= 10000) PetscCall(ExpectSameHistory(&system[1], &system[0], system[0].reported, 0));
    else Expect(models[k / LENGTH(options)].shift < 0 && k % 2, "%s with %s", KSPConvergedReasons[system[0].reason], options[k % LENGTH(options)]);
    for (int limited = 0; limited < 2; limited++) PetscCall(SystemDestroy(&system[limited]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In one dimension the residual is level until the front has crossed all of the unknowns. A restart would set it back.
   Plain swi must end under a limit that leaves GMRES a third to spare. */
static PetscErrorCode LongPlateau(void)
{
  const char *const options[] = {"", "-ksp_swi_window 2", "-ksp_swi_window 10"};
  PetscInt          theirs;
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemTridiagonal(400, PETSC_DECIDE, (const PetscScalar[]){-1.5, 2, -0.5}, &system));
  PetscCall(VecSet(system.x, 1));
  PetscCall(MatMult(system.A, system.x, system.b));
  PetscCall(StepsOf(&system, "-ksp_type gmres", &theirs));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "-ksp_max_it %" PetscInt_FMT " %s", k ? 1500 : 3 * theirs / 2, options[k]));
    PetscCall(ExpectSolved(&system, 1));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This ILU(0) is a good preconditioner but no definite one, and z turns orthogonal to r. */
static PetscErrorCode ResidualStaysPut(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(3, 5, 1000, 0.5, &system));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-pc_type bjacobi -ksp_max_it 150 -ksp_swi_window %d", k ? 30 : -1));
    PetscCall(ExpectSolved(&system, 1));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailureReturnsTheBestIterate(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 4, 1000, 0, &system));
  for (PetscInt steps = 1; steps < 60; steps += 2) {
    PetscReal least = PETSC_MAX_REAL, rnorm;

    PetscCall(Configure(&system, "-ksp_swi_window 2 -ksp_max_it %" PetscInt_FMT, steps));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_ITS));
    PetscCall(KSPGetResidualNorm(system.ksp, &rnorm));
    for (PetscInt k = 0; k <= steps; k++) least = PetscMin(least, system.history[k]);
    Expect(system.residual <= (1 + CLOSE) * least / system.history[0] && system.residual < 1, "%g after %" PetscInt_FMT " steps", (double)system.residual, steps);
    Expect(PetscAbsReal(rnorm / system.history[0] - system.residual) < CLOSE, "the final norm belongs to x");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The recurrence must stay true through deflated restarts, polynomials, restarts and both regimes, and runs must repeat. */
static PetscErrorCode RecoveriesKeepTheResidualTrue(void)
{
  const char *const options[] = {"", "-ksp_swi_max_window 8", "-ksp_swi_safeguard 0", "-ksp_swi_window 6 -pc_type jacobi"};
  System            system[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) PetscCall(SystemFlow(2, 5, 1000, 0.5, &system[k]));
  for (PetscInt run = 0; run < LENGTH(options); run++) {
    for (int k = 0; k < 2; k++) {
      PetscCall(Configure(&system[k], "-ksp_swi_verify 0 %s", options[run]));
      PetscCall(ExpectSolved(&system[k], 1.5));
    }
    PetscCall(ExpectSameHistory(&system[0], &system[1], system[0].reported, 0));
  }
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(SmoothedResidualNeverRises, BOTH),  CASE(LeavesGoodRunsAlone, SWI),           CASE(HardCases, SWI), CASE(StalledWindowGrows, ONCE), CASE(AnAmpleLimitChangesNothing, ONCE), CASE(LongPlateau, SWI), CASE(ResidualStaysPut, ONCE),
    CASE(FailureReturnsTheBestIterate, SWI), CASE(RecoveriesKeepTheResidualTrue, SWI),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
