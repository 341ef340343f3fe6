/* Large rows must hide no others. */
#include "harness.h"

static PetscErrorCode PenaltyRows(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type bjacobi", "-pc_type ksp -ksp_ksp_max_it 3 -ksp_pc_type jacobi", "-pc_type sor -ksp_$_verify 0", "-pc_type bjacobi -ksp_swi_window 10 -ksp_initial_guess_nonzero"};
  const PetscReal   weights[] = {SINGLE ? 1e12 : 1e30, SINGLE ? 1e8 : 1e12, SINGLE ? 1e6 : 1e8, 3e4, 1e4, 3e3, 100, 10};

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
      if (w >= 3 && strstr(options[k / 2], "verify")) continue; /* then only a sudden fall makes the solve look */
      PetscCall(Configure(&system, "-ksp_rtol %g %s", LOOSE / (SINGLE ? 100 : 1), options[k / 2]));
      if (k % 2) PetscCall(KSPSetOperators(system.ksp, shell, system.A));
      PetscCall(VecSet(system.x, 1));
      PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
      PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
      if (w >= 3) PetscCall(ExpectOwnNorm(&system));
      if (w < 3) PetscCall(ExpectView(system.ksp, k / 2 == 2 ? "put weights on the rows" : "tested the preconditioned norm and the plain one", NULL));
      PetscCall(KSPGetPCSide(system.ksp, &side));
      Expect(side == PC_RIGHT, "the KSP's own side");
      PetscCall(ExpectAnEntryEach(&system));
    }
    PetscCall(KSPSetPCSide(system.ksp, PC_RIGHT));
    PetscCall(VecSet(system.x, 1));
    PetscCall(ExpectSolved(&system, 1));
    Expect(w >= 3 || system.steps == 0, "a side that the user chose stays");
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

