static const char help[] = "Times a packed copy beside the products that it stands for, and a STREAM triad on as many bytes, or on a device a plain copy. It prints a line of CSV for each:\n\
its cost in the model, its seconds and its bytes, for each row of the first rank. The system is -f MATRIX, or else a model problem.\n\
  stages -level 8 -pc_type ilu\n";

#include <petscscg.h>
#include "solver/iteration.h"
#include "subject.h"
#include <petsctime.h>

#define ROUNDS 9
#define TRIADS 24 /* in a round, which has as many stages */

typedef struct {
  SCGSolver       *solver;
  const SCGDevice *device; /* or NULL */
  Vec              u, z, v;
  float           *triad;
  size_t           length; /* of each of its three arrays */
} Bench;

typedef PetscErrorCode WorkFn(Bench *bench);

static PetscErrorCode Product(Bench *bench)
{
  return SCGPolynomialApply(NULL, &bench->solver->state.op, 0, bench->u, bench->z, bench->v);
}

static PetscErrorCode Stages(Bench *bench)
{
  SCGPolynomial *polynomial = bench->solver->iteration.polynomial;

  return SCGPackApply(&polynomial->copy.pack, polynomial->degree - 1, polynomial->table, 1, bench->u, bench->z);
}

static PetscErrorCode Refresh(Bench *bench)
{
  return SCGPolynomialCopy(bench->solver->iteration.polynomial, &bench->solver->state.op, PETSC_MAX_REAL);
}

static PetscErrorCode Pack(Bench *bench)
{
  PetscFunctionBeginUser;
  PetscCall(SCGPackReset(&bench->solver->iteration.polynomial->copy.pack));
  PetscCall(Refresh(bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Triad(Bench *bench)
{
  float *a = bench->triad, *b = a + bench->length, *c = b + bench->length;

  PetscFunctionBeginUser;
  if (bench->device) PetscCall(bench->device->copy(a, a + bench->length * 3 / 2, bench->length * 3 / 2 * sizeof(float)));
  for (size_t i = 0; !bench->device && i < bench->length; i++) a[i] = b[i] + 3 * c[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Triads(Bench *bench)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < TRIADS; k++) PetscCall(Triad(bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the device to finish. */
static PetscErrorCode Wait(Bench *bench)
{
  float entry;

  PetscFunctionBeginUser;
  if (bench->device) PetscCall(bench->device->fetch(&entry, bench->triad, sizeof(entry)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the median time of the work, which stands for so many calls. */
static PetscErrorCode Time(Bench *bench, const char part[], WorkFn *work, PetscInt calls, PetscReal modelled, PetscLogDouble bytes)
{
  PetscReal      seconds[ROUNDS];
  PetscLogDouble start, end;
  PetscInt       rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(bench->u, &rows));
  for (int k = 0; k < ROUNDS; k++) {
    PetscCall(Wait(bench));
    PetscCall(PetscBarrier(NULL));
    PetscCall(PetscTime(&start));
    PetscCall(work(bench));
    PetscCall(Wait(bench));
    PetscCall(PetscTime(&end));
    seconds[k] = (PetscReal)(end - start);
  }
  PetscCall(PetscSortReal(ROUNDS, seconds));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "result,%s,%g,%g,%g\n", part, (double)modelled, (double)seconds[ROUNDS / 2] / (double)calls / (double)rows, bytes / (double)rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeAll(Bench *bench)
{
  const SCGPolynomial *polynomial = bench->solver->iteration.polynomial;
  const SCGCopyCosts   costs      = polynomial->copy.costs;
  const PetscLogDouble bytes      = polynomial->copy.pack.bytes;

  PetscFunctionBeginUser;
  bench->length = (size_t)bytes / sizeof(float) / 3;
  PetscCall(bench->device ? bench->device->allocate((size_t)bytes, (void **)&bench->triad) : PetscMalloc1(3 * bench->length, &bench->triad));
  PetscCheck(bench->triad, PETSC_COMM_SELF, PETSC_ERR_MEM, "The device has no memory for the triad");
  PetscCall(bench->device ? bench->device->clear(bench->triad, (size_t)bytes) : PetscArrayzero(bench->triad, 3 * bench->length));
  PetscCall(Time(bench, "product", Product, 1, bench->solver->iteration.course.costs[SCG_EXACT].cost, 0));
  PetscCall(Time(bench, "stage", Stages, polynomial->degree - 1, costs.stage, bytes));
  PetscCall(Time(bench, "triad", Triads, TRIADS, 0, bytes));
  PetscCall(Time(bench, "refresh", Refresh, 1, costs.values, 0));
  PetscCall(Time(bench, "first copy", Pack, 1, 0, 0));
  PetscCall(bench->device ? bench->device->release(bench->triad) : PetscFree(bench->triad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UntilPacked(KSP ksp, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal rnorm, KSPConvergedReason *reason, PETSC_UNUSED void *ctx)
{
  const SCGPolynomial *polynomial = SCGSolverOf(ksp)->iteration.polynomial;

  PetscFunctionBeginUser;
  *reason = polynomial->packed && polynomial->degree > 1 ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start of a solve makes the copy. There is nothing to print if it finds that none pays. */
static PetscErrorCode Compare(const Problem *problem)
{
  Bench bench;
  KSP   ksp;
  Vec  *work;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(problem->b, 3, &work));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem->A, problem->A));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSWISetDegree(ksp, 25));
  PetscCall(KSPSetTolerances(ksp, 0, 0, PETSC_DEFAULT, 500));
  PetscCall(KSPSetConvergenceTest(ksp, UntilPacked, NULL, NULL));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, problem->b, work[0]));
  bench = (Bench){.solver = SCGSolverOf(ksp), .device = SCGSolverOf(ksp)->state.window.backend.device, .u = work[0], .z = work[1], .v = work[2]};
  PetscCall(VecSetRandom(bench.u, NULL));
  if (bench.solver->iteration.polynomial->packed && bench.solver->iteration.polynomial->degree > 1) PetscCall(TimeAll(&bench));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return RunOnSubject(argc, argv, help, Compare);
}
