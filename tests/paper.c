/* The paper's examples and theorems, and the methods that SCG is known to equal. */
#include "harness.h"

#define N     24
#define STEPS 8

typedef struct {
  PetscInt    n;
  PetscScalar x[N + 1][N], r[N + 1][N];
} Trace;

static PetscErrorCode Record(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, void *ctx)
{
  Trace *trace = (Trace *)ctx;
  Vec    x, r;

  PetscFunctionBeginUser;
  PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(Gather(x, trace->x[step]));
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(Gather(r, trace->r[step]));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(System *system, PetscInt steps, const char options[], Trace *trace)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(trace, sizeof(*trace)));
  PetscCall(Configure(system, "-ksp_max_it %" PetscInt_FMT " -ksp_convergence_test skip -ksp_swi_safeguard 0 %s", steps, options));
  PetscCall(KSPMonitorSet(system->ksp, Record, trace, NULL));
  PetscCall(Solve(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Dot(PetscInt n, const PetscScalar x[], const PetscScalar y[])
{
  PetscScalar sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += PetscConj(x[i]) * y[i];
  return sum;
}

static void Multiply(const PetscScalar A[], const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; i < N; i++) {
    y[i] = 0;
    for (PetscInt j = 0; j < N; j++) y[i] += A[i * N + j] * x[j];
  }
}

static PetscErrorCode ExpectValues(PetscInt n, const PetscScalar got[], const PetscScalar numerators[], PetscReal denominator)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) Expect(PetscAbsScalar(got[i] - numerators[i] / denominator) < CLOSE / 100, "entry %" PetscInt_FMT " is %g, not %g", i, (double)PetscRealPart(got[i]), (double)PetscRealPart(numerators[i] / denominator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThreeByThree(void)
{
  System system;
  Trace  trace;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(3, (const PetscScalar[]){1, 0, -2, 0, 1, 0, 2, 0, 2}, (const PetscScalar[]){1, 0, 0}, &system));
  PetscCall(Run(&system, 2, "-ksp_swi_window 2", &trace));
  PetscCall(ExpectValues(3, trace.x[1], (const PetscScalar[]){1, 0, 0}, 1));
  PetscCall(ExpectValues(3, trace.x[2], (const PetscScalar[]){1, 0, -1}, 3));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It also tells SWI from DIOM, whose residuals are orthogonal within the window. */
static PetscErrorCode FiveByFive(void)
{
  const PetscScalar A[]            = {1, 0, 0, 0, -1, 0, 1, 0, -1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 2};
  const PetscScalar r[]            = {1, 1, 1, 0, 0, 0, 0, 0, -1, -1, -2, -2, 4, -3, 3, 3, -4, 1, 1, -1, -1, 0, 1, 1, -1, -1, 2, -1, 13, 13};
  const PetscReal   denominators[] = {1, 1, 13, 19, 15, 289};
  System            system;
  Trace             trace;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(5, A, r, &system));
  PetscCall(Run(&system, 5, "-ksp_swi_window 2", &trace));
  for (size_t k = 1; k <= 5; k++) PetscCall(ExpectValues(5, trace.r[k], r + 5 * k, denominators[k]));
  Expect(PetscAbsScalar(Dot(5, trace.r[3], trace.r[5]) + 12.0 / 5491) < CLOSE / 100, "r3 . r5 = -12/5491");
  PetscCall(Run(&system, 5, "-ksp_type diom -ksp_baseline_window 2", &trace));
  Expect(PetscAbsScalar(Dot(5, trace.r[3], trace.r[5])) < CLOSE / 100 && system.residual > 1e-3, "DIOM(2) has r3 . r5 = 0 with r5 != 0");
  PetscCall(Run(&system, 5, "-ksp_swi_window 3", &trace));
  Expect(system.residual < CLOSE, "window 3 ends in five steps");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's loop, word for word, but for the direction starting as r divided by a diagonal. */
static void Textbook(const PetscScalar A[], const PetscScalar b[], const PetscScalar diagonal[], PetscInt m, PetscScalar x[STEPS + 1][N])
{
  PetscScalar p[STEPS][N], q[STEPS][N], r[N], alpha;

  for (PetscInt l = 0; l < N; l++) {
    r[l]    = b[l];
    x[0][l] = 0;
  }
  for (PetscInt k = 0; k < STEPS; k++) {
    for (PetscInt l = 0; l < N; l++) p[k][l] = r[l] / diagonal[l];
    Multiply(A, p[k], q[k]);
    for (PetscInt i = PetscMax(0, k - m); i < k; i++) {
      const PetscScalar lambda = Dot(N, p[i], q[k]) / Dot(N, p[i], q[i]);

      for (PetscInt l = 0; l < N; l++) {
        p[k][l] -= lambda * p[i][l];
        q[k][l] -= lambda * q[i][l];
      }
    }
    alpha = Dot(N, p[k], r) / Dot(N, p[k], q[k]);
    for (PetscInt l = 0; l < N; l++) {
      x[k + 1][l] = x[k][l] + alpha * p[k][l];
      r[l] -= alpha * q[k][l];
    }
  }
}

static PetscErrorCode AgreesWithTextbook(void)
{
  const char *const forms[] = {"", "-pc_type jacobi", "-pc_type jacobi -ksp_pc_side left"};

  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 12; trial++) {
    const PetscInt form = trial % 3, m = variant.swi ? trial / 2 : STEPS;
    PetscScalar    A[N * N], b[N], diagonal[N], x[STEPS + 1][N];
    char           options[128];
    System         system;
    Trace          trace;

    RandomMatrix(N, 2, A);
    for (PetscInt i = 0; i < N; i++) b[i] = RandomScalar();
    PetscCall(SystemFromDense(N, A, b, &system));
    for (PetscInt i = 0; i < N; i++) {
      const PetscScalar d = A[i * N + i];

      diagonal[i] = form == 1 ? d : 1;
      for (PetscInt j = 0; j < N && form == 2; j++) A[i * N + j] /= d;
      if (form == 2) b[i] /= d;
    }
    Textbook(A, b, diagonal, m, x);
    PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ksp_swi_window %" PetscInt_FMT, forms[form], m));
    PetscCall(Run(&system, STEPS, options, &trace));
    for (PetscInt k = 1; k <= STEPS; k++) PetscCall(ExpectValues(N, trace.x[k], x[k], 1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within the window, p_i^H A p_k = 0 and p_i^H r_(k+1) = 0. The steps of x stand for the p, and those of r for A p. */
static PetscErrorCode Invariants(void)
{
  const PetscInt m = variant.swi ? 3 : STEPS;
  System         system;
  Trace          trace;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(N, 6, &system));
  PetscCall(Run(&system, STEPS, "-ksp_swi_window 3 -pc_type jacobi", &trace));
  for (PetscInt k = 1; k < STEPS; k++) {
    for (PetscInt i = 0; i <= k; i++) {
      PetscScalar p[N];
      PetscReal   galerkin, conjugacy;

      for (PetscInt l = 0; l < N; l++) p[l] = trace.x[i + 1][l] - trace.x[i][l];
      galerkin  = PetscAbsScalar(Dot(N, p, trace.r[k + 1]));
      conjugacy = PetscAbsScalar(Dot(N, p, trace.r[k]) - Dot(N, p, trace.r[k + 1]));
      if (k - i <= m) Expect(galerkin < CLOSE / 100 && (i == k || conjugacy < CLOSE / 100), "directions %" PetscInt_FMT " and %" PetscInt_FMT ": %g, %g", i, k, (double)galerkin, (double)conjugacy);
      else Expect(conjugacy > CLOSE / 100, "no conjugacy outside the window");
    }
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a complex build these are non-Hermitian, and a conjugate on the wrong argument takes more steps. */
static PetscErrorCode FiniteTermination(void)
{
  PetscFunctionBeginUser;
  for (PetscInt n = 1; n <= 8; n++) {
    System system;

    PetscCall(SystemRandom(n, 4, &system));
    PetscCall(Configure(&system, "-ksp_swi_window %" PetscInt_FMT " -ksp_max_it %" PetscInt_FMT, n - 1, n));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both sets of options must give the same residual norms and the same x. */
static PetscErrorCode ExpectSameMethod(PetscReal skew, const char ours[], const char theirs[])
{
  const char *const options[] = {ours, theirs};
  System            system[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Seed(7);
    PetscCall(SystemRandom(N, skew, &system[k]));
    PetscCall(Configure(&system[k], "-ksp_max_it %d -ksp_convergence_test skip -ksp_swi_safeguard 0 %s", STEPS, options[k]));
    PetscCall(Solve(&system[k]));
  }
  if (system[1].reported == STEPS + 1) PetscCall(ExpectSameHistory(&system[0], &system[1], STEPS + 1, CLOSE));
  PetscCall(ExpectClose(system[0].x, system[1].x, CLOSE));
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EqualsFOM(void)
{
  return ExpectSameMethod(4, "-ksp_swi_window 100", "-ksp_type fom");
}

static PetscErrorCode EqualsCGWhereHermitian(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectSameMethod(0, "-ksp_swi_window 1", "-ksp_type cg"));
  PetscCall(ExpectSameMethod(0, "-ksp_swi_window 3 -pc_type jacobi", "-ksp_type cg -pc_type jacobi -ksp_norm_type unpreconditioned"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmoothedEqualsGMRES(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectSameMethod(4, "-ksp_$_smooth -ksp_swi_window 100", "-ksp_type gmres"));
  PetscCall(ExpectSameMethod(4, "-ksp_$_smooth -ksp_swi_window 100 -pc_type jacobi -ksp_pc_side left", "-ksp_type gmres -pc_type jacobi"));
  if (!variant.swi) PetscCall(ExpectSameMethod(4, "-ksp_scg_smooth -ksp_scg_restart 3", "-ksp_type gmres -ksp_gmres_restart 3"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestartOneIsWindowZero(void)
{
  return ExpectSameMethod(1, "-ksp_type scg -ksp_scg_restart 1", "-ksp_swi_window 0");
}

static PetscErrorCode RestartsAgree(void)
{
  return ExpectSameMethod(4, "-ksp_scg_restart 3", "-ksp_scg_restart 3 -ksp_scg_single_reduction 0 -ksp_swi_single_reduction 0");
}

static PetscErrorCode BaselinesWithFullWindows(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectSameMethod(4, "-ksp_type diom", "-ksp_type scg"));
  PetscCall(ExpectSameMethod(4, "-ksp_type dqgmres", "-ksp_type gmres"));
  PetscCall(ExpectSameMethod(0, "-ksp_type dqgmres -ksp_baseline_window 2", "-ksp_type gmres"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(ThreeByThree, BOTH),           CASE(FiveByFive, SWI),           CASE(AgreesWithTextbook, BOTH),    CASE(Invariants, BOTH),    CASE(FiniteTermination, BOTH),        CASE(EqualsFOM, BOTH),
    CASE(EqualsCGWhereHermitian, BOTH), CASE(SmoothedEqualsGMRES, BOTH), CASE(RestartOneIsWindowZero, SWI), CASE(RestartsAgree, BOTH), CASE(BaselinesWithFullWindows, ONCE),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
