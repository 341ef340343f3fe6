#include "outcome.h"
#include <petsctime.h>

PetscInt products;

static SCGOperation multiply;

static PetscErrorCode CountingMult(Mat A, Vec x, Vec y)
{
  products++;
  return ((PetscErrorCode(*)(Mat, Vec, Vec))multiply)(A, x, y);
}

/* The matrix keeps its type, so every preconditioner takes it. All that are counted at one time must be of one type. */
PetscErrorCode CountProducts(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatGetOperation(A, MATOP_MULT, &multiply));
  PetscCall(MatSetOperation(A, MATOP_MULT, (SCGOperation)CountingMult));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscLogDouble before;

/* Before PetscInitialize(): makes PETSc count its bytes. */
PetscErrorCode PeakEnable(void)
{
  return PetscOptionsSetValue(NULL, "-malloc_dump", NULL);
}

PetscErrorCode PeakBegin(void)
{
  PetscFunctionBeginUser;
  PetscLogMemory = PETSC_TRUE;
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(PetscMallocPushMaximumUsage(0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeakEnd(PetscLogDouble *bytes)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMallocPopMaximumUsage(0, bytes));
  PetscLogMemory = PETSC_FALSE;
  *bytes -= before;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual)
{
  Vec       r;
  PetscReal bnorm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecNorm(b, NORM_2, &bnorm));
  if (bnorm > 0) *residual /= bnorm;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimedSolve(KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  PetscLogDouble start, end;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(PetscBarrier((PetscObject)ksp));
  outcome->products = -products;
  PetscCall(PetscTime(&start));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PetscTime(&end));
  outcome->products += products;
  outcome->seconds = end - start;
  PetscCallMPI(MPI_Bcast(&outcome->seconds, 1, MPI_DOUBLE, 0, PetscObjectComm((PetscObject)ksp)));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->steps));
  if (outcome->products < outcome->steps) outcome->products = outcome->steps + 1; /* those with a packed copy pass MatMult() by */
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(RelativeResidual(A, b, x, &outcome->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutcomePrint(const char type[], const Outcome *outcome)
{
  char residual[32] = "none";

  PetscFunctionBeginUser;
  if (!PetscIsInfOrNanReal(outcome->residual)) PetscCall(PetscSNPrintf(residual, sizeof(residual), "%.2e", (double)outcome->residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-6s %s  steps %" PetscInt_FMT "  residual %s  time %.3f s\n", type, KSPConvergedReasons[outcome->reason], outcome->steps, residual, outcome->seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
