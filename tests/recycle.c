/* Sequences of solves. Most run with the check off, so that a carried space which no longer fits would show. */
#include "harness.h"

#define TOLERANCE (SINGLE ? 1e-3 : 1e-7)
#define RECYCLING "-ksp_swi_recycle -ksp_swi_verify 0 -pc_type jacobi"

static PetscErrorCode Create(System *system, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 5, 30, 1, system));
  PetscCall(Configure(system, "-ksp_rtol %g %s", TOLERANCE, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same entries on any number of ranks. */
static PetscErrorCode NextRightHandSide(System *system)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(system->b, &n));
  PetscCall(VecGetOwnershipRange(system->b, &first, &end));
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar value = RandomScalar();

    if (i >= first && i < end) PetscCall(VecSetValue(system->b, i, value, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(system->b));
  PetscCall(VecAssemblyEnd(system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNext(System *system, PetscBool carries)
{
  PetscInt recycled;

  PetscFunctionBeginUser;
  PetscCall(NextRightHandSide(system));
  PetscCall(ExpectSolved(system, 3));
  PetscCall(ExpectView(system->ksp, "recycled vectors:", &recycled));
  Expect((recycled > 0) == carries, "%" PetscInt_FMT " recycled vectors", recycled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SavesSteps(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscInt first = 0, later = 0, held;
    System   system;

    PetscCall(SystemFlow(2, k % 2 || SINGLE ? 5 : 6, 30, 1, &system)); /* the polynomial of the default needs a longer solve */
    PetscCall(Configure(&system, "-ksp_rtol %g " RECYCLING " %s", SINGLE ? 1e-4 : TOLERANCE, k % 2 ? "-ksp_swi_cost 1e30 -ksp_swi_max_window 30" : SINGLE ? "-ksp_swi_cost 300 -ksp_swi_max_window 30" : ""));
    for (int solve = 0; solve < 6; solve++) {
      if (k / 2) PetscCall(MatShift(system.A, 1e-5));
      PetscCall(SolveNext(&system, (PetscBool)(solve > 0)));
      if (!solve) first = system.steps;
      else later += system.steps;
    }
    PetscCall(ExpectView(system.ksp, "vectors held:", &held));
    Expect(later <= (SINGLE ? 0.9 : 0.75) * 5 * first && held <= 2 * 30 + 10, "%" PetscInt_FMT " steps in five solves after %" PetscInt_FMT ", with %" PetscInt_FMT " vectors", later, first, held);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OffOrForgottenItRepeats(void)
{
  System system[2];

  PetscFunctionBeginUser;
  PetscCall(Create(&system[0], "-pc_type jacobi"));
  PetscCall(ExpectSolved(&system[0], 1));
  for (int way = 0; way < 4; way++) {
    PetscCall(Create(&system[1], way ? "-pc_type jacobi -ksp_swi_recycle" : "-pc_type jacobi -ksp_swi_recycle 0"));
    for (int solve = 0; solve < 2; solve++) PetscCall(ExpectSolved(&system[1], 1));
    if (way == 1) PetscCall(KSPSWIResetRecycle(system[1].ksp));
    if (way == 2) PetscCall(KSPSWISetRecycle(system[1].ksp, PETSC_BOOL3_FALSE));
    if (way == 3) PetscCall(KSPReset(system[1].ksp));
    PetscCall(KSPSetOperators(system[1].ksp, system[1].A, system[1].A));
    PetscCall(ExpectSolved(&system[1], 1));
    PetscCall(ExpectSameHistory(&system[1], &system[0], system[0].reported, 0));
    PetscCall(SystemDestroy(&system[1]));
  }
  PetscCall(SystemDestroy(&system[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StaysRightThroughChanges(void)
{
  enum {
    MATRIX,
    BEHIND_A_SHELL,
    PRECONDITIONER,
    SIDE,
    TRANSPOSE,
    FAILURE,
    GUESS,
    WINDOW,
    CHANGES
  };

  PetscFunctionBeginUser;
  for (int change = 0; change < CHANGES; change++) {
    System system;
    Mat    other = NULL;

    PetscCall(Create(&system, RECYCLING " -ksp_pc_side right"));
    if (change == BEHIND_A_SHELL) PetscCall(ShellAround(system.A, &other));
    if (other) PetscCall(KSPSetOperators(system.ksp, other, system.A));
    PetscCall(SolveNext(&system, PETSC_FALSE));
    if (change == MATRIX || change == BEHIND_A_SHELL) PetscCall(MatShift(system.A, 0.01));
    if (change == PRECONDITIONER) PetscCall(PCSetType(system.pc, PCSOR));
    if (change == SIDE) PetscCall(KSPSetPCSide(system.ksp, PC_LEFT));
    if (change == SIDE) PetscCall(KSPSetNormType(system.ksp, KSP_NORM_PRECONDITIONED));
    if (change == GUESS) PetscCall(KSPSetInitialGuessNonzero(system.ksp, PETSC_TRUE));
    if (change == WINDOW) PetscCall(KSPSWISetMaxWindow(system.ksp, 8));
    if (change == TRANSPOSE) {
      PetscCall(MatCreateTranspose(system.A, &other));
      PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
      PetscCall(RelativeResidual(other, system.b, system.x, &system.residual));
      Expect(system.residual < 3 * TOLERANCE, "the transpose leaves %g", (double)system.residual);
    }
    if (change == FAILURE) {
      PetscCall(VecSet(system.b, (PetscReal)INFINITY));
      PetscCall(ExpectReason(&system, KSP_DIVERGED_NANORINF));
    }
    PetscCall(SolveNext(&system, (PetscBool)(change != TRANSPOSE && change != FAILURE && change != WINDOW)));
    PetscCall(NextRightHandSide(&system));
    PetscCall(ExpectSolved(&system, 3));
    PetscCall(MatDestroy(&other));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolynomialStaysWhileItFits(void)
{
  const PetscReal factors[] = {1.01, 30, 0.001};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(factors); k++) {
    PetscInt first, kept;
    System   system;

    PetscCall(Create(&system, "-ksp_swi_recycle -ksp_swi_degree 9"));
    PetscCall(SolveNext(&system, PETSC_FALSE));
    first = system.steps;
    PetscCall(MatScale(system.A, factors[k]));
    PetscCall(SolveNext(&system, PETSC_TRUE));
    PetscCall(ExpectView(system.ksp, "with degree 9:", NULL));
    PetscCall(ViewFind(system.ksp, "reused the eigenvalue estimate", &kept));
    Expect((kept >= 0) == (k == 0), "the polynomial stays, or is fitted anew, after a factor of %g", (double)factors[k]);
    Expect(system.steps <= first + (k ? (SINGLE ? 60 : 50) : 0), "%" PetscInt_FMT " steps after %" PetscInt_FMT, system.steps, first);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no option, a later solve needs no eigenvalue estimate for its polynomial. Its own first steps show at once if it is an easy one. */
static PetscErrorCode ChoicesOutliveASolve(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type sor", "-pc_type jacobi -ksp_swi_window 10 -ksp_swi_choose_degree -ksp_swi_smooth -ksp_swi_latency 1e6"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt easy;
    System   system;

    PetscCall(SystemModel((Model){.grid = 100, .wind = 50}, &system));
    PetscCall(Configure(&system, "-ksp_rtol %g %s", TOLERANCE, options[k]));
    for (int solve = 0; solve < 2; solve++) PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "reused the eigenvalue estimate", NULL));
    PetscCall(MatShift(system.A, 20));
    PetscCall(ExpectSolved(&system, 1));
    easy = system.steps;
    PetscCall(Configure(&system, "-ksp_rtol %g %s -ksp_type fgmres", TOLERANCE, options[k]));
    PetscCall(ExpectSolved(&system, 2));
    Expect(easy == system.steps, "%" PetscInt_FMT " iterations against %" PetscInt_FMT " with %s", easy, system.steps, options[k]);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithANullSpace(void)
{
  MatNullSpace constants;
  PetscScalar  sum;
  PetscInt     recycled;
  System       system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(MatGetNullSpace(system.A, &constants));
  PetscCall(Configure(&system, RECYCLING " -ksp_rtol %g", TOLERANCE));
  for (int solve = 0; solve < 4; solve++) {
    PetscCall(NextRightHandSide(&system));
    PetscCall(MatNullSpaceRemove(constants, system.b));
    PetscCall(ExpectSolved(&system, 3));
    PetscCall(ExpectView(system.ksp, "recycled vectors:", &recycled));
    PetscCall(VecSum(system.x, &sum));
    Expect(PetscAbsScalar(sum) < 100 * CLOSE && (solve != 1 || recycled), "x has no constant part");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two unrelated operators take turns, and recycling must sit out at least half of the solves. */
static PetscErrorCode RestsWhereItDoesNotPay(void)
{
  PetscInt total[2] = {0, 0}, trials = 0, recycled;
  System   system, other[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) PetscCall(SystemTridiagonal(300, PETSC_DECIDE, (const PetscScalar[]){k ? 1 : -1.1, 2.05, k ? 0.9 : -0.9}, &other[k]));
  for (int on = 0; on < 2; on++) {
    Seed(1);
    system = (System){.A = other[0].A, .b = other[0].b, .x = other[0].x};
    PetscCall(Configure(&system, "-ksp_swi_cost 1e30 -ksp_rtol %g -ksp_swi_recycle %d", TOLERANCE, on));
    for (int solve = 0; solve < 16; solve++) {
      system.A = other[solve % 2].A;
      PetscCall(KSPSetOperators(system.ksp, system.A, system.A));
      PetscCall(NextRightHandSide(&system));
      PetscCall(ExpectSolved(&system, 1));
      total[on] += system.steps;
      if (on) PetscCall(ExpectView(system.ksp, "recycled vectors:", &recycled));
      trials += on && recycled;
    }
    PetscCall(KSPDestroy(&system.ksp));
  }
  Expect(total[1] <= 1.1 * total[0] && trials <= 8, "%" PetscInt_FMT " steps against %" PetscInt_FMT ", with %" PetscInt_FMT " trials", total[1], total[0], trials);
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&other[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solves get short halfway, and what was learnt on the long ones is of no use. */
static PetscErrorCode AfterACutOfTheTimeStep(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscInt total[2] = {0, 0};

    for (int on = 0; on < 2; on++) {
      System system;

      Seed(1);
      PetscCall(SystemModel((Model){.wind = 5}, &system));
      PetscCall(Configure(&system, "-pc_type %s -ksp_rtol %g %s", k % 2 ? "sor" : "jacobi", TOLERANCE, on ? "-ksp_swi_recycle" : ""));
      for (int solve = 0; solve < 24; solve++) {
        if (solve == 4) PetscCall(MatShift(system.A, k / 2 ? 4 : 0.3));
        PetscCall(NextRightHandSide(&system));
        PetscCall(ExpectSolved(&system, 1));
        total[on] += solve >= 4 ? system.steps : 0;
      }
      PetscCall(SystemDestroy(&system));
    }
    Expect(total[1] <= 1.1 * total[0], "%" PetscInt_FMT " steps against %" PetscInt_FMT " in case %d", total[1], total[0], k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last column is zero, and so ends well whatever became of the others. */
static PetscErrorCode ColumnsReportTheWorst(void)
{
  KSPConvergedReason reason;
  PetscInt           n, before, after, total[2];
  System             system;
  Mat                B, X;
  Vec                column;

  PetscFunctionBeginUser;
  PetscCall(Create(&system, " "));
  PetscCall(VecGetLocalSize(system.b, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, 5, NULL, &B));
  for (PetscInt j = 0; j < 4; j++) {
    PetscCall(NextRightHandSide(&system));
    PetscCall(MatDenseGetColumnVecWrite(B, j, &column));
    PetscCall(VecCopy(system.b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(B, j, &column));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  for (int k = 0; k < 4; k++) {
    PetscCall(Configure(&system, "-ksp_rtol %g -ksp_swi_cost 1e9 -ksp_swi_recycle %d -ksp_max_it %d", TOLERANCE, k % 2, k / 2 ? 1000 : 3));
    PetscCall(KSPGetTotalIterations(system.ksp, &before));
    PetscCall(KSPMatSolve(system.ksp, B, X));
    PetscCall(KSPGetTotalIterations(system.ksp, &after));
    PetscCall(KSPGetConvergedReason(system.ksp, &reason));
    Expect(reason == (k / 2 ? KSP_CONVERGED_RTOL : KSP_DIVERGED_ITS), "%s", KSPConvergedReasons[reason]);
    total[k % 2] = after - before;
  }
  Expect(!variant.swi || total[1] < total[0], "%" PetscInt_FMT " steps against %" PetscInt_FMT, total[1], total[0]);
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(SavesSteps, SWI),     CASE(OffOrForgottenItRepeats, SWI), CASE(StaysRightThroughChanges, SWI), CASE(PolynomialStaysWhileItFits, ONCE), CASE(AfterACutOfTheTimeStep, ONCE), CASE(ChoicesOutliveASolve, ONCE),
                        CASE(WithANullSpace, SWI), CASE(RestsWhereItDoesNotPay, ONCE), CASE(ColumnsReportTheWorst, BOTH)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
