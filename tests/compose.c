/* The solvers with PETSc's preconditioners, operators and kinds of solve. */
#include "harness.h"

static PetscErrorCode Flow(System *system)
{
  return SystemFlow(2, 4, 40, 1, system);
}

static PetscErrorCode Halve(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  return VecAXPBY(y, 0.5, 0, x);
}

static PetscErrorCode Preconditioners(void)
{
  const char *const types[] = {"none",
                               "jacobi",
                               "sor",
                               "bjacobi",
                               "asm",
                               "gamg",
                               "mg -pc_mg_levels 1 -mg_levels_ksp_type richardson -mg_levels_pc_type sor",
                               "shell",
                               "redundant",
                               "ksp -ksp_ksp_type bcgs -ksp_ksp_rtol 1e-2 -ksp_pc_type jacobi",
                               ranks > 1 ? "bjacobi -sub_pc_type ilu -sub_pc_factor_levels 1" : "ilu",
                               ranks > 1 && !PetscDefined(HAVE_MUMPS) ? "bjacobi -sub_pc_type lu" : "lu",
                               PetscDefined(HAVE_HYPRE) ? "hypre" : "none"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(Flow(&system));
  for (PetscInt k = 0; k < 2 * LENGTH(types); k++) {
    const char     *type = types[k / 2];
    const PetscBool left = (PetscBool)(k % 2);

    if (left && !strncmp(type, "ksp", 3)) continue; /* only the right side is flexible */
    /* GAMG's default smoother suits this flow so badly that SCG, with no safeguard, can break down on an inexact pivot. */
    if (SINGLE && variant.single && !variant.swi && !strcmp(type, "gamg")) continue;
    PetscCall(Configure(&system, "-pc_type %s -ksp_pc_side %s", type, left ? "left" : "right"));
    PetscCall(PCShellSetApply(system.pc, Halve));
    PetscCall(ExpectSolved(&system, left ? 100 : 1));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It swaps the matrix during the solve. In parallel PETSc has it only for matrices with blocks of like rows. */
static PetscErrorCode Eisenstat(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(30, 2, &system));
  for (int k = 0; k < 4; k++) {
    PetscCall(VecSet(system.x, 0.3));
    PetscCall(Configure(&system, "-pc_type eisenstat -ksp_pc_side %s -ksp_initial_guess_nonzero %d", k % 2 ? "left" : "right", k / 2));
    PetscCall(ExpectSolved(&system, 100));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under these prefixes the variant is the inner solver too. */
static PetscErrorCode InnerRoles(void)
{
  const char *const roles[] = {
    "-pc_type ksp @ksp_ -ksp_ksp_rtol 0.1 -ksp_pc_type jacobi",
    "-pc_type bjacobi @sub_ -sub_ksp_max_it 4",
    "-pc_type gamg @mg_levels_ -mg_levels_ksp_max_it 3 -mg_levels_pc_type sor",
    "-pc_type gamg -mg_levels_ksp_type richardson -mg_levels_pc_type sor @mg_coarse_ -mg_coarse_ksp_norm_type unpreconditioned -mg_coarse_ksp_max_it 100 -mg_coarse_pc_type jacobi",
  };
  System system;

  PetscFunctionBeginUser;
  PetscCall(Flow(&system));
  for (PetscInt k = 0; k < LENGTH(roles); k++) {
    PetscCall(Configure(&system, "%s", roles[k]));
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps < 60, "%" PetscInt_FMT " steps with %s", system.steps, roles[k]);
    if (k != 1) PetscCall(ExpectView(system.ksp, variant.swi ? "      type: swi" : "      type: scg", NULL));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedFields(void)
{
  const char *const options[] = {"-pc_type none", "-pc_type fieldsplit @fieldsplit_0_ @fieldsplit_1_ -fieldsplit_0_pc_type jacobi -fieldsplit_1_pc_type jacobi",
                                 "-pc_type fieldsplit -pc_fieldsplit_type schur @fieldsplit_0_ @fieldsplit_1_ -fieldsplit_0_pc_type jacobi -fieldsplit_1_pc_type none"};
  System            block[2], system = {0};
  Vec               plain[2];

  PetscFunctionBeginUser;
  PetscCall(SystemT(&block[0]));
  PetscCall(SystemTridiagonal(20, PETSC_DECIDE, (const PetscScalar[]){0.2, -0.7, 0.1}, &block[1]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){block[0].A, block[1].A, block[1].A, block[0].A}, &system.A));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){block[0].b, block[1].b}, &system.b));
  PetscCall(VecDuplicate(system.b, &system.x));
  PetscCall(MatCreateVecs(system.A, &plain[0], &plain[1]));
  PetscCall(VecSet(plain[1], 1));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscReal residual;

    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(KSPSetUp(system.ksp)); /* before the solver has seen the type of the vectors */
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "kernel: Vec calls, with blocking", NULL));
    PetscCall(KSPSolve(system.ksp, plain[1], plain[0]));
    PetscCall(RelativeResidual(system.A, plain[1], plain[0], &residual));
    Expect(residual <= RTOL, "the same solver with plain vectors leaves %g", (double)residual);
  }
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&plain[k]));
    PetscCall(SystemDestroy(&block[k]));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guesses(void)
{
  const char *const options[] = {"-ksp_initial_guess_nonzero", "-ksp_guess_type fischer -ksp_guess_fischer_model 1,4", "-ksp_guess_type pod"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(Flow(&system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt first;

    PetscCall(VecSet(system.x, 0.3));
    PetscCall(Configure(&system, "-pc_type jacobi %s", options[k]));
    PetscCall(ExpectSolved(&system, 1));
    first = system.steps;
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps < first / 2, "%s saves no steps", options[k]);
  }
  PetscCall(Configure(&system, "-pc_type redundant -ksp_knoll"));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.steps == 0, "an exact preconditioner gives an exact guess");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps of time stepping with a source that moves. */
static PetscErrorCode StepsOfASequence(System *system, const char options[], PetscInt *steps)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  *steps = 0;
  PetscCall(VecGetSize(system->b, &n));
  PetscCall(VecGetOwnershipRange(system->b, &first, &end));
  PetscCall(Configure(system, "-pc_type bjacobi -ksp_rtol %g %s", SINGLE ? 1e-3 : 1e-5, options));
  for (PetscInt k = 0; k < 16; k++) {
    for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(system->b, i, PetscExpReal(-10 * PetscSqr((PetscReal)i / (PetscReal)n - (PetscReal)k / 100)), INSERT_VALUES));
    PetscCall(VecAssemblyBegin(system->b));
    PetscCall(VecAssemblyEnd(system->b));
    PetscCall(ExpectSolved(system, 1));
    *steps += system->steps;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GuessesShortenASequence(void)
{
  const char *const options[] = {"-ksp_guess_type fischer", "-ksp_guess_type pod", "-ksp_guess_type fischer -ksp_swi_recycle"};
  PetscInt          plain, guessed;
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20, .shift = 0.2}, &system));
  PetscCall(StepsOfASequence(&system, "", &plain));
  for (PetscInt k = 0; k < LENGTH(options) - !variant.swi; k++) {
    PetscCall(StepsOfASequence(&system, options[k], &guessed));
    Expect(2 * guessed < plain, "%" PetscInt_FMT " steps with %s, and %" PetscInt_FMT " without", guessed, options[k], plain);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ManyRightHandSides(void)
{
  System system;
  Mat    B, X;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(20, 2, &system));
  PetscCall(Configure(&system, "-pc_type jacobi"));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 20, 3, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPMatSolve(system.ksp, B, X));
  for (PetscInt j = 0; j < 3; j++) {
    PetscCall(MatGetColumnVector(B, system.b, j));
    PetscCall(MatGetColumnVector(X, system.x, j));
    PetscCall(RelativeResidual(system.A, system.b, system.x, &system.residual));
    Expect(system.residual <= RTOL, "column %" PetscInt_FMT " leaves %g", j, (double)system.residual);
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transposes(void)
{
  const char *const options[] = {"", "-pc_type bjacobi", "-pc_type bjacobi -ksp_pc_side left"};
  System            system;
  Mat               transposed;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(30, 3, &system));
  PetscCall(MatCreateTranspose(system.A, &transposed));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
    PetscCall(RelativeResidual(transposed, system.b, system.x, &system.residual));
    Expect(system.residual <= (k == 2 ? 10 : 1) * RTOL, "residual %g", (double)system.residual);
    PetscCall(ExpectSolved(&system, k == 2 ? 10 : 1));
  }
  PetscCall(MatDestroy(&transposed));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalScaling(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(30, 1, &system));
  PetscCall(Configure(&system, "-ksp_diagonal_scale -ksp_diagonal_scale_fix"));
  PetscCall(ExpectSolved(&system, 3));
