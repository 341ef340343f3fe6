#include "host.h"

PetscErrorCode GuardWatch(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal norm, void *ctx)
{
  Guard *guard = (Guard *)ctx;

  PetscFunctionBeginUser;
  if (!iteration || norm < (PetscReal)0.99 * guard->mark) {
    guard->when = iteration;
    guard->mark = norm;
  }
  if (iteration - guard->when >= guard->patience) guard->given_up = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the words in what KSPView() prints, and reads the number after them: -1 if they are absent, or 0 if none follows. */
PetscErrorCode ViewFind(KSP ksp, const char words[], PetscInt *number)
{
  char        text[65536] = "";
  FILE       *file        = fmemopen(text, sizeof(text) - 1, "w");
  const char *found;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerCreate(PETSC_COMM_WORLD, &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERASCII));
  PetscCall(PetscViewerASCIISetFILE(viewer, file));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCheck(!fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "The view is too long");
  found   = strstr(text, words);
  *number = found ? (PetscInt)strtol(found + strlen(words), NULL, 10) : -1;
  PetscCallMPI(MPI_Bcast(number, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
