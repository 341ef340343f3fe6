/* Small systems of the kinds that people report, and references for them. */
#include "harness.h"

static PetscErrorCode SetRow(const Model *model, PetscInt row, System *system)
{
  const PetscInt  i = row % GRID, j = row / GRID;
  const PetscBool edge      = (PetscBool)(i % (GRID - 1) == 0 || j % (GRID - 1) == 0);
  const PetscInt  columns[] = {j ? row - GRID : -1, i ? row - 1 : -1, i < GRID - 1 ? row + 1 : -1, j < GRID - 1 ? row + GRID : -1, row};
  const PetscReal w         = model->wind / (GRID - 1);
  PetscScalar     values[] = {-1 - w / 2, -1 - w, -1, -1, model->shift}, rhs = model->penalty > 0 ? 0.2 : 1;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) values[4] -= model->neumann && columns[k] < 0 ? 0 : values[k];
  if (model->stiffness > 0) {
    for (int k = 0; k < 5; k++) values[k] = edge ? k == 4 : model->stiffness * values[k];
    rhs = edge ? PetscCosReal((PetscReal)row / (GRID * GRID)) : 0;
  }
  if (model->penalty > 0 && edge) values[4] += rhs = model->penalty;
  if (model->neumann) rhs = PetscSinReal(PetscPowReal((PetscReal)row, (PetscReal)1.1));
  PetscCall(MatSetValues(system->A, 1, &row, 5, columns, values, INSERT_VALUES));
  PetscCall(VecSetValue(system->b, row, rhs, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PetscInt n, System *system, PetscInt *first, PetscInt *end)
{
  PetscFunctionBeginUser;
  *system = (System){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, NULL, 4, NULL, &system->A));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(MatGetOwnershipRange(system->A, first, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(system->b));
  PetscCall(VecAssemblyEnd(system->b));
  PetscCall(SystemMove(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The b of a Neumann problem has the mean 0. That makes it consistent only if there is no wind. */
PetscErrorCode SystemModel(Model model, System *system)
{
  PetscInt     first, end;
  MatNullSpace constants;

  PetscFunctionBeginUser;
  PetscCall(Create(GRID * GRID, system, &first, &end));
  for (PetscInt row = first; row < end; row++) PetscCall(SetRow(&model, row, system));
  PetscCall(Finish(system));
  if (model.neumann) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatSetNullSpace(system->A, constants));
    PetscCall(MatNullSpaceRemove(constants, system->b));
    PetscCall(MatNullSpaceDestroy(&constants));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the upper half of the rows of A and b by the factor, or each row by a random power of it from 0 to 1. */
PetscErrorCode ScaleRows(System *system, PetscReal factor, PetscBool randomly)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(system->x, &n));
  PetscCall(VecGetOwnershipRange(system->x, &first, &end));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal power = randomly ? (PetscReal)RandomBelow(1000) / 1000 : (PetscReal)(2 * i < n);

    if (i >= first && i < end) PetscCall(VecSetValue(system->x, i, PetscPowReal(factor, power), INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(system->x));
  PetscCall(VecAssemblyEnd(system->x));
  PetscCall(MatDiagonalScale(system->A, system->x, NULL));
  PetscCall(VecPointwiseMult(system->b, system->b, system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bidiagonal, with a tight spectrum and 16 eigenvalues far above it. */
PetscErrorCode SystemOutliers(System *system)
{
  const PetscInt n = 1000, tight = n - 16;
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(Create(n, system, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal d = i < tight ? (PetscReal)(0.02 + 0.98 * (double)i / (double)tight) : 3 * PetscPowReal((PetscReal)1.7, (PetscReal)(i - tight));

    PetscCall(MatSetValues(system->A, 1, &i, i + 1 < n ? 2 : 1, (PetscInt[]){i, i + 1}, (PetscScalar[]){d, PetscMin(d, (PetscReal)0.05) / 3}, INSERT_VALUES));
  }
  PetscCall(Finish(system));
  PetscCall(VecSet(system->b, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellMult(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It can only multiply, and its state does not follow A's. */
PetscErrorCode ShellAround(Mat A, Mat *shell)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, A, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (SCGOperation)ShellMult));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyIdentity(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  return VecCopy(x, y);
}

/* The caller destroys x. */
PetscErrorCode SolveDirectly(System *system, Vec *x)
{
  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, x));
  PetscCall(Configure(system, "-ksp_type preonly -pc_type redundant"));
  PetscCall(KSPSolve(system->ksp, system->b, *x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a solve that must converge, by its own test. */
PetscErrorCode StepsOf(System *system, const char options[], PetscInt *steps)
{
  PetscFunctionBeginUser;
  PetscCall(Configure(system, "%s", options));
  PetscCall(Solve(system));
  Expect(system->reason > 0, "%s with %s", KSPConvergedReasons[system->reason], options);
  *steps = system->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}
