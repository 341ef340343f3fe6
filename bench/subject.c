#include <petscscg.h>
#include "subject.h"
#include "files.h"
#include <petscdm.h>

/* With -device, the matrix gets that Mat type, and b the Vec type that goes with it. */
static PetscErrorCode MoveToDevice(Problem *problem)
{
  char type[64] = "";
  Vec  b        = problem->b;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-device", type, sizeof(type), NULL));
  if (!type[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(problem->A, type, MAT_INPLACE_MATRIX, &problem->A));
  PetscCall(MatSetDM(problem->A, NULL));
  PetscCall(MatCreateVecs(problem->A, NULL, &problem->b));
  PetscCall(VecCopy(b, problem->b));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithSubject(SubjectFn *function, PetscBool *loaded)
{
  char    matrix[PETSC_MAX_PATH_LEN] = "";
  Problem problem                    = {0};

  PetscFunctionBeginUser;
  *loaded = PETSC_TRUE;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", matrix, sizeof(matrix), NULL));
  if (matrix[0]) PetscCall(SystemLoad(PETSC_COMM_WORLD, matrix, "", &problem.A, &problem.b, loaded));
  else PetscCall(ProblemCreateFromOptions(PETSC_COMM_WORLD, &problem));
  if (*loaded) PetscCall(MoveToDevice(&problem));
  if (*loaded) PetscCall(function(&problem));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int RunOnSubject(int argc, char **argv, const char help[], SubjectFn *function)
{
  PetscBool loaded;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(WithSubject(function, &loaded));
  PetscCall(PetscFinalize());
  return loaded ? 0 : 2;
}
