#include <petscscg.h>
#include "subject.h"
#include "files.h"

static PetscErrorCode WithSubject(SubjectFn *function, PetscBool *loaded)
{
  char    matrix[PETSC_MAX_PATH_LEN] = "";
  Problem problem                    = {0};

  PetscFunctionBeginUser;
  *loaded = PETSC_TRUE;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", matrix, sizeof(matrix), NULL));
  if (matrix[0]) PetscCall(SystemLoad(PETSC_COMM_WORLD, matrix, "", &problem.A, &problem.b, loaded));
  else PetscCall(ProblemCreateFromOptions(PETSC_COMM_WORLD, &problem));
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
