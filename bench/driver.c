static const char help[] = "Runs several solvers in turn on one system, and prints a line of CSV for each solve.\n\
Solver k takes its options under the prefix sk_. The system is -f MATRIX [-rhs FILE,...], or else a model problem.\n\
The solvers may get it with -shell, -pmat FILE, -transpose and -device MATTYPE.\n\
  driver -level 8 -solvers 2 -repeats 3 -s0_ksp_type swi -s1_ksp_type gmres\n";

#include <petscscg.h>
#include "baselines.h"
#include "counters.h"
#include "files.h"
#include "host.h"
#include "operators.h"
#include "subject.h"
#include <petsctime.h>

#define WARMING_STEPS 35 /* past a first restart, so that the code for it is loaded */

typedef struct {
  PetscInt  solvers, repeats;
  PetscInt  solves;   /* in one run, each with a random right-hand side if there are several */
  PetscReal drift;    /* of the diagonal from one solve to the next, relative to its entries */
  PetscReal cut;      /* the share of the diagonal that is added to it halfway, as when a time step is cut */
  PetscReal least;    /* seconds for which the rounds go on */
  PetscReal delay;    /* of each reduction of a timed solve */
  PetscBool second;   /* the solve that is timed has a few steps before it, which set everything up */
  PetscInt  patience; /* iterations in which a host wants the norm to fall by 1%, or 0 */
  PetscBool failures, random;
  PetscInt  files; /* with the right-hand sides, in place of random ones */
  char     *rhs[64];
  Operators operators;
} Runs;

