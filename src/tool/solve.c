static const char help[] = "usage: petscscg-solve MATRIX [RHS] [-compare] [-o SOLUTION] [-csv FILE] [PETSc options]\n\
\n\
Solves A x = b from files, with SWI unless -ksp_type says otherwise. It runs under mpiexec too.\n\
\n\
  MATRIX, -f MATRIX  Matrix Market or PETSc binary: plain, compressed, or in a SuiteSparse archive\n\
  RHS, -rhs RHS      b; by default the vector that comes with the matrix, or else A times ones\n\
  -compare           run swi, gmres, bcgs, lgmres and idr (where PETSc has it), and print a table\n\
  -o SOLUTION        write x: Matrix Market if the name ends in .mtx, and PETSc binary otherwise\n\
  -csv FILE          write the residual of each step against time\n\
  -plot PICTURE      draw the same; only in the command that pip installs, with Matplotlib\n\
  --help, --version  print this, or the version; -help lists PETSc's options, such as -pc_type and -ksp_rtol\n\
\n\
The exit status is 0 on convergence, 1 without it, and 2 for a bad file or argument.\n";

#include <petscscg.h>
#include "command.h"
#include "files.h"
#include <sys/stat.h>

enum {
  MATRIX,
  RHS,
  SOLUTION,
  CSV,
  PATHS
};

typedef char Path[PETSC_MAX_PATH_LEN];

static PetscBool SameFile(const char one[], const char other[])
{
  struct stat a, b;

  return (PetscBool)(!stat(one, &a) && !stat(other, &b) && S_ISREG(a.st_mode) && a.st_dev == b.st_dev && a.st_ino == b.st_ino);
}

/* Gives the paths, or a refusal. Rank 0 decides, as it alone need see the files. */
static PetscErrorCode GetPaths(Arguments *arguments, Path paths[PATHS])
{
  const char *const options[PATHS] = {"-f", "-rhs", "-o", "-csv"}, *const texts[PATHS] = {"The matrix", "The right-hand side", "Where to write the solution", "Where to write the residual histories"};
  char *refusal = arguments->refusal;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Files", NULL);
  for (int k = 0; k < PATHS; k++) PetscCall(PetscOptionsString(options[k], texts[k], NULL, "", paths[k], sizeof(Path), NULL));
  PetscOptionsEnd();
  for (int k = MATRIX; k <= RHS && arguments->files[k] && !refusal[0]; k++) {
    if (paths[k][0]) (void)snprintf(refusal, sizeof(arguments->refusal), "stray argument '%.300s': %s names that file already", arguments->files[k], options[k]);
    PetscCall(PetscStrncpy(paths[k], arguments->files[k], sizeof(Path)));
  }
  for (int k = SOLUTION; k < PATHS && !refusal[0]; k++) {
    if (SameFile(paths[k], paths[MATRIX]) || SameFile(paths[k], paths[RHS])) (void)snprintf(refusal, sizeof(arguments->refusal), "%s would write over an input", options[k]);
  }
  PetscCallMPI(MPI_Bcast(refusal, (int)sizeof(arguments->refusal), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(Mat A, Vec b, Vec x, History *history, PetscBool *solved)
{
  Outcome outcome;
  KSP     ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(HistorySolve(history, ksp, b, x, &outcome));
  PetscCall(OutcomePrint(ksp, &outcome));
  PetscCall(KSPDestroy(&ksp));
  *solved = (PetscBool)(outcome.reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Path paths[PATHS], PetscBool compare, int argc, char *argv[], int *status)
{
  History   history = {0};
  PetscBool good, solved = PETSC_FALSE;
  Vec       b, x         = NULL;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(SystemLoad(PETSC_COMM_WORLD, paths[MATRIX], paths[RHS], &A, &b, &good));
  if (good) {
    PetscCall(MatCreateVecs(A, &x, NULL));
    PetscCall(compare ? Compare(A, b, x, &history, argc, argv, &solved) : SolveOnce(A, b, x, &history, &solved));
    PetscCall(ArgumentsWarnUnused(argc, argv));
  }
  if (good && paths[CSV][0]) PetscCall(HistorySave(&history, paths[CSV], &good));
  if (good && paths[SOLUTION][0]) PetscCall(SolutionSave(x, paths[SOLUTION], &good));
  if (good) *status = solved ? SOLVED : UNSOLVED;
  free(history.samples);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Arguments arguments    = {0};
  Path      paths[PATHS] = {""};
  int       status       = BAD_INPUT;

  for (int k = 1; k < argc; k++) {
    if (!strcmp(argv[k], "--help") || !strcmp(argv[k], "-h")) return fputs(help, stdout) < 0;
    if (!strcmp(argv[k], "--version")) return printf("petscscg-solve %s, for PETSc %d.%d.%d\n", SCG_VERSION, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR) < 0;
  }
  ArgumentsParse(&argc, argv, &arguments);
  if (arguments.refusal[0]) argc = 1;
  if (arguments.compare) PetscCall(PeakEnable());
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(GetPaths(&arguments, paths));
  if (arguments.refusal[0]) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "petscscg-solve: %s\n", arguments.refusal));
  else if (!paths[MATRIX][0]) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "%s", help));
  else PetscCall(Run(paths, arguments.compare, argc, argv, &status));
  PetscCall(PetscFinalize());
  return status;
}
