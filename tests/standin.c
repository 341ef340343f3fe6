/* Pmat as a stand-in for A inside the polynomial. */
#include "harness.h"

#define SWEEPS    "-pc_type ksp -ksp_ksp_type richardson -ksp_ksp_max_it 3 -ksp_ksp_norm_type none"
#define STANDS_IN "the polynomial runs on Pmat"

static const Model flow = {.grid = 90, .wind = 10};

/* The matrix that a function multiplies by. */
typedef struct {
  Mat       A;
  PetscReal noise; /* relative, in each entry of the result */
  PetscInt  calls;
} Hidden;

/* Like a user's own code, it logs no flops. */
static PetscErrorCode Evaluate(void *context, Vec x, Vec y)
{
  Hidden        *hidden = (Hidden *)context;
  PetscLogDouble flops;
  PetscScalar   *entries;
  PetscInt       n;

  PetscFunctionBeginUser;
  PetscCall(PetscGetFlops(&flops));
  PetscCall(MatMult(hidden->A, x, y));
#if defined(PETSC_USE_LOG)
  petsc_TotalFlops = flops;
#endif
  hidden->calls++;
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(VecGetArray(y, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] *= 1 + hidden->noise * PetscSinReal((PetscReal)(7919 * hidden->calls + 31 * i));
  PetscCall(VecRestoreArray(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  void *hidden;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &hidden));
  PetscCall(Evaluate(hidden, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  Hidden *hidden;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &hidden));
  PetscCall(MatMultTranspose(hidden->A, x, y));
  hidden->calls++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell, or differences of the function about this base. */
static PetscErrorCode Hide(Hidden *hidden, Vec base, Mat *opaque)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(hidden->A, &n, NULL));
  if (base) {
    PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, opaque));
    PetscCall(MatMFFDSetFunction(*opaque, Evaluate, hidden));
    PetscCall(MatMFFDSetBase(*opaque, base, NULL));
  } else {
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, hidden, opaque));
    PetscCall(MatShellSetOperation(*opaque, MATOP_MULT, (SCGOperation)Multiply));
    PetscCall(MatShellSetOperation(*opaque, MATOP_MULT_TRANSPOSE, (SCGOperation)MultiplyTranspose));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves through a shell, with this Pmat. Gives the products with A. */