#if SCG_PETSC_BEFORE(26)
  PetscCall(Configure(&system, " "));
  PetscCall(PCSetDiagonalScale(system.pc, system.b));
  ExpectError(KSPSetUp(system.ksp), PETSC_ERR_SUP, "PCSetDiagonalScale");
#endif
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellWithAnotherPmat(void)
{
  System system, upwind;
  Mat    shell;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 4, 100, 0, &system));
  PetscCall(SystemFlow(2, 4, 100, 1, &upwind));
  PetscCall(ShellAround(system.A, &shell));
  PetscCall(Configure(&system, "-pc_type bjacobi"));
  PetscCall(KSPSetOperators(system.ksp, shell, upwind.A));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(MatDestroy(&shell));
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemDestroy(&upwind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Periodic transport. Constants are the null space on both sides, and PETSc projects b once it knows the left one. */
static PetscErrorCode Singular(void)
{
  enum {
    N = 24
  };
  const char *const options[] = {"", "-pc_type sor", "-pc_type sor -ksp_pc_side left"};
  PetscScalar       A[N * N]  = {0}, b[N], sum;
  MatNullSpace      constants;
  System            system;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < N; i++) {
    A[i * N + (i + N - 1) % N] = -1.5;
    A[i * N + i]               = 2;
    A[i * N + (i + 1) % N]     = -0.5;
    b[i]                       = RandomScalar();
  }
  PetscCall(SystemFromDense(N, A, b, &system));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system.A, constants));
  PetscCall(MatNullSpaceRemove(constants, system.b));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "%s", options[k]));
    PetscCall(ExpectSolved(&system, k == 2 ? 10 : 1));
    PetscCall(VecSum(system.x, &sum));
    Expect(PetscAbsScalar(sum) < CLOSE, "x has no part in the null space");
  }
  PetscCall(MatSetTransposeNullSpace(system.A, constants));
  PetscCall(VecShift(system.b, 1));
  PetscCall(Configure(&system, " "));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
  PetscCall(VecShift(system.b, -1));
  PetscCall(RelativeResidual(system.A, system.b, system.x, &system.residual));
  Expect(system.residual < 2 * RTOL, "the least-squares solution");
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(VecSum(system.x, &sum));
  Expect(PetscAbsScalar(sum) < CLOSE, "the same for the transpose");
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reported norm, the built solution and the built residual must all tell the same story. */
static PetscErrorCode CheckStory(KSP ksp, PetscInt step, PetscReal rnorm, void *ctx)
{
  System   *system = (System *)ctx;
  Vec       copy, r;
  PetscReal built, truth, size;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->x, &copy));
  PetscCall(KSPBuildSolution(ksp, copy, NULL));
  PetscCall(RelativeResidual(system->A, system->b, copy, &truth));
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &built));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  Expect(PetscAbsReal(rnorm / size - truth) < RTOL / 10 && PetscAbsReal(built / size - truth) < RTOL / 10, "step %" PetscInt_FMT ": reported %g, built %g, true %g", step, (double)rnorm, (double)built, (double)(truth * size));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorsSeeTheTruth(void)
{
  const char *const options[] = {"", "-pc_type sor", "-pc_type sor -ksp_$_smooth", "-ksp_swi_window 2 -ksp_scg_restart 7"};
  System            system[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) PetscCall(SystemFlow(2, 4, 400, 1, &system[k]));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    for (int watched = 0; watched < 2; watched++) {
      PetscCall(Configure(&system[watched], "%s", options[k]));
      if (watched) PetscCall(KSPMonitorSet(system[1].ksp, CheckStory, &system[1], NULL));
      PetscCall(ExpectSolved(&system[watched], 1));
    }
    PetscCall(ExpectSameHistory(&system[0], &system[1], 10, CLOSE));
  }
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt calls, destroyed;
} Hook;

