/* An ending stands unless plain steps, or another operator, could do better. */
#include "parts.h"

/*
  An x that stops short is held to all norms too. If it fails, uneven rows may be why, and the next norm takes over. A stall is
  enough where rows lag, and in the preconditioned norm, which an unstable B distorts.
*/
static PetscErrorCode TryNextNorm(KSP ksp, SCGSolver *solver, SCGEvent event, PetscBool *overruled)
{
  SCGOperator    *op   = &solver->op;
  const SCGRows  *rows = &solver->rows;
  const PetscBool lags = (PetscBool)(solver->check.excess > 1);

  PetscFunctionBegin;
  *overruled = PETSC_FALSE;
  if (!solver->check.rows || !SCGVerifies(ksp, solver) || (event == SCG_STALL && (op->weights || !(op->switched || lags)))) PetscFunctionReturn(PETSC_SUCCESS);
  if (event != SCG_STALL) {
    if (!solver->answer.residual.vector) PetscCall(SCGAnswerRecompute(&solver->answer, op, &solver->window));
    PetscCall(SCGNormCheck(ksp, solver, overruled));
    if (*overruled || op->weights || SCGReason(ksp, solver, event) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SCGRowsMeasure(&solver->rows, op, PETSC_FALSE));
  *overruled = (PetscBool)(op->switched || lags || PetscMax(rows->above, rows->below) > SCG_GROUP_FACTOR);
  if (*overruled) PetscCall(SCGNormChange(ksp, solver, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A failure by our own rules, or by divergence, may be the fault of an aid: a polynomial, or Ritz vectors.
  Then plain steps go on from the best x.
*/
static PetscErrorCode FallBackToPlainSteps(KSP ksp, SCGSolver *solver, SCGEvent ending, PetscBool *overruled)
{
  SCGCourse      *course  = &solver->course;
  const PetscBool ours    = (PetscBool)(ending >= SCG_NOT_FINITE && ending != SCG_OUT_OF_RANGE && SCGReason(ksp, solver, ending) < 0);
  const PetscBool failed  = (PetscBool)(ours || (ending == SCG_TESTED && solver->check.peak > 0));
  const PetscBool rounded = (PetscBool)(ending == SCG_FLOOR && solver->answer.residual.norm <= SCG_ROUNDING * PETSC_MACHINE_EPSILON * solver->ending.goal.reference);
  const PetscBool planned = (PetscBool)(course->plan.degree > 1 || solver->polynomial->degree > 1);
  const PetscBool ritz    = (PetscBool)(SCGUsesRitzVectors(course) && ending != SCG_ROSE_AFTER_STALL);

  PetscFunctionBegin;
  *overruled = (PetscBool)(ksp->its && failed && !rounded && (planned || ritz));
  if (!*overruled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, PETSC_TRUE));
  if (!planned) course->deflation_off = PETSC_TRUE;
  solver->answer.not_finite = PETSC_FALSE;
  solver->ending.misses     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An x that is not finite, or that is exact, leaves no step to take. A dead end below the tolerance is the floor. */
static SCGEvent Classify(const SCGSolver *solver, SCGEvent event)
{
  const PetscBool exact = (PetscBool)(SCGWindowIsIdle(&solver->window) && solver->answer.residual.norm == 0);

  if (solver->answer.not_finite) return SCG_NOT_FINITE;
  if (event == SCG_CANNOT_STEP || (exact && !SCGEnds(event))) return solver->ending.drifted ? SCG_FLOOR : SCG_CANNOT_STEP;
  return event;
}

/* The outcome is an ending that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGRecover(KSP ksp, SCGSolver *solver, SCGEvent event, SCGEvent *outcome)
{
  SCGAnswer *answer = &solver->answer;
  PetscBool  anew = PETSC_FALSE, falls_back = PETSC_FALSE, stuck;

  PetscFunctionBegin;
  event = Classify(solver, event);
  stuck = (PetscBool)(SCGStopsShort(event) || event == SCG_STALL);
  if (SCGStopsShort(event)) PetscCall(SCGAnswerSettle(answer, &solver->op, &solver->window, SCGVerifies(ksp, solver)));
  if (stuck && !answer->not_finite) PetscCall(SCGSingularCheck(ksp, solver, event, &anew));
  if (!anew) PetscCall(FallBackToPlainSteps(ksp, solver, event, &falls_back));
  if (stuck && !anew && !falls_back && !answer->not_finite) PetscCall(TryNextNorm(ksp, solver, event, &anew));
  if (anew || falls_back || event == SCG_STALL) event = falls_back ? SCG_BREAKDOWN : ksp->its ? SCG_STEPPED : SCG_READY;
  event    = Classify(solver, event); /* x may have a new residual */
  *outcome = !SCGEnds(event) && ksp->its >= ksp->max_it ? SCG_OUT_OF_STEPS : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