/* With no preconditioner, the paper's methods keep the paper's stopping rule. */
static PetscErrorCode PenaltyRowsWithoutAPreconditioner(void)
{
  System system;
  Vec    exact;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e10}, &system));
  PetscCall(SolveDirectly(&system, &exact));
  PetscCall(Configure(&system, "-ksp_rtol %g", LOOSE / 10));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectClose(system.x, exact, 10 * LOOSE));
  PetscCall(Configure(&system, "-ksp_rtol %g -ksp_swi_window 10", LOOSE));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.steps == 1, "%" PetscInt_FMT " steps", system.steps);
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of these time steps starts from the last. A penalty holds the wall, or half of the rows are in other units. */
static PetscErrorCode TimeStepsDoNotFreeze(void)
{
  const PetscReal shift = 50;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    System system;
    Vec    source, mass, end[2];

    PetscCall(SystemModel((Model){.wind = 20, .shift = shift, .penalty = k % 2 ? 1e10 : 0}, &system));
    PetscCall(VecSet(system.x, 1));
    if (k % 2 == 0) PetscCall(ScaleRows(&system, 1e6, PETSC_FALSE));
    PetscCall(VecDuplicate(system.b, &source));
    PetscCall(VecDuplicate(system.b, &mass));
    PetscCall(VecCopy(system.b, source));
    PetscCall(VecAXPBY(mass, shift, 0, system.x));
    for (int ours = 0; ours < 2; ours++) {
      PetscCall(Configure(&system, ours ? "-pc_type bjacobi -ksp_initial_guess_nonzero -ksp_rtol %g -ksp_swi_window %d" : "-ksp_type preonly -pc_type redundant -ksp_rtol %g -ksp_swi_window %d", LOOSE / 10, k / 2 ? 10 : -1));
      PetscCall(VecSet(system.x, 1));
      for (int step = 0; step < 30; step++) {
        PetscCall(VecPointwiseMult(system.b, mass, system.x));
        PetscCall(VecAXPY(system.b, 1, source));
        PetscCall(Solve(&system));
        Expect(system.reason > 0, "%s", KSPConvergedReasons[system.reason]);
      }
      PetscCall(VecDuplicate(system.x, &end[ours]));
      PetscCall(VecCopy(system.x, end[ours]));
    }
    PetscCall(ExpectClose(end[1], end[0], 100 * LOOSE));
    for (int ours = 0; ours < 2; ours++) PetscCall(VecDestroy(&end[ours]));
    PetscCall(VecDestroy(&source));
    PetscCall(VecDestroy(&mass));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x is a nest and Pmat is not; Pmat is the inverse diagonal; and A is in blocks. */
static PetscErrorCode PenaltyInOtherForms(void)
{
  const struct {
    Form        form;
    const char *pc;
  } runs[] = {{AS_NESTED_VECTORS, "fieldsplit"}, {AS_NEST, "mat"}, {AS_SHELL, "mat"}, {AS_BAIJ, "pbjacobi"}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    System system;
    Mat    A = NULL, inverse;
    Vec    exact;

    PetscCall(SystemModel((Model){.wind = 20, .penalty = SINGLE ? 1e10 : 1e20}, &system));
    PetscCall(SolveDirectly(&system, &exact));
    PetscCall(Recast(system.A, runs[k].form, &A));
    PetscCall(InverseDiagonal(system.A, &inverse));
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s", LOOSE / (SINGLE ? 100 : 1), runs[k].pc));
    PetscCall(KSPSetOperators(system.ksp, A, k == 0 ? system.A : k < 3 ? inverse : A));
    if (k == 0) PetscCall(SplitInHalves(&system));
    PetscCall(SolveInForm(&system, runs[k].form));
    Expect(system.reason > 0, "%s in case %" PetscInt_FMT, KSPConvergedReasons[system.reason], k);
    PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&inverse));
    PetscCall(VecDestroy(&exact));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A penalty comes after the first solve, by a call that may leave the state alone. Then solutions change, with recycling. */
static PetscErrorCode PenaltyInASequence(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    System system;
    Vec    exact;

    PetscCall(SystemModel((Model){.wind = 5}, &system));
    PetscCall(VecDuplicate(system.x, &exact));
    PetscCall(Configure(&system, "-ksp_rtol %g %s", LOOSE / (SINGLE ? 100 : 10), k ? "-pc_type jacobi -ksp_swi_recycle -ksp_swi_cost 1e9" : ""));
    for (int solve = 0; solve < 4; solve++) {
      if (solve == !k) PetscCall(AddPenalty(system.A, GRID, SINGLE ? 1e10 : 1e20));
      PetscCall(VecSetRandom(exact, NULL));
      PetscCall(solve % 2 ? SetSmooth(exact) : VecShift(exact, solve));
      PetscCall(MatMult(system.A, exact, system.b));
      PetscCall(ExpectSolved(&system, 1));
      PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
    }
    PetscCall(VecDestroy(&exact));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess has a residual far above the divergence tolerance. */
static PetscErrorCode PenaltyAndAPoorGuess(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e12}, &system));
  PetscCall(VecSet(system.b, 1));
  for (int chosen = 0; chosen < 2; chosen++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_initial_guess_nonzero %s", chosen ? "-ksp_pc_side right" : ""));
    PetscCall(VecSet(system.x, 1));
    PetscCall(chosen ? ExpectReason(&system, KSP_DIVERGED_DTOL) : ExpectSolved(&system, 1));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Such rows cost no more steps than they cost GMRES. */
static PetscErrorCode MildlyUnevenRows(void)
{
  PetscInt theirs[2], weights;
  System   system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1000}, &system));
  PetscCall(StepsOf(&system, "-ksp_type gmres -ksp_gmres_restart 100 -pc_type sor -ksp_rtol 1e-5", &theirs[0]));
  PetscCall(StepsOf(&system, "-ksp_type fgmres -ksp_gmres_restart 100 -pc_type sor -ksp_rtol 1e-5", &theirs[1]));
  PetscCall(Configure(&system, "-pc_type sor -ksp_rtol 1e-5 -ksp_swi_degree 1"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ViewFind(system.ksp, "put weights", &weights));
  Expect(weights < 0 && system.steps > theirs[1] && system.steps <= 1.1 * theirs[0], "%" PetscInt_FMT " steps against %" PetscInt_FMT " and %" PetscInt_FMT, system.steps, theirs[0], theirs[1]);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the plain norm the small rows would have to catch up below the rounding errors of the large ones. */
static PetscErrorCode UnevenRowsNearTheFloor(void)
{
  const double rtol = 100 * PETSC_MACHINE_EPSILON;
  char         options[128];
  PetscInt     theirs;
  System       system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = SINGLE ? 1e3 : 1e6}, &system));
  PetscCall(PetscSNPrintf(options, sizeof(options), "-ksp_type gmres -ksp_gmres_restart 100 -pc_type sor -ksp_rtol %g", rtol));
  PetscCall(StepsOf(&system, options, &theirs));
  PetscCall(Configure(&system, "-pc_type sor -ksp_rtol %g -ksp_swi_degree 1", rtol));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.steps <= 1.25 * theirs, "%" PetscInt_FMT " steps against %" PetscInt_FMT, system.steps, theirs);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Error(System *system, Vec exact, PetscReal *error)
{
  PetscFunctionBeginUser;
  PetscCall(VecAXPY(system->x, -1, exact));
  PetscCall(VecNorm(system->x, NORM_2, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell has no entries, and nor has the Pmat of its preconditioner. */
static PetscErrorCode ConfigurePenalty(System *system, Mat shell, const char pc[], const char options[], PetscReal rtol)
{
  PetscFunctionBeginUser;
  PetscCall(Configure(system, "-pc_type %s -ksp_rtol %g %s", pc, (double)rtol, options));
  if (strcmp(pc, "shell") != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetOperators(system->ksp, shell, shell));
  PetscCall(PCShellSetApply(system->pc, DivideByDiagonal));
  PetscCall(PCShellSetContext(system->pc, system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const penalty_pcs[] = {"bjacobi", "jacobi", "gamg", "shell"};

static PetscErrorCode LooseTolerances(void)
{
  const PetscReal tolerances[] = {0.5, 0.1, 0.05, 0.01};
  System          system;
  Mat             shell;
  Vec             exact;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = SINGLE ? 1e12 : 1e30}, &system));
  PetscCall(SolveDirectly(&system, &exact));
  PetscCall(ShellAround(system.A, &shell));
  for (PetscInt k = 0; k < LENGTH(tolerances) * LENGTH(penalty_pcs); k++) {
    const char *pc = penalty_pcs[k % LENGTH(penalty_pcs)];
    PetscReal   errors[2];

    for (int ours = 0; ours < 2; ours++) {
      PetscCall(ConfigurePenalty(&system, shell, pc, ours ? "" : "-ksp_type gmres", tolerances[k / LENGTH(penalty_pcs)]));
      PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
      PetscCall(Error(&system, exact, &errors[ours]));
    }
    Expect(errors[1] <= 3 * errors[0], "an error of %g against %g with %s in case %" PetscInt_FMT, (double)errors[1], (double)errors[0], pc, k);
  }
  PetscCall(MatDestroy(&shell));
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method sees the penalty rows alone, so the others must keep up with them in each solve. */
static PetscErrorCode InexactNewton(void)
{
  System system;
  Mat    shell;
  Vec    exact;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "Newton's tolerance is beyond single precision");
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e30}, &system));
  PetscCall(SolveDirectly(&system, &exact));
  PetscCall(ShellAround(system.A, &shell));
  for (PetscInt k = 0; k < LENGTH(penalty_pcs); k++) {
    PetscCall(ConfigurePenalty(&system, shell, penalty_pcs[k], "", LOOSE));
    PetscCall(SolveByNewton(&system));
    Expect(system.reason > 0, "Newton's method with %s", penalty_pcs[k]);
    PetscCall(ExpectClose(system.x, exact, 1e-5));
  }
  PetscCall(MatDestroy(&shell));
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b lives on rows of the identity. Rounding in the far larger rows among them is above the tolerance. */
static PetscErrorCode LargeRowsAtTheirFloor(void)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2 * LENGTH(penalty_pcs); k++) {
    System system;
    Mat    shell;
    Vec    exact;

    PetscCall(SystemModel((Model){.wind = 20, .stiffness = SINGLE ? 1e5 : k % 2 ? 1e16 : 1e11}, &system));
    PetscCall(SolveDirectly(&system, &exact));
    PetscCall(ShellAround(system.A, &shell));
    PetscCall(ConfigurePenalty(&system, shell, penalty_pcs[k / 2], "", LOOSE));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_HAPPY_BREAKDOWN));
    PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
    PetscCall(ExpectView(system.ksp, "converged: the scaled rows meet the tolerance", NULL));
    if (k == 0) {
      PetscCall(ConfigurePenalty(&system, shell, penalty_pcs[0], "-ksp_$_accept_floor 0", LOOSE));
      PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
      PetscCall(ConfigurePenalty(&system, shell, penalty_pcs[0], "", PETSC_MACHINE_EPSILON / 100));
      PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    }
    PetscCall(MatDestroy(&shell));
    PetscCall(VecDestroy(&exact));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestOfTheUser(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  if (!step) *(PetscReal *)ctx = rnorm;
  *reason = rnorm < LOOSE * *(PetscReal *)ctx ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

/* Such a test still has PETSc's tolerance, as that of SNESNEWTONTR does. */
static PetscErrorCode TestThatAsksPETSc(KSP ksp, PetscInt step, PetscReal rnorm, KSPConvergedReason *reason, void *ctx)
{
  return KSPConvergedDefault(ksp, step, rnorm, reason, ctx);
}

static PetscErrorCode TheUsersChoiceStays(void)
{
  const char *const runs[][2] = {{"-ksp_pc_side right", "the plain norm alone"}, {"-ksp_norm_type unpreconditioned", "the plain norm alone"}, {"", "the plain norm alone"}, {"-ksp_pc_side left", "the preconditioned norm alone"}};
  PetscReal         first;
  System            system;
  Vec               exact;
  void             *ctx;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = SINGLE ? 1e4 : 1e12}, &system)); /* the first step ends above the floor */
  PetscCall(SolveDirectly(&system, &exact));
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g %s", LOOSE, runs[k][0]));
    if (k == 2) PetscCall(KSPSetConvergenceTest(system.ksp, TestOfTheUser, &first, NULL));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    PetscCall(ExpectView(system.ksp, runs[k][1], NULL));
    Expect((system.steps == 1) == (k < 3), "%" PetscInt_FMT " steps in case %" PetscInt_FMT, system.steps, k);
  }
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g", LOOSE));
  PetscCall(KSPConvergedDefaultCreate(&ctx));
  PetscCall(KSPSetConvergenceTest(system.ksp, TestThatAsksPETSc, ctx, KSPConvergedDefaultDestroy));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectClose(system.x, exact, 100 * LOOSE));
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat      A;
  PetscInt calls, outside;
} Domain;