static PetscErrorCode SolveHidden(System *system, Mat P, const char options[], PetscInt *calls)
{
  static Hidden hidden; /* the KSP keeps the shell */
  Mat           shell;

  PetscFunctionBeginUser;
  hidden = (Hidden){.A = system->A};
  PetscCall(Hide(&hidden, NULL, &shell));
  PetscCall(Configure(system, "-ksp_swi_latency 0 -ksp_rtol %g %s", LOOSE, options));
  PetscCall(KSPSetOperators(system->ksp, shell, P));
  PetscCall(MatDestroy(&shell));
  PetscCall(Solve(system));
  Expect(system->reason < 0 || system->residual <= (strstr(options, "side left") ? 100 : 1) * LOOSE, "a success with a residual of %g, for %s", (double)system->residual, options);
  *calls = hidden.calls;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNoStandIn(KSP ksp)
{
  PetscInt found[2];

  PetscFunctionBeginUser;
  PetscCall(ViewFind(ksp, STANDS_IN, &found[0]));
  PetscCall(ViewFind(ksp, "MatMult() with Pmat", &found[1]));
  Expect(found[0] < 0 && found[1] < 0, "Pmat has stood in");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AShellTakesFewProducts(void)
{
  const char *const options[] = {"-pc_type bjacobi", "-pc_type jacobi", "-pc_type bjacobi -ksp_pc_side left", "-pc_type asm -sub_pc_factor_mat_ordering_type rcm", "-pc_type sor -pc_sor_omega 1.2"};
  System            system;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel(flow, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    char     off[256];
    PetscInt with, without, shown, steps;

    PetscCall(SolveHidden(&system, system.A, options[k], &with));
    steps = system.steps;
    Expect(system.reason > 0, "a success with %s", options[k]);
    PetscCall(ExpectView(system.ksp, STANDS_IN, NULL));
    PetscCall(ExpectView(system.ksp, "packed copy of Pmat", NULL));
    PetscCall(ExpectView(system.ksp, "true products:", &shown));
    Expect(shown == with, "the view shows %" PetscInt_FMT " of %" PetscInt_FMT " true products", shown, with);
    PetscCall(PetscSNPrintf(off, sizeof(off), "%s -ksp_swi_use_pmat 0", options[k]));
    PetscCall(SolveHidden(&system, system.A, off, &without));
    PetscCall(ExpectNoStandIn(system.ksp));
    Expect(3 * with < without && steps < system.steps, "%" PetscInt_FMT " products against %" PetscInt_FMT " with %s", with, without, options[k]);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This is all that complex numbers, single precision and devices get. */
static PetscErrorCode ItNeedsNoCopy(void)
{
  PetscInt with, without, calls;
  System   system;

  PetscFunctionBeginUser;
  SkipIf(!PetscDefined(USE_LOG), "B's cost is known from its flops");
  PetscCall(SystemModel(flow, &system));
  PetscCall(SolveHidden(&system, system.A, "-pc_type jacobi -ksp_swi_fused 0", &with));
  Expect(system.reason > 0, "a success");
  PetscCall(ExpectView(system.ksp, "MatMult() with Pmat:", &calls));
  PetscCall(SolveHidden(&system, system.A, "-pc_type jacobi -ksp_swi_fused 0 -ksp_swi_use_pmat 0", &without));
  Expect(2 * with < without && calls > with, "%" PetscInt_FMT " products against %" PetscInt_FMT ", and %" PetscInt_FMT " with Pmat", with, without, calls);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ItDoesTheWorkOfInnerSweeps(void)
{
  PetscInt with, without;
  System   system;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel((Model){.grid = 150, .wind = 10}, &system));
  PetscCall(SolveHidden(&system, system.A, SWEEPS " -ksp_pc_type asm -ksp_sub_pc_factor_mat_ordering_type rcm", &with));
  Expect(system.reason > 0, "a success");
  PetscCall(ExpectView(system.ksp, "packed copy of Pmat", NULL));
  PetscCall(SolveHidden(&system, system.A, SWEEPS " -ksp_pc_type asm -ksp_sub_pc_factor_mat_ordering_type rcm -ksp_swi_use_pmat 0", &without));
  Expect(2 * with < without, "%" PetscInt_FMT " products against %" PetscInt_FMT, with, without);
  PetscCall(Configure(&system, SWEEPS " -ksp_pc_type bjacobi -ksp_swi_latency 0"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, STANDS_IN, NULL));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A has Pmat's entries, and far more small ones. */
static PetscErrorCode ACostlyMatrixHasOneToo(void)
{
  System system;
  Mat    P, square, fourth;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel(flow, &system));
  P = system.A;
  PetscCall(MatMatMult(P, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square));
  PetscCall(MatMatMult(square, square, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &fourth));
  PetscCall(MatDuplicate(fourth, MAT_DO_NOT_COPY_VALUES, &system.A));
  PetscCall(MatAXPY(system.A, 1e-5, fourth, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(system.A, 1, P, SUBSET_NONZERO_PATTERN));
  PetscCall(Configure(&system, "-pc_type bjacobi -ksp_swi_latency 0"));
  PetscCall(KSPSetOperators(system.ksp, system.A, P));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "packed copy of Pmat", NULL));
  PetscCall(KSPSetOperators(system.ksp, P, P));
  PetscCall(KSPSolve(system.ksp, system.b, system.x));
  PetscCall(ExpectNoStandIn(system.ksp));
  PetscCall(ExpectView(system.ksp, "packed copy of the matrix", NULL));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&square));
  PetscCall(MatDestroy(&fourth));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pmat has no wind, a far stronger one, the mass of a short time step, rows that sum to zero, or the other sign. */
static PetscErrorCode APoorLikenessDoesNoHarm(void)
{
  const Model others[] = {{.grid = 50}, {.grid = 50, .wind = 300}, {.grid = 50, .wind = 30, .shift = 2}, {.grid = 50, .wind = 30, .neumann = PETSC_TRUE}, {.grid = 50, .wind = 30}};
  System      system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.grid = 50, .wind = 30}, &system));
  for (PetscInt k = 0; k < LENGTH(others); k++) {
    PetscInt ours, theirs;
    System   other;

    PetscCall(SystemModel(others[k], &other));
    PetscCall(MatSetNullSpace(other.A, NULL));
    if (k == LENGTH(others) - 1) PetscCall(MatScale(other.A, -1));
    PetscCall(SolveHidden(&system, other.A, "-pc_type bjacobi -ksp_type fgmres", &theirs));
    PetscCall(SolveHidden(&system, other.A, "-pc_type bjacobi -ksp_pc_side right", &ours));
    Expect(system.reason > 0 && system.steps <= 1.2 * theirs, "%" PetscInt_FMT " iterations against %" PetscInt_FMT " with Pmat %" PetscInt_FMT, system.steps, theirs, k);
    PetscCall(SystemDestroy(&other));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B may take products with A, or has overwritten Pmat with its factors. Or Pmat is not assembled, or is only a diagonal. */
static PetscErrorCode SomePmatsCannotStandIn(void)
{
  const char *const options[] = {"-pc_type jacobi -pc_use_amat", "-pc_type bjacobi -sub_pc_factor_in_place", "-pc_type none", "-pc_type jacobi"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.grid = 40, .wind = 10}, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt calls, first;
    Mat      P;

    if (k < LENGTH(options) - 1) PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &P));
    else PetscCall(InverseDiagonal(system.A, &P));
    PetscCall(MatGetOwnershipRange(P, &first, NULL));
    if (k == 2) PetscCall(MatSetValue(P, first, first, 1, INSERT_VALUES));
    PetscCall(SolveHidden(&system, P, options[k], &calls));
    Expect(system.reason > 0, "a success with %s", options[k]);
    PetscCall(ExpectNoStandIn(system.ksp));
    PetscCall(MatDestroy(&P));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With noise the tolerance may be out of reach. The stand-in must then leave an x that is as good as plain steps do. */
