/* One AIJ matrix in the other forms that programs give it. */
#include "harness.h"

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

/* Of each rank's rows. */
static PetscErrorCode Halves(Mat A, IS half[2])
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first) / 2, first, 1, &half[0]));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first + 1) / 2, first + (end - first) / 2, 1, &half[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestOf(Mat A, Mat *nest)
{
  IS  half[2];
  Mat blocks[4];

  PetscFunctionBeginUser;
  PetscCall(Halves(A, half));
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(A, half[k / 2], half[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, nest));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&half[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyRows(Mat A, Mat other)
{
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           first, end, n;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(A, i, &n, &columns, &values));
    PetscCall(MatSetValues(other, 1, &i, n, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(A, i, &n, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(other, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(other, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the other form, with A's null spaces, or brings it up to date if it is not NULL. A nest is made anew. */
PetscErrorCode Recast(Mat A, Form form, Mat *other)
{
  MatNullSpace nullspace;
  PetscInt     local, n;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &local, NULL));
  PetscCall(MatGetSize(A, &n, NULL));
  if (form == AS_NEST || form == AS_NESTED_VECTORS) {
    PetscCall(MatDestroy(other));
    PetscCall(NestOf(A, other));
    if (form == AS_NESTED_VECTORS) PetscCall(MatNestSetVecType(*other, VECNEST));
  } else if (form == AS_BAIJ) {
    if (!*other) PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, 2, local, local, n, n, PetscMin(local / 2, 8), NULL, PetscMin((n - local) / 2, 8), NULL, other));
    PetscCall(CopyRows(A, *other));
  } else if (form == AS_SHELL && !*other) PetscCall(ShellAround(A, other));
  else if (!*other) PetscCall(PetscObjectReference((PetscObject)(*other = A)));
  PetscCall(MatGetNullSpace(A, &nullspace));
  PetscCall(MatSetNullSpace(*other, nullspace));
  PetscCall(MatGetTransposeNullSpace(A, &nullspace));
  PetscCall(MatSetTransposeNullSpace(*other, nullspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a field split the blocks of the nest. */
PetscErrorCode SplitInHalves(System *system)
{
  IS half[2];

  PetscFunctionBeginUser;
  PetscCall(Halves(system->A, half));
  for (int k = 0; k < 2; k++) {
    PetscCall(PCFieldSplitSetIS(system->pc, NULL, half[k]));
    PetscCall(ISDestroy(&half[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For PCMAT: a matrix for the preconditioner that does not resemble A. */
PetscErrorCode InverseDiagonal(Mat A, Mat *inverse)
{
  PetscInt local;
  Vec      diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecReciprocal(diagonal));
  PetscCall(VecGetLocalSize(diagonal, &local));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, inverse));
  PetscCall(MatDiagonalSet(*inverse, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vec calls cannot mix a nest with another type. */
static PetscErrorCode CopyEntries(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As Solve(), with the vectors that the KSP's operator makes. */
PetscErrorCode SolveInForm(System *system, Form form)
{
  System nested = *system;

  PetscFunctionBeginUser;
  if (form != AS_NESTED_VECTORS) PetscCall(Solve(system));
  else {
    PetscCall(KSPGetOperators(system->ksp, &nested.A, NULL));
    PetscCall(MatCreateVecs(nested.A, &nested.x, &nested.b));
    PetscCall(CopyEntries(system->b, nested.b));
    PetscCall(CopyEntries(system->x, nested.x));
    PetscCall(Solve(&nested));
    PetscCall(CopyEntries(nested.x, system->x));
    PetscCall(VecDestroy(&nested.b));
    PetscCall(VecDestroy(&nested.x));
    system->reason   = nested.reason;
    system->steps    = nested.steps;
    system->residual = nested.residual;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
