/* -compare: the same system, preconditioner, side and tolerance for each solver, and one table. */
#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for dladdr() */
#endif
#include <petscscg.h>
#include "command.h"
#include <dlfcn.h>

#define COLD_SECONDS 0.5 /* a solve shorter than this is timed again, with the caches and the libraries warm */

typedef struct {
  const char    *type;
  Outcome        outcome;
  PetscLogDouble bytes;
  PetscBool      solved;
  char           pc[64];
} Row;

/* The side and the type are in the options by now. A solver has solved the system if its own test passed in truth. */
static PetscErrorCode Run(Mat A, Vec b, Vec x, History *history, Row *row)
{
  PetscReal rtol, atol, size;
  PCSide    side;
  PCType    type;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(x));
  PetscCall(PeakBegin());
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(HistorySolve(history, ksp, b, x, &row->outcome));
  PetscCall(PeakEnd(&row->bytes));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(KSPGetPCSide(ksp, &side));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscStrncpy(row->pc, type, sizeof(row->pc)));
  PetscCall(VecNorm(b, NORM_2, &size));
  row->solved = (PetscBool)(row->outcome.reason > 0 && (side == PC_LEFT || row->outcome.residual * size <= 2 * PetscMax(rtol * size, atol)));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's own options go with it, but for those that name files or choose what is printed. */
static PetscErrorCode PrintOptions(const Row *best, const char side[], int argc, char *argv[])
{
  const char *const left_out[] = {"-f", "-rhs", "-o", "-csv", "-ksp_type", "-pc_type", "-ksp_pc_side", "-dll_append"};
  char              library[PETSC_MAX_PATH_LEN];
  PetscBool         skip = PETSC_FALSE;
  Dl_info           info;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nThe fastest is %s. The options for it:\n ", best->type));
  if ((!strcmp(best->type, KSPSWI) || !strcmp(best->type, KSPSCG)) && dladdr(dlsym(RTLD_DEFAULT, "PetscDLLibraryRegister_petscscg"), &info) && realpath(info.dli_fname, library)) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " -dll_append %s", library));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " -ksp_type %s -pc_type %s -ksp_pc_side %s", best->type, best->pc, side));
  for (int k = 1; k < argc; k++) {
    PetscBool option;

    PetscCall(PetscOptionsValidKey(argv[k], &option));
    if (option) skip = (PetscBool)(strstr(argv[k], "monitor") || strstr(argv[k], "view"));
    for (size_t j = 0; j < PETSC_STATIC_ARRAY_LENGTH(left_out); j++) skip = (PetscBool)(skip || !strcmp(argv[k], left_out[j]));
    if (!skip) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %s", argv[k]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A type that the user names joins in. x becomes the solution of the fastest, or SWI's if none has solved the system. */
PetscErrorCode Compare(Mat A, Vec b, Vec x, History *history, int argc, char *argv[], PetscBool *solved)
{
  char       own[64] = "", side[16] = "right", norm[32] = "";
  Row        rows[] = {{.type = KSPSWI}, {.type = KSPGMRES}, {.type = KSPBCGS}, {.type = KSPLGMRES}, {.type = SCG_KSPIDR}, {.type = own}};
  const Row *best   = rows;
  Vec        trial;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", own, sizeof(own), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_norm_type", norm, sizeof(norm), NULL));
  if (!strcasecmp(norm, "preconditioned")) PetscCall(PetscStrncpy(side, "left", sizeof(side)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_pc_side", side, sizeof(side), NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_pc_side", side));
  PetscCall(CountProducts(A));
  PetscCall(VecDuplicate(x, &trial));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s %-26s %9s %10s %10s %10s\n", "solver", "reason", "products", "residual", "time (s)", "memory (MB)"));
  for (Row *row = rows; row < rows + PETSC_STATIC_ARRAY_LENGTH(rows); row++) {
    if (!row->type[0]) continue;
    PetscCall(PetscOptionsSetValue(NULL, "-ksp_type", row->type));
    if (row->type != own && !strcmp(row->type, own)) own[0] = '\0';
    PetscCall(Run(A, b, trial, history, row));
    if (row->outcome.seconds < COLD_SECONDS) {
      history->count = history->first;
      PetscCall(Run(A, b, trial, history, row));
    }
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-8s %-26s %9" PetscInt_FMT " %10.2e %10.4f %11.1f%s\n", row->type, KSPConvergedReasons[row->outcome.reason], row->outcome.products, (double)row->outcome.residual, row->outcome.seconds, row->bytes / 1e6,
                          row->outcome.reason > 0 && !row->solved ? "  above the tolerance" : ""));
    if (row->solved && (!best->solved || row->outcome.seconds < best->outcome.seconds)) best = row;
    if (best == row) PetscCall(VecCopy(trial, x));
  }
  *solved = best->solved;
  if (best->solved) PetscCall(PrintOptions(best, side, argc, argv));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nNone has solved the system with -pc_type %s. Try another preconditioner, or a larger -ksp_max_it.\n", best->pc));
  PetscCall(VecDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
