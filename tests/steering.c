/* What host codes steer by: the count, their limits and their guards. And the units, costs and memory that must not mislead the solver. */
#include "harness.h"

#define PATIENCE 25 /* iterations in which a host wants the norm to fall by 1% */

/* Each solve comes after the last on one KSP, so an easy system is followed by a harder one, and a hard one by an easier. */
static PetscErrorCode EndsWithinTheCountOfGMRES(void)
{
  const char *const pcs[]    = {"jacobi", "bjacobi", "sor", "bjacobi -sub_pc_factor_mat_ordering_type rcm"};
  const PetscReal   shifts[] = {1, 0.1, 0, 0.01, 3};
  System            ours, theirs;
  Guard             guard = {.patience = PATIENCE};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(pcs); k++) {
    PetscCall(SystemModel((Model){.grid = 50, .wind = 20}, &ours));
    PetscCall(Configure(&ours, "-pc_type %s -ksp_rtol %g", pcs[k], LOOSE));
    PetscCall(KSPMonitorSet(ours.ksp, GuardWatch, &guard, NULL));
    for (PetscInt j = 0; j < LENGTH(shifts); j++) {
      PetscCall(SystemModel((Model){.grid = 50, .wind = 20, .shift = shifts[j]}, &theirs));
      PetscCall(Configure(&theirs, "-pc_type %s -ksp_rtol %g -ksp_type gmres -ksp_pc_side right", pcs[k], LOOSE));
      PetscCall(ExpectSolved(&theirs, 2));
      PetscCall(MatCopy(theirs.A, ours.A, SAME_NONZERO_PATTERN));
      PetscCall(MatAssemblyBegin(ours.A, MAT_FINAL_ASSEMBLY)); /* or SOR would keep the old diagonal */
      PetscCall(MatAssemblyEnd(ours.A, MAT_FINAL_ASSEMBLY));
      PetscCall(KSPSetTolerances(ours.ksp, LOOSE, 0, 1e5, 11 * theirs.steps / 10 + SINGLE));
      PetscCall(ExpectSolved(&ours, 1));
      Expect(!guard.given_up, "a level norm with %s", pcs[k]);
      PetscCall(SystemDestroy(&theirs));
    }
    PetscCall(SystemDestroy(&ours));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES takes several hundred steps here. */
static PetscErrorCode PackedProductsCountAsWhatTheyCost(void)
{
  PetscInt counted, packed;
  System   system;
  Guard    guard = {.patience = PATIENCE};

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel((Model){.grid = 100, .wind = 50}, &system));
  PetscCall(CountProducts(system.A));
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol 1e-6 -ksp_max_it 100"));
  PetscCall(KSPMonitorSet(system.ksp, GuardWatch, &guard, NULL));
  products = 0;
  PetscCall(ExpectSolved(&system, 1));
  Expect(!guard.given_up, "a level norm");
  PetscCall(ExpectAnEntryEach(&system));
  PetscCall(ExpectView(system.ksp, "true products:", &counted));
  PetscCall(ExpectView(system.ksp, "packed products:", &packed));
  Expect(counted == products - 1, "the view has %" PetscInt_FMT " true products of %" PetscInt_FMT ", of which the test's own residual is one", counted, products);
  Expect(packed > 3 * system.steps && system.steps > system.reported, "%" PetscInt_FMT " packed products in %" PetscInt_FMT " iterations", packed, system.steps);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives half of the unknowns other units, or every third. Their equations may get the same, and b with them. */
static PetscErrorCode ChangeUnits(System *system, PetscBool thirds, PetscBool rows)
{
  PetscInt n, first, end;
  Vec      units;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &units));
  PetscCall(VecGetSize(units, &n));
  PetscCall(VecGetOwnershipRange(units, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(units, i, (thirds ? i % 3 == 0 : i < n / 2) ? (SINGLE ? 1e2 : 1e6) : 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(units));
  PetscCall(VecAssemblyEnd(units));
  PetscCall(MatDiagonalScale(system->A, rows ? units : NULL, units));
  if (rows) PetscCall(VecPointwiseMult(system->b, system->b, units));
  PetscCall(VecDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitsChangeLittle(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type bjacobi", "-pc_type jacobi -ksp_swi_degree 9 -ksp_swi_fused 0"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt unscaled = 0;

    for (int scaling = 0; scaling < 5; scaling++) {
      System system;

      PetscCall(SystemModel((Model){.grid = 80, .wind = 20}, &system));
      if (scaling) PetscCall(ChangeUnits(&system, (PetscBool)(scaling % 2), (PetscBool)(scaling > 2)));
      PetscCall(Configure(&system, "-ksp_rtol %g %s", SINGLE ? 1e-2 : 1e-6, options[k]));
      PetscCall(ExpectSolved(&system, 1));
      if (!scaling) unscaled = system.steps;
      Expect(system.steps <= (scaling > 2 ? 2 : 1.5) * unscaled, "%" PetscInt_FMT " iterations against %" PetscInt_FMT " in scaling %d with %s", system.steps, unscaled, scaling, options[k]);
      PetscCall(SystemDestroy(&system));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A product whose flops PETSc does not see. */
static PetscErrorCode MultiplyUnseen(Mat shell, Vec x, Vec y)
{
  PetscInt           first, end, count;
  const PetscInt    *columns;
  const PetscScalar *values, *in;
  PetscScalar       *out;
  VecScatter         scatter;
  Vec                all;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecScatterCreateToAll(x, &scatter, &all));
  PetscCall(VecScatterBegin(scatter, x, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(all, &in));
  PetscCall(VecGetArray(y, &out));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    out[i - first] = 0;
    for (PetscInt k = 0; k < count; k++) out[i - first] += values[k] * in[columns[k]];
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(all, &in));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift and a scaling of a shell log a few flops of their own. A shell that logs those of its product is believed. */
static PetscErrorCode StrayFlopsAreNoCost(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.grid = 50, .wind = 20}, &system));
  for (int logs = 0; logs < 2; logs++) {
    PetscInt n, size;
    Mat      shell;

    PetscCall(VecGetLocalSize(system.b, &n));
    PetscCall(VecGetSize(system.b, &size));
    if (logs) PetscCall(ShellAround(system.A, &shell));
    else PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, size, size, system.A, &shell));
    if (!logs) PetscCall(MatShellSetOperation(shell, MATOP_MULT, (SCGOperation)MultiplyUnseen));
    PetscCall(MatScale(shell, 2));
    PetscCall(MatShift(shell, 1e-3));
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_swi_use_pmat 0 -ksp_rtol %g", LOOSE));
    PetscCall(KSPSetOperators(system.ksp, shell, system.A));
    PetscCall(KSPSolve(system.ksp, system.b, system.x));
    PetscCall(ExpectView(system.ksp, logs ? "flops a row" : "estimated cost: unknown", NULL));
    if (!logs) PetscCall(ExpectView(system.ksp, "with degree 1:", NULL));
    PetscCall(MatDestroy(&shell));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the rows from `row` on, so many of them 100 apart, a small entry in every column. */
static PetscErrorCode AddDenseRows(Mat A, PetscInt row, PetscInt count)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt i = row; i < row + 100 * count; i += 100) {
    for (PetscInt j = 0; j < n && i >= first && i < end; j++) PetscCall(MatSetValue(A, i, j, (PetscReal)(-1e-3 - 1e-6 * (double)i) / (PetscReal)n, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense row gives its whole slice a diagonal for each column. */
static PetscErrorCode DenseRowsStayWithinTheMemory(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type jacobi -ksp_swi_degree 9", "-pc_type sor -ksp_swi_degree 9"};
  System            system;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel((Model){.grid = 50, .wind = 20}, &system));
  PetscCall(AddDenseRows(system.A, 7, 10));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscLogDouble peak[2];

    for (int fused = 0; fused < 2; fused++) {
      PetscCall(Configure(&system, "-ksp_swi_memory 0 -ksp_rtol 1e-6 -ksp_swi_fused %d %s", fused, fused ? options[k] : options[0]));
      PetscCall(KSPSetUp(system.ksp));
      PetscCall(PeakBegin());
      PetscCall(ExpectSolved(&system, 1));
      PetscCall(PeakEnd(&peak[fused]));
    }
    Expect(peak[1] > 0 && peak[1] < 1.1 * peak[0], "%g bytes with %s, against %g with no copy (run with -malloc_dump)", peak[1], options[k], peak[0]);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a solve of a slightly different matrix between the two, whose copy and Ritz values would pass for the first one's. */
static PetscErrorCode ForgetfulSolvesRepeatToTheBit(void)
{
  const char *const options[] = {"-pc_type jacobi", "-pc_type bjacobi", "-pc_type none -ksp_swi_window 10 -ksp_swi_choose_degree"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    System system, other;
    Vec    first;

    PetscCall(SystemModel((Model){.grid = 80, .wind = 20}, &system));
    PetscCall(SystemModel((Model){.grid = 80, .wind = 20, .shift = 1e-5}, &other));
    PetscCall(VecDuplicate(system.x, &first));
    PetscCall(Configure(&system, "-ksp_swi_recycle 0 -ksp_rtol %g %s", SINGLE ? 1e-2 : 1e-6, options[k]));
    PetscCall(KSPSolve(system.ksp, system.b, first));
    PetscCall(KSPSetOperators(system.ksp, other.A, other.A));
    PetscCall(KSPSolve(system.ksp, other.b, other.x));
    PetscCall(KSPSetOperators(system.ksp, system.A, system.A));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectClose(system.x, first, 0));
    PetscCall(VecDestroy(&first));
    PetscCall(SystemDestroy(&system));
    PetscCall(SystemDestroy(&other));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(EndsWithinTheCountOfGMRES, ONCE), CASE(PackedProductsCountAsWhatTheyCost, ONCE), CASE(UnitsChangeLittle, ONCE),
                        CASE(StrayFlopsAreNoCost, ONCE),       CASE(DenseRowsStayWithinTheMemory, ONCE),      CASE(ForgetfulSolvesRepeatToTheBit, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
