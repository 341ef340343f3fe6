/* Test systems, solving them, and what can be expected of the outcome. */
#include "harness.h"
#include <petscdm.h>
#include <petscsnes.h>

static uint64_t state;

void Seed(unsigned seed)
{
  state = 0x9E3779B97F4A7C15U * ((uint64_t)seed + 1);
}

PetscInt RandomBelow(PetscInt bound)
{
  state = state * 6364136223846793005U + 1442695040888963407U;
  return (PetscInt)((state >> 33) % (uint64_t)bound);
}

/* Each part is uniform in [-1, 1]. */
PetscScalar RandomScalar(void)
{
  PetscScalar value = (PetscReal)(RandomBelow(2000001) - 1000000) / 1000000;

#if PetscDefined(USE_COMPLEX)
  value += PETSC_i * (PetscReal)(RandomBelow(2000001) - 1000000) / 1000000;
#endif
  return value;
}

/* By rows: a Hermitian positive definite part with an uneven diagonal, plus `skew` times a skew-Hermitian one. */
void RandomMatrix(PetscInt n, PetscReal skew, PetscScalar A[])
{
  const PetscReal scale = 1 / PetscSqrtReal((PetscReal)n);

  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < i; j++) {
      const PetscScalar h = scale * RandomScalar(), s = skew * scale * RandomScalar();

      A[i * n + j] = h + s;
      A[j * n + i] = PetscConj(h - s);
    }
    A[i * n + i] = (PetscReal)(2 + RandomBelow(5));
  }
}

