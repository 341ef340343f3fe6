#include <petscscg.h>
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

/* Each row is divided by its entry of `rows`, unless that is NULL. */
static PetscErrorCode Measure(Mat A, Vec b, Vec x, Vec rows, PetscReal *residual, PetscReal *size)
{
  Vec r;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1, b));
  if (rows) PetscCall(VecPointwiseDivide(r, r, rows));
  PetscCall(VecNorm(r, NORM_2, residual));
  if (rows) PetscCall(VecPointwiseDivide(r, b, rows));
  PetscCall(VecNorm(rows ? r : b, NORM_2, size));
  if (*size > 0) *residual /= *size;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual)
{
  return Measure(A, b, x, NULL, residual, &(PetscReal){0});
}

/* With each row divided by its largest entry. */
static PetscErrorCode ScaledResidual(Mat A, Vec b, Vec x, PetscReal *residual)
{
  Vec rows;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &rows));
  PetscCall(MatGetRowMaxAbs(A, rows, NULL));
  PetscCall(Measure(A, b, x, rows, residual, &(PetscReal){0}));
  PetscCall(VecDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AcceptsFloor(KSP ksp, PetscBool3 *accepts)
{
  PetscBool swi, scg;

  PetscFunctionBeginUser;
  *accepts = PETSC_BOOL3_FALSE;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &swi));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSCG, &scg));
  if (swi || scg) PetscCall((swi ? KSPSWIGetAcceptFloor : KSPSCGGetAcceptFloor)(ksp, accepts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver may have tested a preconditioned residual, that of a transformed system, or a recurrence that has drifted. */
static PetscErrorCode Judge(KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  PetscReal   rtol, atol, size;
  KSPNormType norm;
  PetscBool   entries;
  PetscBool3  waived = PETSC_BOOL3_FALSE;
  Mat         A;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(Measure(A, b, x, NULL, &outcome->residual, &size));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(KSPGetResidualNorm(ksp, &outcome->tested));
  PetscCall(KSPGetNormType(ksp, &norm));
  if (outcome->reason == KSP_CONVERGED_HAPPY_BREAKDOWN) PetscCall(AcceptsFloor(ksp, &waived));
  outcome->own    = (PetscBool)(norm == KSP_NORM_PRECONDITIONED || norm == KSP_NORM_NATURAL);
  outcome->bound  = size > 0 ? PetscMax(rtol, atol / size) : atol;
  outcome->solved = (PetscBool)(outcome->reason > 0 && outcome->residual <= (waived == PETSC_BOOL3_TRUE ? 1 : outcome->bound));
  outcome->scaled = 0;
  if (outcome->solved || waived == PETSC_BOOL3_FALSE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasOperation(A, MATOP_GET_ROW_MAX_ABS, &entries));
  if (entries) PetscCall(ScaledResidual(A, b, x, &outcome->scaled));
  outcome->solved = (PetscBool)(entries && outcome->scaled <= outcome->bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimedSolve(KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  PetscLogDouble start, end;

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
  PetscCall(Judge(ksp, b, x, outcome));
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
