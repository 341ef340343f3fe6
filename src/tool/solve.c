static const char help[] = "usage: petscscg-solve MATRIX [RHS] [-compare] [-o SOLUTION] [-csv FILE] [PETSc options]\n\
\n\
Solves A x = b from files, with SWI unless -ksp_type says otherwise. With no -pc_type it finds a\n\
preconditioner that works. It runs under mpiexec too.\n\
\n\
  MATRIX, -f MATRIX  Matrix Market or PETSc binary: plain, compressed, or in a SuiteSparse archive\n\
  RHS, -rhs RHS      b, in those forms or as a column of numbers; by default the\n\
                     vector that comes with the matrix, or else A times ones\n\
  -compare           run swi, swi with window 10, scg, gmres, bcgs, lgmres and idr, and print a table\n\
  -o SOLUTION        write x: Matrix Market if the name ends in .mtx or .mtx.gz, and PETSc binary otherwise\n\
  -csv FILE          write the residual of each step against time\n\
  -plot PICTURE      draw the same; only in the command that pip installs, with Matplotlib\n\
  --help, --version  print this, or the version; -help lists PETSc's options, such as -pc_type and -ksp_rtol\n\
\n\
The exit status is 0 if b - A x meets the tolerance, with its rows scaled where large ones hold it at its floor.\n\
It is 1 if not, and 2 for a bad file or option.\n";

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

static PetscErrorCode SolveOnce(Mat A, Vec b, Vec x, History *history, Outcome *outcome)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(SolveSomehow(A, b, x, history, &attempt));
  PetscCall(OutcomePrint(attempt.type, &attempt.outcome));
  if (attempt.outcome.own && attempt.outcome.reason > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the solver tested another norm, which ended at %.2e\n", (double)attempt.outcome.tested));
  if (attempt.outcome.solved && attempt.outcome.scaled > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "large rows hold that residual at its floor; with the rows scaled it is %.2e\n", (double)attempt.outcome.scaled));
  if (attempt.options[0]) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "preconditioner: %s\n", attempt.options));
  if (attempt.advice[0]) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "petscscg-solve: %s\n", attempt.advice));
  *outcome = attempt.outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inner solver's option can change A in place, and x would then be judged by another system. The residual of b as a guess shows that. */
static PetscErrorCode CheckUnchanged(Mat A, Vec b, PetscReal before)
{
  PetscReal after;

  PetscFunctionBeginUser;
  PetscCall(RelativeResidual(A, b, b, &after));
  PetscCheck(!(PetscAbsReal(after - before) > PETSC_SQRT_MACHINE_EPSILON * (1 + before)), PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONGSTATE,
             "an option has changed the matrix, so these results are not of your system. Leave out any inner ksp_diagonal_scale");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An x is of use if it solves the system, or is at least better than zero. */
static PetscErrorCode Run(Path paths[PATHS], PetscBool compare, int argc, char *argv[], int *status)
{
  History   history = {0};
  Outcome   outcome = {0};
  PetscBool good;
  PetscReal before;
  Vec       b, x = NULL;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(SystemLoad(PETSC_COMM_WORLD, paths[MATRIX], paths[RHS], &A, &b, &good));
  if (good) {
    PetscCall(MatCreateVecs(A, &x, NULL));
    PetscCall(RelativeResidual(A, b, b, &before));
    PetscCall(compare ? Compare(A, b, x, &history, argc, argv, &outcome) : SolveOnce(A, b, x, &history, &outcome));
    PetscCall(CheckUnchanged(A, b, before));
    PetscCall(ArgumentsWarnUnused(argc, argv));
  }
  if (good && paths[CSV][0]) PetscCall(HistorySave(&history, paths[CSV], &good));
  if (good && paths[SOLUTION][0]) {
    if (outcome.solved || outcome.residual < 1) PetscCall(SolutionSave(x, paths[SOLUTION], &good));
    else PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "%s: not written, since there is no usable x\n", paths[SOLUTION]));
  }
  if (good) *status = outcome.solved ? SOLVED : UNSOLVED;
  free(history.samples);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver with no matrix lists the options for -help, and refuses bad ones before a large file is read. */
static PetscErrorCode Command(Arguments *arguments, int argc, char *argv[], int *status)
{
  Path      paths[PATHS] = {""};
  PetscBool helping;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(GetPaths(arguments, paths));
  PetscCall(PetscOptionsHasHelp(NULL, &helping));
  if (!helping || !paths[MATRIX][0]) {
    PetscCall(SolverCreate(NULL, &ksp));
    PetscCall(KSPDestroy(&ksp));
  }
  if (arguments->refusal[0]) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "petscscg-solve: %s\n", arguments->refusal));
  else if (paths[MATRIX][0]) PetscCall(Run(paths, arguments->compare, argc, argv, status));
  else if (helping) *status = SOLVED;
  else PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "%s", help));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Arguments arguments = {0};
  int       status    = BAD_INPUT;

  for (int k = 1; k < argc; k++) {
    if (!strcmp(argv[k], "--help") || !strcmp(argv[k], "-h")) return fputs(help, stdout) < 0;
    if (!strcmp(argv[k], "--version")) return printf("petscscg-solve %s, for PETSc %d.%d.%d\n", SCG_VERSION, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR) < 0;
  }
  ArgumentsParse(&argc, argv, &arguments);
  if (arguments.refusal[0]) argc = 1;
  if (arguments.compare) PetscCall(PeakEnable());
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(ErrorsCatch());
  if (Command(&arguments, argc, argv, &status)) return ErrorsEnd(argc, argv);
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return status;
}
