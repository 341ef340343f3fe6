#include "operators.h"
#include "files.h"
#include <petsctime.h>

/* No shell is cheaper than this one, which only multiplies by the assembled matrix. Like most codes' own, it logs no flops. */
static PetscErrorCode Apply(Mat shell, PetscErrorCode (*multiply)(Mat, Vec, Vec), Vec x, Vec y)
{
  PetscLogDouble flops;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(PetscGetFlops(&flops));
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(multiply(A, x, y));
#if defined(PETSC_USE_LOG)
  petsc_TotalFlops = flops;
#endif
  products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  return Apply(shell, MatMult, x, y);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  return Apply(shell, MatMultTranspose, x, y);
}

static PetscErrorCode CreateShell(Mat A, Mat *shell)
{
  PetscInt rows, size;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &size));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, A, shell));
  PetscCall(MatSetBlockSize(*shell, size));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (SCGOperation)Multiply));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (SCGOperation)MultiplyTranspose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorsCreate(const Problem *problem, Operators *operators)
{
  char      path[PETSC_MAX_PATH_LEN] = "";
  PetscBool shell = PETSC_FALSE, loaded = PETSC_TRUE;
  Vec       unused = NULL;

  PetscFunctionBeginUser;
  *operators = (Operators){.A = problem->A, .P = problem->A};
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-shell", &shell, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-transpose", &operators->transposed, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pmat", path, sizeof(path), NULL));
  PetscCheck(shell || !operators->transposed, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-transpose needs -shell, which counts the products");
  PetscCall(path[0] ? SystemLoad(PETSC_COMM_WORLD, path, "", &operators->P, &unused, &loaded) : PetscObjectReference((PetscObject)problem->A));
  PetscCheck(loaded, PETSC_COMM_WORLD, PETSC_ERR_FILE_READ, "Pmat could not be read");
  PetscCall(VecDestroy(&unused));
  PetscCall(shell ? CreateShell(problem->A, &operators->A) : PetscObjectReference((PetscObject)problem->A));
  if (!shell) PetscCall(CountProducts(problem->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorsDestroy(Operators *operators)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&operators->A));
  PetscCall(MatDestroy(&operators->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimedTransposedSolve(Mat A, KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  PetscLogDouble start, end;
  Mat            T;

  PetscFunctionBeginUser;
  *outcome = (Outcome){.products = -products};
  PetscCall(PetscBarrier((PetscObject)ksp));
  PetscCall(PetscTime(&start));
  PetscCall(KSPSolveTranspose(ksp, b, x));
  PetscCall(PetscTime(&end));
  outcome->products += products;
  outcome->seconds = end - start;
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->steps));
  PetscCall(MatCreateTranspose(A, &T));
  PetscCall(RelativeResidual(T, b, x, &outcome->residual));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorsSolve(const Operators *operators, KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  return operators->transposed ? TimedTransposedSolve(operators->A, ksp, b, x, outcome) : TimedSolve(ksp, b, x, outcome);
}