static PetscErrorCode DifferencesEndAsWell(void)
{
  const PetscReal noises[] = {0, 1e-13, 1e-11};
  System          system;
  Vec             base;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel(flow, &system));
  PetscCall(VecDuplicate(system.x, &base));
  PetscCall(SetSmooth(base));
  for (PetscInt k = 0; k < 2 * LENGTH(noises); k++) {
    const double       tolerance = k % 2 ? 1e-10 : 1e-5;
    PetscReal          residual[2];
    PetscInt           calls[2];
    KSPConvergedReason reason[2];

    for (int uses = 0; uses < 2; uses++) {
      Hidden hidden = {.A = system.A, .noise = noises[k / 2]};
      Mat    differences;

      PetscCall(Hide(&hidden, base, &differences));
      PetscCall(Configure(&system, "-pc_type bjacobi -ksp_swi_latency 0 -ksp_rtol %g -ksp_swi_use_pmat %d", tolerance, uses));
      PetscCall(KSPSetOperators(system.ksp, differences, system.A));
      PetscCall(Solve(&system));
      PetscCall(MatDestroy(&differences));
      PetscCall(KSPDestroy(&system.ksp));
      residual[uses] = system.residual;
      reason[uses]   = system.reason;
      calls[uses]    = hidden.calls;
    }
    Expect(reason[1] > 0 || reason[0] < 0, "a failure in case %" PetscInt_FMT, k);
    Expect(residual[1] <= 3 * PetscMax(residual[0], tolerance), "a residual of %g against %g in case %" PetscInt_FMT, (double)residual[1], (double)residual[0], k);
    Expect(calls[1] < calls[0], "%" PetscInt_FMT " evaluations against %" PetscInt_FMT " in case %" PetscInt_FMT, calls[1], calls[0], k);
  }
  PetscCall(VecDestroy(&base));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A changes in each solve, and Pmat only in some. Then comes an adjoint solve. */
static PetscErrorCode NewtonAndItsAdjoint(void)
{
  PetscInt first, calls;
  System   system;
  Mat      P, T;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel(flow, &system));
  PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &P));
  PetscCall(SolveHidden(&system, P, "-pc_type asm -pc_asm_local_blocks 2 -sub_pc_factor_mat_ordering_type rcm", &first));
  for (int k = 0; k < 4; k++) {
    PetscCall(MatShift(system.A, 1e-3));
    if (k % 2) PetscCall(MatCopy(system.A, P, SAME_NONZERO_PATTERN));
    PetscCall(Solve(&system));
    Expect(system.reason > 0 && system.residual <= LOOSE, "a success in solve %d", k);
    PetscCall(ExpectView(system.ksp, "from that copy", NULL));
    PetscCall(ExpectView(system.ksp, "true products:", &calls));
    Expect(calls <= first, "%" PetscInt_FMT " products in solve %d, and %" PetscInt_FMT " in the first", calls, k, first);
  }
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(ExpectView(system.ksp, STANDS_IN, NULL));
  PetscCall(ExpectView(system.ksp, "from that copy", NULL));
  PetscCall(MatCreateTranspose(system.A, &T));
  PetscCall(RelativeResidual(T, system.b, system.x, &system.residual));
  Expect(system.residual <= LOOSE, "the transpose leaves %g", (double)system.residual);
  PetscCall(MatDestroy(&T));
  PetscCall(MatDestroy(&P));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(AShellTakesFewProducts, ONCE),  CASE(ItNeedsNoCopy, ONCE),          CASE(ItDoesTheWorkOfInnerSweeps, ONCE), CASE(ACostlyMatrixHasOneToo, ONCE),
                        CASE(APoorLikenessDoesNoHarm, ONCE), CASE(SomePmatsCannotStandIn, ONCE), CASE(DifferencesEndAsWell, ONCE),       CASE(NewtonAndItsAdjoint, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
