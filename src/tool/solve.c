static const char help[] = "Solves A x = b from files, with SWI unless -ksp_type says otherwise.\n\
  solve -f MATRIX [-rhs VECTOR] [-o SOLUTION] [PETSc options]\n\
MATRIX and VECTOR are Matrix Market (plain or gzipped) or PETSc binary. The default right-hand side is b = A 1.\n\
SOLUTION is Matrix Market if its name ends in .mtx, and PETSc binary otherwise.\n\
The exit status is 0 on convergence, 1 without it, and 2 for a bad file.\n";

#include <petscscg.h>
#include "files.h"
#include "outcome.h"

enum {
  SOLVED,
  UNSOLVED,
  BAD_FILE
};

static PetscErrorCode Solve(const Problem *problem, const char output[], int *status)
{
  KSP       ksp;
  Vec       x;
  Outcome   outcome;
  PetscBool saved = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->A, &x, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem->A, problem->A));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(TimedSolve(ksp, problem->b, x, &outcome));
  PetscCall(OutcomePrint(ksp, &outcome));
  if (output[0]) PetscCall(SolutionSave(x, output, &saved));
  if (saved) *status = outcome.reason > 0 ? SOLVED : UNSOLVED;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      matrix[PETSC_MAX_PATH_LEN] = "", rhs[PETSC_MAX_PATH_LEN] = "", output[PETSC_MAX_PATH_LEN] = "";
  Problem   problem = {0};
  PetscBool loaded  = PETSC_FALSE;
  int       status  = BAD_FILE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  if (argc > 1 && argv[1][0] != '-') PetscCall(PetscStrncpy(matrix, argv[1], sizeof(matrix)));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Files", NULL);
  PetscCall(PetscOptionsString("-f", "The matrix, which may also be the first argument", NULL, "", matrix, sizeof(matrix), NULL));
  PetscCall(PetscOptionsString("-rhs", "The right-hand side", NULL, "", rhs, sizeof(rhs), NULL));
  PetscCall(PetscOptionsString("-o", "Where to write the solution", NULL, "", output, sizeof(output), NULL));
  PetscOptionsEnd();
  if (matrix[0]) PetscCall(ProblemLoad(PETSC_COMM_WORLD, matrix, rhs, &problem, &loaded));
  else PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "%s", help));
  if (loaded) PetscCall(Solve(&problem, output, &status));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return status;
}