/* Takes the matrix to the device, which there must be. */
PetscErrorCode MatrixMove(Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(strcmp(device, EMULATED) ? MatConvert(*A, device, MAT_INPLACE_MATRIX, A) : MatSetVecType(*A, EMULATED));
  PetscCall(MatSetDM(*A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the system to the device, if there is one. */
PetscErrorCode SystemMove(System *system)
{
  Vec b = system->b;

  PetscFunctionBeginUser;
  if (!device[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixMove(&system->A));
  PetscCall(VecDestroy(&system->x));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecCopy(b, system->b));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side starts as ones. */
static PetscErrorCode Assemble(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecSet(system->b, 1));
  PetscCall(SystemMove(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromDense(PetscInt n, const PetscScalar A[], const PetscScalar b[], System *system)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  *system = (System){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, n, NULL, n, NULL, &system->A));
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  for (PetscInt k = first * n; k < end * n; k++) PetscCall(MatSetValue(system->A, k / n, k % n, A[k], INSERT_VALUES));
  PetscCall(Assemble(system));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(system->b, i, b[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system->b));
  PetscCall(VecAssemblyEnd(system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemRandom(PetscInt n, PetscReal skew, System *system)
{
  PetscScalar *A, *b;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n * n, &A, n, &b));
  RandomMatrix(n, skew, A);
  for (PetscInt i = 0; i < n; i++) b[i] = RandomScalar();
  PetscCall(SystemFromDense(n, A, b, system));
  PetscCall(PetscFree2(A, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemTridiagonal(PetscInt n, PetscInt local, const PetscScalar stencil[3], System *system)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  *system = (System){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, n, n, 3, NULL, 2, NULL, &system->A));
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt columns[] = {i - 1, i, i + 1 < n ? i + 1 : -1};

    PetscCall(MatSetValues(system->A, 1, &i, 3, columns, stencil, INSERT_VALUES));
  }
  PetscCall(Assemble(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemT(System *system)
{
  return SystemTridiagonal(20, PETSC_DECIDE, (const PetscScalar[]){-1.5, 4, -0.5}, system);
}

static PetscErrorCode Adopt(Problem *problem, System *system)
{
  PetscFunctionBeginUser;
  *system = (System){.A = problem->A, .b = problem->b};
  PetscCall(VecDestroy(&problem->exact));
  PetscCall(VecDuplicate(system->b, &system->x));
  PetscCall(SystemMove(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFlow(PetscInt dim, PetscInt level, PetscReal peclet, PetscReal upwind, System *system)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateFlow(PETSC_COMM_WORLD, dim, (PetscInt)1 << level, peclet, upwind, &problem));
  PetscCall(Adopt(&problem, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemBoundaryLayer(PetscInt level, System *system)
{
  Problem problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateBoundaryLayer(PETSC_COMM_WORLD, level, &problem));
  PetscCall(Adopt(&problem, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&system->ksp));
  PetscCall(MatDestroy(&system->A));
  PetscCall(VecDestroy(&system->b));
  PetscCall(VecDestroy(&system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Configure(System *system, const char format[], ...)
{
  char      options[2048];
  const int used = snprintf(options, sizeof(options), "@ -pc_type none -ksp_rtol %g ", RTOL);
  va_list   arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(options + used, sizeof(options) - (size_t)used, format, arguments);
  va_end(arguments);
  PetscCall(KSPDestroy(&system->ksp));
  PetscCall(SetOptions(options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &system->ksp));
  PetscCall(KSPSetOperators(system->ksp, system->A, system->A));
  PetscCall(KSPSetFromOptions(system->ksp));
  PetscCall(KSPSetResidualHistory(system->ksp, NULL, 10001, PETSC_TRUE));
  PetscCall(KSPGetPC(system->ksp, &system->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Solve(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &system->reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &system->steps));
  PetscCall(KSPGetResidualHistory(system->ksp, &system->history, &system->reported));
  PetscCall(RelativeResidual(system->A, system->b, system->x, &system->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *ctx)
{
  const System *system = (System *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatMult(system->A, x, f));
  PetscCall(VecAXPY(f, -1, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *ctx)
{
  return PETSC_SUCCESS;
}

/* As Solve(), by Newton's method from zero, with the tolerances of Eisenstat and Walker. */
PetscErrorCode SolveByNewton(System *system)
{
  SNESConvergedReason reason;
  SNES                snes;
  Mat                 A, P;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(system->ksp, &A, &P));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetKSP(snes, system->ksp));
  PetscCall(SNESSetFunction(snes, NULL, Function, system));
  PetscCall(SNESSetJacobian(snes, A, P, Jacobian, NULL));
  PetscCall(SNESKSPSetUseEW(snes, PETSC_TRUE));
  PetscCall(SNESSetType(snes, SNESNEWTONLS));
  PetscCall(SNESSetTolerances(snes, 0, (PetscReal)1e-8, 0, 50, 1000));
  PetscCall(VecZeroEntries(system->x));
  PetscCall(SNESSolve(snes, NULL, system->x));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetLinearSolveIterations(snes, &system->steps));
  system->reason = reason > 0 ? KSP_CONVERGED_RTOL : KSP_DIVERGED_ITS;
  PetscCall(KSPSetPreSolve(system->ksp, NULL, NULL));
  PetscCall(KSPSetPostSolve(system->ksp, NULL, NULL));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves. The slack is 1 where the solver tests the unpreconditioned norm of this very system. */
PetscErrorCode ExpectSolved(System *system, PetscReal slack)
{
  PetscReal rtol;

  PetscFunctionBeginUser;
  PetscCall(Solve(system));
  PetscCall(KSPGetTolerances(system->ksp, &rtol, NULL, NULL, NULL));
  Expect(system->reason > 0 && system->residual <= 1.001 * slack * rtol, "%s after %" PetscInt_FMT " steps, residual %g", KSPConvergedReasons[system->reason], system->steps, (double)system->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves. */
PetscErrorCode ExpectReason(System *system, KSPConvergedReason reason)
{
  PetscFunctionBeginUser;
  PetscCall(Solve(system));
  Expect(system->reason == reason, "%s after %" PetscInt_FMT " steps, in place of %s", KSPConvergedReasons[system->reason], system->steps, KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectOwnNorm(System *system)
{
  PetscReal rnorm, size;

  PetscFunctionBeginUser;
  PetscCall(KSPGetResidualNorm(system->ksp, &rnorm));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  Expect(PetscAbsReal(rnorm / size - system->residual) <= 0.01 * system->residual, "the norm %g does not belong to an x with %g", (double)(rnorm / size), (double)system->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The history has one entry for the guess, and one for each direction. */
PetscErrorCode ExpectAnEntryEach(System *system)
{
  PetscInt directions;

  PetscFunctionBeginUser;
  PetscCall(ExpectView(system->ksp, "had directions:", &directions));
  Expect(system->reported == directions + 1 && directions <= system->steps, "%" PetscInt_FMT " entries for %" PetscInt_FMT " directions in %" PetscInt_FMT " iterations", system->reported, directions, system->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Nest(System *system)
{
  return PetscObjectIncrementTabLevel((PetscObject)system->ksp, NULL, 1);
}

PetscErrorCode ExpectFinite(Vec x)
{
  PetscScalar sum;

  PetscFunctionBeginUser;
  PetscCall(VecSum(x, &sum));
  Expect(!PetscIsInfOrNanScalar(sum), "a finite vector");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the largest entry, relative to y's. */
PetscErrorCode ExpectClose(Vec x, Vec y, PetscReal tolerance)
{
  Vec       gap;
  PetscReal error, size;

  PetscFunctionBeginUser;
  PetscCall(ExpectFinite(x));
  PetscCall(VecDuplicate(x, &gap));
  PetscCall(VecWAXPY(gap, -1, x, y));
  PetscCall(VecNorm(gap, NORM_INFINITY, &error));
  PetscCall(VecNorm(y, NORM_INFINITY, &size));
  PetscCall(VecDestroy(&gap));
  Expect(error <= tolerance * size, "vectors of size %g differ by %g", (double)size, (double)error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In single precision, the rounding of PETSc's Vec calls can depend on where the vectors lie. */
PetscErrorCode ExpectSameHistory(const System *a, const System *b, PetscInt count, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  Expect(count > 1 && a->reported >= count && b->reported >= count, "histories of %" PetscInt_FMT " and %" PetscInt_FMT " entries", a->reported, b->reported);
  for (PetscInt k = 0; k < count; k++)
    Expect(PetscAbsReal(a->history[k] - b->history[k]) <= tolerance * b->history[k] + (SINGLE && !variant.fused ? 100 * PETSC_MACHINE_EPSILON * b->history[0] : 0), "step %" PetscInt_FMT ": %.12g and %.12g", k, (double)a->history[k],
           (double)b->history[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the whole vector. */
PetscErrorCode Gather(Vec x, PetscScalar values[])
{
  const PetscScalar *local;
  PetscInt           n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &local));
  for (PetscInt i = 0; i < n; i++) values[i] = i >= first && i < end ? local[i - first] : 0;
  PetscCall(VecRestoreArrayRead(x, &local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)n, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectView(KSP ksp, const char words[], PetscInt *number)
{
  PetscInt found;

  PetscFunctionBeginUser;
  PetscCall(ViewFind(ksp, words, &found));
  Expect(found >= 0, "\"%s\" in the view", words);
  if (number) *number = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}
