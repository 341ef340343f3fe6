/* Small systems of the kinds that people report, and references for them. */
#include "harness.h"

static PetscErrorCode SetRow(const Model *model, PetscInt row, System *system)
{
  const PetscInt  m = model->grid, i = row % m, j = row / m;
  const PetscBool edge      = (PetscBool)(i % (m - 1) == 0 || j % (m - 1) == 0);
  const PetscInt  columns[] = {j ? row - m : -1, i ? row - 1 : -1, i < m - 1 ? row + 1 : -1, j < m - 1 ? row + m : -1, row};
  const PetscReal w         = model->wind / (PetscReal)(m - 1);
  PetscScalar     values[] = {-1 - w / 2, -1 - w, -1, -1, model->shift}, rhs = model->penalty > 0 ? 0.2 : 1;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) values[4] -= model->neumann && columns[k] < 0 ? 0 : values[k];
  if (model->stiffness > 0) {
    for (int k = 0; k < 5; k++) values[k] = edge ? k == 4 : model->stiffness * values[k];
    rhs = edge ? PetscCosReal((PetscReal)row / (PetscReal)(m * m)) : 0;
  }
  if (model->penalty > 0 && edge) values[4] += rhs = model->penalty;
  if (model->neumann) rhs = PetscSinReal(PetscPowReal((PetscReal)row, (PetscReal)1.1));
  PetscCall(MatSetValues(system->A, 1, &row, 5, columns, values, INSERT_VALUES));
  PetscCall(VecSetValue(system->b, row, rhs, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs of rows stay on one rank, for blocks of 2. */
static PetscErrorCode Create(PetscInt n, System *system, PetscInt *first, PetscInt *end)
{
  PetscInt local = PETSC_DECIDE;

  PetscFunctionBeginUser;
  *system = (System){0};
  PetscCall(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, 2 - n % 2, &local, &n));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, n, n, 5, NULL, 4, NULL, &system->A));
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
  if (!model.grid) model.grid = GRID;
  PetscCall(Create(model.grid * model.grid, system, &first, &end));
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

/* Half a wave of a sine, along the unknowns. */
PetscErrorCode SetSmooth(Vec x)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(x, i, PetscSinReal(3 * (PetscReal)i / (PetscReal)n), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns a Neumann matrix into D A D^-1 for a graded D, which then spans its null space. 1 / D spans that of the transpose. */
PetscErrorCode MakeSimilar(System *system, PetscReal decades)
{
  MatNullSpace nullspace;
  PetscInt     n, first, end;
  Vec          D;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->x, &D));
  PetscCall(VecGetSize(D, &n));
  PetscCall(VecGetOwnershipRange(D, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(D, i, PetscPowReal(10, decades * (PetscReal)i / (PetscReal)(n - 1)), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(D));
  PetscCall(VecAssemblyEnd(D));
  PetscCall(VecCopy(D, system->x));
  PetscCall(VecReciprocal(system->x));
  PetscCall(MatDiagonalScale(system->A, D, system->x));
  PetscCall(VecNormalize(D, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &D, &nullspace));
  PetscCall(MatSetNullSpace(system->A, nullspace));
  PetscCall(MatNullSpaceDestroy(&nullspace));
  PetscCall(VecDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null space of the transpose of a Neumann model: each line of the grid has a geometric sequence. */
PetscErrorCode CreateWindward(const Model *model, const System *system, MatNullSpace *space)
{
  const PetscReal w = model->wind / (PetscReal)(model->grid - 1);
  PetscInt        first, end;
  Vec             y;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &y));
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(y, i, PetscPowRealInt(1 + w, -(i % model->grid)) * PetscPowRealInt(1 + w / 2, -(i / model->grid)), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscCall(VecNormalize(y, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &y, space));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the diagonal of the first rows. On several ranks, this call leaves the state of an AIJ matrix as it was. */
PetscErrorCode AddPenalty(Mat A, PetscInt rows, PetscReal weight)
{
  PetscInt first, end;
  Mat      penalty;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &penalty));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < PetscMin(end, rows); i++) PetscCall(MatSetValue(penalty, i, i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(penalty, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(penalty, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAXPY(A, weight, penalty, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A positive diagonal. With its rows scaled it has one eigenvalue. */
PetscErrorCode SystemGraded(PetscInt n, PetscReal decades, System *system)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(Create(n, system, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(system->A, i, i, PetscPowReal(10, decades * (PetscReal)i / (PetscReal)(n - 1)), INSERT_VALUES));
  PetscCall(Finish(system));
  PetscCall(VecSet(system->b, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real form of i diag(1, 2, ...), which is skew. Its zero diagonal is stored. */
PetscErrorCode SystemRotations(PetscInt pairs, System *system)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(Create(2 * pairs, system, &first, &end));
  for (PetscInt i = first; i < end; i += 2) {
    const PetscInt  pair[] = {i, i + 1};
    const PetscReal speed  = (PetscReal)i / 2 + 1;

    PetscCall(MatSetValues(system->A, 2, pair, 2, pair, (PetscScalar[]){0, -speed, speed, 0}, INSERT_VALUES));
    PetscCall(VecSetValue(system->b, i, 1, INSERT_VALUES));
  }
  PetscCall(Finish(system));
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

PetscErrorCode ApplyIdentity(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  return VecCopy(x, y);
}

/* The caller destroys x. */
PetscErrorCode SolveDirectly(System *system, Vec *x)
{
  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, x));
  PetscCall(Configure(system, "-ksp_type preonly -pc_type redundant -redundant_pc_factor_zeropivot 0"));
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
