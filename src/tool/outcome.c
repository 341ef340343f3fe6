#include "outcome.h"
#include <petsctime.h>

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
  PetscCall(PetscTime(&start));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PetscTime(&end));
  outcome->seconds = end - start;
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->steps));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(RelativeResidual(A, b, x, &outcome->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutcomePrint(KSP ksp, const Outcome *outcome)
{
  KSPType type;

  PetscFunctionBeginUser;
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)ksp), "%-6s %s  steps %" PetscInt_FMT "  residual %.2e  time %.3f s\n", type, KSPConvergedReasons[outcome->reason], outcome->steps, (double)outcome->residual, outcome->seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