/* A u, for a function that is defined only where u >= 0. */
static PetscErrorCode OnItsDomain(void *ctx, Vec u, Vec f)
{
  Domain   *domain = (Domain *)ctx;
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(VecMin(u, NULL, &least));
  domain->calls++;
  domain->outside += least < 0;
  PetscCall(MatMult(domain->A, u, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u and b are zero on the edge, which has rows of the identity. So is every direction of a Krylov method, with Jacobi too. */
static PetscErrorCode DifferencesStayInTheirDomain(void)
{
  const char *const pcs[] = {"none", "jacobi", "shell"};
  PetscInt          n;
  System            system;
  Mat               J;
  Vec               base;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "differences have too few digits in single precision");
  PetscCall(SystemModel((Model){.wind = 20, .stiffness = 1}, &system));
  PetscCall(VecDuplicate(system.b, &base));
  PetscCall(MatGetDiagonal(system.A, base));
  PetscCall(VecShift(base, -1));
  PetscCall(VecCopy(base, system.b));
  PetscCall(ScaleRows(&system, 1e4, PETSC_FALSE));
  PetscCall(VecGetLocalSize(base, &n));
  for (PetscInt k = 0; k < LENGTH(pcs); k++) {
    Domain domain = {.A = system.A};

    PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, &J));
    PetscCall(MatMFFDSetFunction(J, OnItsDomain, &domain));
    PetscCall(MatMFFDSetBase(J, base, NULL));
    PetscCall(ConfigurePenalty(&system, J, pcs[k], "", 1e-3));
    PetscCall(KSPSetOperators(system.ksp, J, k == 1 ? system.A : J));
    PetscCall(Solve(&system));
    Expect(system.reason > 0 && !domain.outside, "%s, after %" PetscInt_FMT " calls outside the domain with %s", KSPConvergedReasons[system.reason], domain.outside, pcs[k]);
    Expect(k == 2 || domain.calls <= system.steps + 6, "%" PetscInt_FMT " calls in %" PetscInt_FMT " steps with %s", domain.calls, system.steps, pcs[k]);
    PetscCall(MatDestroy(&J));
  }
  PetscCall(VecDestroy(&base));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero pivot on the last rank comes to light as the norm changes, before the first step. */
static PetscErrorCode PreconditionerFailsOnUnevenRows(void)
{
  PetscInt first;
  System   system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e8}, &system));
  PetscCall(MatGetOwnershipRange(system.A, &first, NULL));
  if (rank == ranks - 1) PetscCall(MatSetValue(system.A, first, first, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  for (int guess = 0; guess < 2; guess++) {
    PetscCall(Configure(&system, "-pc_type bjacobi -sub_pc_factor_shift_type none -ksp_initial_guess_nonzero %d", guess));
    PetscCall(VecSet(system.x, 0.5));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_PC_FAILED));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi takes this b to a constant, which goes with the null space. That is no solution. */
static PetscErrorCode PreconditionedNormVanishes(void)
{
  MatNullSpace constants;
  System       system;

  PetscFunctionBeginUser;
  PetscCall(SystemFromDense(4, (const PetscScalar[]){1024, -1024, 0, 0, -512, 1024, -512, 0, 0, -0.5, 1, -0.5, 0, 0, -1, 1}, (const PetscScalar[]){1024, 1024, 1, 1}, &system));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system.A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  for (int loose = 0; loose < 2; loose++) { /* a loose tolerance takes that norm from the start */
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g", loose ? 1e-2 : LOOSE));
    PetscCall(Solve(&system));
    if (system.reason > 0 && system.residual > 1e-2) PetscCall(ExpectView(system.ksp, "outside the range", NULL));
    PetscCall(ExpectOwnNorm(&system));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The monitor says that the norm is no longer the plain one. */
static PetscErrorCode MonitorIsTold(void)
{
  char   text[8192] = "";
  FILE  *file = fmemopen(text, sizeof(text) - 1, "w"), *before = PETSC_STDOUT;
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e12}, &system));
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g -ksp_max_it 3 -ksp_monitor", LOOSE));
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, file));
  PetscCall(Solve(&system));
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, before));
  Expect(!fclose(file), "room for the lines");
  Expect(rank || strstr(text, "From here on the norm is |B r| |b| / |B b|\n  1 KSP"), "%s", text);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the error PETSc takes every solve for a nested one, so this runs once, and last. */
