/* -compare: the same system, preconditioner, side and tolerance for each solver, and one table. */
#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for dladdr() */
#endif
#include <petscscg.h>
#include "command.h"
#include <dlfcn.h>
#include <unistd.h>

#define COLD_SECONDS 0.5  /* a solve shorter than this is timed again, with the caches and the libraries warm */
#define SCG_STEPS    2000 /* at most, unless the user names it: its time grows with their square */

typedef struct {
  const char    *name, *type;
  PetscInt       window, steps; /* if they are not as the options say */
  Outcome        outcome;
  PetscLogDouble bytes;
  char           advice[ADVICE_LENGTH];
} Row;

/* The side and the type are in the options by now. */
static PetscErrorCode Run(Mat A, Vec b, Vec x, History *history, Row *row)
{
  PetscInt most;
  KSP      ksp;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(x));
  PetscCall(PeakBegin());
  PetscCall(SolverCreate(A, &ksp));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
  if (row->window) PetscCall(KSPSWISetWindow(ksp, row->window));
  if (row->steps) PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PetscMin(most, row->steps)));
  PetscCall(HistorySolve(history, row->name, ksp, b, x, &row->outcome));
  PetscCall(PeakEnd(&row->bytes));
  PetscCall(Advise(ksp, &row->outcome, row->advice));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's own options go with it, but for those that name files or choose what is printed. */
static PetscErrorCode PrintOptions(const Row *best, const char pc[], const char side[], int argc, char *argv[])
{
  const char *const left_out[] = {"-f", "-rhs", "-o", "-csv", "-ksp_type", "-pc_type", "-ksp_pc_side", "-dll_append"};
  char              library[PETSC_MAX_PATH_LEN];
  const PetscBool   ours = (PetscBool)(!strcmp(best->type, KSPSWI) || !strcmp(best->type, KSPSCG));
  PetscBool         skip = PETSC_FALSE;
  Dl_info           info;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nThe fastest is %s. The options for it:\n ", best->name));
  if (ours && dladdr(dlsym(RTLD_DEFAULT, "PetscDLLibraryRegister_petscscg"), &info) && realpath(info.dli_fname, library)) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " -dll_append %s", library));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " -ksp_type %s %s -ksp_pc_side %s", best->type, pc, side));
  for (int k = 1; k < argc; k++) {
    PetscBool option;

    PetscCall(PetscOptionsValidKey(argv[k], &option));
    if (option) skip = (PetscBool)(strstr(argv[k], "monitor") || strstr(argv[k], "view"));
    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(left_out); j++) skip = (PetscBool)(skip || !strcmp(argv[k], left_out[j]));
    if (!skip) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %s", argv[k]));
  }
  if (best->window) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " -ksp_swi_window %" PetscInt_FMT, best->window));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SCG holds two vectors for each step. It may have a quarter of the memory of rank 0's node. */
static PetscErrorCode StepsForSCG(Vec x, PetscInt *steps)
{
  const double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE) / 4;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  *steps = (PetscInt)PetscClipInterval(bytes / (2 * (double)n * sizeof(PetscScalar)), 1, SCG_STEPS);
  PetscCallMPI(MPI_Bcast(steps, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the options of the user's preconditioner, or else of one with which SWI converges. */
static PetscErrorCode FindPreconditioner(Mat A, Vec b, Vec x, History *history, Attempt *attempt)
{
  char      name[64];
  PetscBool named;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", name, sizeof(name), &named));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_type", KSPSWI));
  if (named) PetscCall(PetscSNPrintf(attempt->options, sizeof(attempt->options), "-pc_type %s", name));
  else PetscCall(SolveSomehow(A, b, x, history, attempt));
  PetscCall(PetscOptionsInsertString(NULL, attempt->options));
  history->count = 0;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "preconditioner: %s\n", attempt->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type that the user names joins in. x becomes the solution of the fastest, or SWI's if none has solved the system. */
PetscErrorCode Compare(Mat A, Vec b, Vec x, History *history, int argc, char *argv[], Outcome *outcome)
{
  char       own[64] = "", side[16] = "right", norm[32] = "";
  Row        rows[] = {{.type = KSPSWI}, {.name = "swi(10)", .type = KSPSWI, .window = 10}, {.type = KSPSCG}, {.type = KSPGMRES}, {.type = KSPBCGS}, {.type = KSPLGMRES}, {.type = SCG_KSPIDR}, {.type = own}};
  const Row *best   = rows;
  Attempt    attempt;
  Vec        trial;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", own, sizeof(own), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_norm_type", norm, sizeof(norm), NULL));
  if (!strcasecmp(norm, "preconditioned")) PetscCall(PetscStrncpy(side, "left", sizeof(side)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_pc_side", side, sizeof(side), NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_pc_side", side));
  PetscCall(FindPreconditioner(A, b, x, history, &attempt));
  PetscCall(CountProducts(A));
  PetscCall(VecDuplicate(x, &trial));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s %-26s %9s %10s %10s %10s\n", "solver", "reason", "products", "residual", "time (s)", "memory (MB)"));
  for (Row *row = rows; row < rows + PETSC_STATIC_ARRAY_LENGTH(rows); row++) {
    char residual[32] = "none";

    if (!row->type[0]) continue;
    if (!row->name) row->name = row->type;
    if (!strcmp(row->type, KSPSCG) && strcmp(own, KSPSCG) != 0) PetscCall(StepsForSCG(x, &row->steps));
    if (row->steps && row->steps < SCG_STEPS && row->steps < rows->outcome.steps) {
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s left out: there is memory for only %" PetscInt_FMT " of its steps\n", row->name, row->steps));
      continue;
    }
    PetscCall(PetscOptionsSetValue(NULL, "-ksp_type", row->type));
    if (row->type != own && !strcmp(row->type, own)) own[0] = '\0';
    PetscCall(Run(A, b, trial, history, row));
    if (row->outcome.seconds < COLD_SECONDS) {
      history->count = history->first;
      PetscCall(Run(A, b, trial, history, row));
    }
    if (!PetscIsInfOrNanReal(row->outcome.residual)) PetscCall(PetscSNPrintf(residual, sizeof(residual), "%.2e", (double)row->outcome.residual));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s %-26s %9" PetscInt_FMT " %10s %10.4f %11.1f%s\n", row->name, KSPConvergedReasons[row->outcome.reason], row->outcome.products, residual, row->outcome.seconds, row->bytes / 1e6,
                          row->outcome.reason > 0 && !row->outcome.solved ? "  above the tolerance" : ""));
    if (row->outcome.solved && (!best->outcome.solved || row->outcome.seconds < best->outcome.seconds)) best = row;
    if (best == row) PetscCall(VecCopy(trial, x));
  }
  *outcome = best->outcome;
  if (best->outcome.solved) PetscCall(PrintOptions(best, attempt.options, side, argc, argv));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nNone has solved the system. For swi, %s\n", best->advice));
  PetscCall(VecDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