/* Those with a packed copy pass MatMult() by, so they are read from the view. */
static PetscErrorCode AddPackedProducts(KSP ksp, PetscInt *sum)
{
  PetscInt  packed = 0;
  PetscBool swi;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &swi));
  if (swi) PetscCall(ViewFind(ksp, "packed products:", &packed));
  *sum += PetscMax(packed, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Randomize(Vec v, PetscRandom random)
{
  PetscFunctionBeginUser;
  PetscCall(VecSetRandom(v, random));
  PetscCall(VecShift(v, -0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same systems for each solver. The outcome has their sums, the largest residual, and the first failure. */
static PetscErrorCode SolveSequence(const Problem *problem, const Runs *runs, KSP ksp, Vec x, Outcome *total, PetscInt *packed)
{
  PetscRandom random;
  Vec         diagonal, b;

  PetscFunctionBeginUser;
  *total = (Outcome){0};
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(MatCreateVecs(problem->A, &diagonal, &b));
  PetscCall(MatGetDiagonal(problem->A, diagonal));
  for (PetscInt k = 0; k < runs->solves; k++) {
    Outcome   outcome;
    PetscBool loaded = PETSC_TRUE;

    if (k == runs->solves / 2 && runs->cut != 0) {
      PetscCall(VecAXPBY(b, runs->cut, 0, diagonal));
      PetscCall(MatDiagonalSet(problem->A, b, ADD_VALUES));
    }
    if (k && runs->drift != 0) {
      PetscCall(Randomize(b, random));
      PetscCall(VecPointwiseMult(b, b, diagonal));
      PetscCall(VecScale(b, 2 * runs->drift));
      PetscCall(MatDiagonalSet(problem->A, b, ADD_VALUES));
    }
    PetscCall(runs->files ? RightHandSideLoad(runs->rhs[k], b, &loaded) : Randomize(b, random));
    PetscCheck(loaded, PETSC_COMM_WORLD, PETSC_ERR_FILE_READ, "A right-hand side could not be read");
    PetscCall(TimedSolve(ksp, b, x, &outcome));
    PetscCall(AddPackedProducts(ksp, packed));
    if (total->reason >= 0) total->reason = outcome.reason;
    total->residual = PetscMax(total->residual, outcome.residual);
    total->steps += outcome.steps;
    total->products += outcome.products;
    total->seconds += outcome.seconds;
  }
  PetscCall(MatDiagonalSet(problem->A, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fresh KSP each time, so that the time and the memory include the set-up of the solver and its preconditioner. */
static PetscErrorCode Run(const Problem *problem, const Runs *runs, PetscInt solver, PetscBool warming, Vec x, PetscBool *converged)
{
  char           prefix[32];
  PetscLogDouble peak;
  Outcome        outcome;
  PetscInt       start, most, packed = 0;
  Guard          guard = {.patience = runs->patience};
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(PeakBegin());
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "s%" PetscInt_FMT "_", solver));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, prefix));
  PetscCall(KSPSetOperators(ksp, runs->operators.A, runs->operators.P));
  PetscCall(KSPSetFromOptions(ksp));
  if (runs->patience) PetscCall(KSPMonitorSet(ksp, GuardWatch, &guard, NULL));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
  if (warming || runs->second) PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PetscMin(most, WARMING_STEPS)));
  if (!warming && runs->second) {
    PetscCall(KSPSolve(ksp, problem->b, x));
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, most));
    PetscCall(KSPSWIResetRecycle(ksp));
  }
  start = reductions;
  delay = warming ? 0 : (double)runs->delay;
  if (runs->solves > 1 && !warming) PetscCall(SolveSequence(problem, runs, ksp, x, &outcome, &packed));
  else PetscCall(OperatorsSolve(&runs->operators, ksp, problem->b, x, &outcome));
  delay = 0;
  start = reductions - start;
  PetscCall(PeakEnd(&peak));
  if (runs->solves == 1) PetscCall(AddPackedProducts(ksp, &packed));
  PetscCall(KSPDestroy(&ksp));
  if (!warming)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "result,%" PetscInt_FMT ",%s,%" PetscInt_FMT ",%" PetscInt_FMT ",%" PetscInt_FMT ",%.0f,%.3e,%.6e,%" PetscInt_FMT "\n", solver, guard.given_up ? "GIVEN_UP" : KSPConvergedReasons[outcome.reason],
                          outcome.steps, outcome.products + packed, start, peak, (double)outcome.residual, outcome.seconds, outcome.products));
  *converged = (PetscBool)(warming || outcome.reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(const Problem *problem)
{
  Runs           runs = {.solvers = 1, .repeats = 1, .solves = 1, .files = 64};
  PetscLogDouble start, now;
  PetscBool     *converged, warm = PETSC_FALSE, loaded = PETSC_TRUE;
  Vec            x;

  PetscFunctionBeginUser;
  PetscCall(BaselinesRegister());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Runs", NULL);
  PetscCall(PetscOptionsBoundedInt("-solvers", "Number of solvers", NULL, runs.solvers, &runs.solvers, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-repeats", "Rounds over all solvers", NULL, runs.repeats, &runs.repeats, NULL, 1));
  PetscCall(PetscOptionsBool("-warm", "Take a few steps with each solver before any is timed", NULL, warm, &warm, NULL));
  PetscCall(PetscOptionsBool("-repeat_failures", "Repeat the solvers that did not converge, too", NULL, runs.failures, &runs.failures, NULL));
  PetscCall(PetscOptionsBool("-random_solution", "Take b = A x for a random x", NULL, runs.random, &runs.random, NULL));
  PetscCall(PetscOptionsBoundedInt("-solves", "Random right-hand sides for each solver", NULL, runs.solves, &runs.solves, NULL, 1));
  PetscCall(PetscOptionsReal("-drift", "Largest relative change of the diagonal between those", NULL, runs.drift, &runs.drift, NULL));
  PetscCall(PetscOptionsReal("-cut", "Share of the diagonal that is added to it halfway through those", NULL, runs.cut, &runs.cut, NULL));
  PetscCall(PetscOptionsReal("-least_seconds", "Repeat the rounds for at least so long", NULL, runs.least, &runs.least, NULL));
  PetscCall(PetscOptionsReal("-delay", "Seconds that each global reduction is delayed by", NULL, runs.delay, &runs.delay, NULL));
  PetscCall(PetscOptionsBool("-second", "Time a second solve, without the set-up", NULL, runs.second, &runs.second, NULL));
  PetscCall(PetscOptionsBoundedInt("-patience", "Count a solve as given up if its norm falls by under 1% in so many iterations", NULL, runs.patience, &runs.patience, NULL, 0));
  PetscOptionsEnd();
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-rhs", runs.rhs, &runs.files, NULL));
  if (runs.files) PetscCall(RightHandSideLoad(runs.rhs[0], problem->b, &loaded));
  PetscCheck(loaded, PETSC_COMM_WORLD, PETSC_ERR_FILE_READ, "The right-hand side could not be read");
  runs.solves = PetscMax(runs.solves, runs.files);
  PetscCall(VecDuplicate(problem->b, &x));
  if (runs.random) {
    PetscCall(Randomize(x, NULL));
    PetscCall(MatMult(problem->A, x, problem->b));
  }
  PetscCall(OperatorsCreate(problem, &runs.operators));
  PetscCall(PetscMalloc1(runs.solvers, &converged));
  for (PetscInt k = 0; k < runs.solvers && warm; k++) PetscCall(Run(problem, &runs, k, PETSC_TRUE, x, &converged[k]));
  PetscCall(PetscTime(&start));
  now = start;
  for (PetscInt round = 0; round < runs.repeats || now - start < runs.least; round++) {
    for (PetscInt k = 0; k < runs.solvers; k++) {
      if (!round || converged[k] || runs.failures) PetscCall(Run(problem, &runs, k, PETSC_FALSE, x, &converged[k]));
    }
    PetscCall(PetscTime(&now));
    PetscCallMPI(MPI_Bcast(&start, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
    PetscCallMPI(MPI_Bcast(&now, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  }
  for (PetscInt k = 0; k < runs.files; k++) PetscCall(PetscFree(runs.rhs[k]));
  PetscCall(PetscFree(converged));
  PetscCall(OperatorsDestroy(&runs.operators));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PeakEnable());
  return RunOnSubject(argc, argv, help, RunAll);
}