static PetscErrorCode ChangeSweeps(KSP ksp, PetscInt steps, PetscInt cycle, PETSC_UNUSED PetscReal rnorm, void *ctx)
{
  PC pc;

  PetscFunctionBeginUser;
  Expect(cycle <= steps && steps <= ((Hook *)ctx)->calls++, "a call for every step");
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSORSetIterations(pc, 1 + steps % 3, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyHook(void *argument)
{
  ((Hook *)SCGDestroyContext(argument))->destroyed++;
  return PETSC_SUCCESS;
}

static PetscErrorCode ChangingPreconditioner(void)
{
  Hook   hooks[2] = {0};
  System system;

  PetscFunctionBeginUser;
  PetscCall(Flow(&system));
  PetscCall(Configure(&system, "-pc_type sor"));
  for (int k = 0; k < 2; k++) PetscCall(KSPFlexibleSetModifyPC(system.ksp, ChangeSweeps, &hooks[k], DestroyHook));
  PetscCall(ExpectSolved(&system, 1));
  Expect(hooks[0].calls == 0 && hooks[1].calls >= system.steps, "the latest hook is called");
  PetscCall(KSPReset(system.ksp));
  PetscCall(SystemDestroy(&system));
  Expect(hooks[0].destroyed == 1 && hooks[1].destroyed == 1, "each context is destroyed once");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(Preconditioners, BOTH),        CASE(Eisenstat, BOTH),  CASE(InnerRoles, BOTH),      CASE(NestedFields, BOTH),         CASE(Guesses, BOTH),  CASE(GuessesShortenASequence, BOTH),
    CASE(ManyRightHandSides, BOTH),     CASE(Transposes, BOTH), CASE(DiagonalScaling, BOTH), CASE(ShellWithAnotherPmat, BOTH), CASE(Singular, BOTH), CASE(MonitorsSeeTheTruth, BOTH),
    CASE(ChangingPreconditioner, BOTH),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
