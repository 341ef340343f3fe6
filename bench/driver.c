static const char help[] = "Runs several solvers in turn on one system, and prints a line of CSV for each solve.\n\
Solver k takes its options under the prefix sk_. The system is -f MATRIX, or else a model problem.\n\
  driver -level 8 -solvers 2 -repeats 3 -s0_ksp_type swi -s1_ksp_type gmres\n";

#include <petscscg.h>
#include "baselines.h"
#include "counters.h"
#include "files.h"
#include "outcome.h"

/* A fresh KSP each time, so that the time and the memory include the set-up of the solver and its preconditioner. */
static PetscErrorCode Run(const Problem *problem, PetscInt solver, Vec x, PetscBool *converged)
{
  char           prefix[32];
  PetscLogDouble peak;
  Outcome        outcome;
  Counters       start;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(PeakBegin());
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "s%" PetscInt_FMT "_", solver));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, prefix));
  PetscCall(KSPSetOperators(ksp, problem->A, problem->A));
  PetscCall(KSPSetFromOptions(ksp));
  start = counters;
  PetscCall(TimedSolve(ksp, problem->b, x, &outcome));
  start = (Counters){counters.reductions - start.reductions, counters.products - start.products};
  PetscCall(PeakEnd(&peak));
  PetscCall(KSPDestroy(&ksp));
  /* The recomputed residual took one product, and is no part of the solver's cost. */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "result,%" PetscInt_FMT ",%s,%" PetscInt_FMT ",%" PetscInt_FMT ",%" PetscInt_FMT ",%.0f,%.3e,%.6e\n", solver, KSPConvergedReasons[outcome.reason], outcome.steps, start.products - 1, start.reductions, peak,
                        (double)outcome.residual, outcome.seconds));
  *converged = (PetscBool)(outcome.reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(const Problem *problem)
{
  PetscInt  solvers = 1, repeats = 1;
  PetscBool random = PETSC_FALSE, failures = PETSC_FALSE, *converged;
  Vec       x;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Runs", NULL);
  PetscCall(PetscOptionsBoundedInt("-solvers", "Number of solvers", NULL, solvers, &solvers, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-repeats", "Rounds over all solvers", NULL, repeats, &repeats, NULL, 1));
  PetscCall(PetscOptionsBool("-repeat_failures", "Repeat the solvers that did not converge, too", NULL, failures, &failures, NULL));
  PetscCall(PetscOptionsBool("-random_solution", "Take b = A x for a random x", NULL, random, &random, NULL));
  PetscOptionsEnd();
  PetscCall(VecDuplicate(problem->b, &x));
  if (random) {
    PetscCall(VecSetRandom(x, NULL));
    PetscCall(VecShift(x, -0.5));
    PetscCall(MatMult(problem->A, x, problem->b));
  }
  PetscCall(CountProducts(problem->A));
  PetscCall(PetscMalloc1(solvers, &converged));
  for (PetscInt round = 0; round < repeats; round++) {
    for (PetscInt k = 0; k < solvers; k++) {
      if (!round || converged[k] || failures) PetscCall(Run(problem, k, x, &converged[k]));
    }
  }
  PetscCall(PetscFree(converged));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      matrix[PETSC_MAX_PATH_LEN] = "";
  Problem   problem;
  PetscBool loaded = PETSC_TRUE;

  PetscCall(PetscOptionsSetValue(NULL, "-malloc_dump", NULL)); /* makes PETSc count its bytes */
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(BaselinesRegister());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", matrix, sizeof(matrix), NULL));
  if (matrix[0]) PetscCall(ProblemLoad(PETSC_COMM_WORLD, matrix, "", &problem, &loaded));
  else PetscCall(ProblemCreateFromOptions(PETSC_COMM_WORLD, &problem));
  if (loaded) PetscCall(RunAll(&problem));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return loaded ? 0 : 2;
}