static PetscErrorCode WeightsKeepTheKSPAsItWas(void)
{
  PetscReal   largest[2], smallest;
  KSPNormType norm;
  PCSide      side;
  System      system;
  Vec         exact;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .penalty = 1e12}, &system));
  PetscCall(SolveDirectly(&system, &exact));
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g -ksp_max_it 5 -ksp_error_if_not_converged", LOOSE));
  ExpectError(KSPSolve(system.ksp, system.b, system.x), PETSC_ERR_NOT_CONVERGED, "DIVERGED_ITS");
  PetscCall(KSPGetPCSide(system.ksp, &side));
  PetscCall(KSPGetNormType(system.ksp, &norm));
  Expect(side == PC_RIGHT && norm == KSP_NORM_UNPRECONDITIONED, "the side and the norm after an error");

  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g -ksp_initial_guess_nonzero", LOOSE));
  PetscCall(VecCopy(exact, system.x));
  PetscCall(Solve(&system));
  Expect(system.reason > 0 && system.steps == 0, "an exact guess");
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g -ksp_initial_guess_nonzero -ksp_converged_use_initial_residual_norm", LOOSE));
  PetscCall(VecScale(system.x, 1 + (SINGLE ? 1e-1 : 1e-3)));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
  PetscCall(ExpectClose(system.x, exact, SINGLE ? 1e-2 : 1e-7));

  for (int ours = 0; ours < 2; ours++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol 1e-5 -ksp_gmres_restart 100 %s", ours ? "" : "-ksp_type gmres"));
    PetscCall(KSPSetComputeSingularValues(system.ksp, PETSC_TRUE));
    PetscCall(Solve(&system));
    PetscCall(KSPComputeExtremeSingularValues(system.ksp, &largest[ours], &smallest));
  }
  Expect(PetscAbsReal(largest[1] / largest[0] - 1) < 0.05, "a singular value of %g against %g", (double)largest[1], (double)largest[0]);
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(PenaltyRows, BOTH),
                        CASE(PenaltyRowsWithoutADiagonal, BOTH),
                        CASE(PenaltyRowsWithoutAPreconditioner, SWI),
                        CASE(TimeStepsDoNotFreeze, BOTH),
                        CASE(PenaltyInOtherForms, BOTH),
                        CASE(PenaltyInASequence, SWI),
                        CASE(PenaltyAndAPoorGuess, BOTH),
                        CASE(MildlyUnevenRows, BOTH),
                        CASE(UnevenRowsNearTheFloor, BOTH),
                        CASE(LooseTolerances, SWI),
                        CASE(InexactNewton, BOTH),
                        CASE(LargeRowsAtTheirFloor, SWI),
                        CASE(TheUsersChoiceStays, BOTH),
                        CASE(DifferencesStayInTheirDomain, BOTH),
                        CASE(PreconditionerFailsOnUnevenRows, BOTH),
                        CASE(PreconditionedNormVanishes, BOTH),
                        CASE(MonitorIsTold, BOTH),
                        CASE(WeightsKeepTheKSPAsItWas, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
