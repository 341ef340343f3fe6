/* What PETSc refuses here is a user's option, so its trace would say nothing of use. Faults of the program keep theirs. */
#include "command.h"

#define PATIENCE 5 /* seconds for the other ranks to meet the same error */

static char           caught[1024];
static PetscErrorCode code;

static PetscErrorCode Catch(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode error, PetscErrorType type, const char *message, void *ctx)
{
  code = error;
  if (error == PETSC_ERR_SIG || error == PETSC_ERR_PLIB) return PetscTraceBackErrorHandler(comm, line, function, file, error, type, message, ctx);
  if (type == PETSC_ERROR_INITIAL && SCGOutOfMemory(error, function)) message = "out of memory. Run on more nodes, or take a solver or preconditioner that holds less, such as -ksp_type swi -ksp_swi_max_window 10 -pc_type jacobi";
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught, sizeof(caught), "%.*s", (int)strcspn(message, "\n"), message);
  return error;
}

PetscErrorCode ErrorsCatch(void)
{
  return PetscPushErrorHandler(Catch, NULL);
}

/* Whether the text has this word, between blanks or quotes. */
static PetscBool Mentions(const char text[], const char word[])
{
  for (const char *at = text; word[0] && (at = strstr(at, word)); at++) {
    if ((at == text || strchr(" \"'", at[-1])) && strchr(" \"',.:", at[strlen(word)])) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Prints the error, with the option whose value it mentions, and ends MPI. Gives the exit status. */
int ErrorsEnd(int argc, char *argv[])
{
  const int    status = code == PETSC_ERR_NOT_CONVERGED ? UNSOLVED : caught[0] ? BAD_INPUT : (int)code;
  const double start  = MPI_Wtime();
  int          rank = 0, all = 0, blamed = 0;
  MPI_Request  request;

  for (int k = argc - 1; k > 1; k--) {
    if (argv[k - 1][0] == '-' && Mentions(caught, argv[k])) blamed = k;
  }
  if (!MPI_Comm_rank(MPI_COMM_WORLD, &rank) && !MPI_Ibarrier(MPI_COMM_WORLD, &request)) {
    while (!MPI_Test(&request, &all, MPI_STATUS_IGNORE) && !all && MPI_Wtime() < start + PATIENCE) continue; /* NOLINT(clang-analyzer-optin.mpi.MPI-Checker) */
  }
  if (caught[0] && (!all || rank == 0)) (void)fprintf(stderr, "petscscg-solve: %s%s%s%s%s\n", blamed ? argv[blamed - 1] : "", blamed ? " " : "", blamed ? argv[blamed] : "", blamed ? ": " : "", caught);
  (void)(all ? MPI_Finalize() : MPI_Abort(MPI_COMM_WORLD, status));
  return status;
}
