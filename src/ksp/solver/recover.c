/* Goes on after a stall or a failure, if plain steps, another norm or a projection could do better. Otherwise the solve ends. */
#include "state.h"

/*
  Checks an x that stops short in all norms. If it fails, uneven rows may be the cause, so the solve goes on in the next norm.
  A stall is cause enough where some rows lag. So it is in the preconditioned norm, which an unstable B distorts.
*/
static PetscErrorCode TryNextNorm(KSP ksp, SCGState *state, SCGEvent event, PetscBool *resumes)
{
  SCGOperator    *op                   = &state->op;
  const SCGRows  *rows                 = &state->rows;
  const PetscBool lags                 = (PetscBool)(state->test.excess > 1);
  const PetscBool rows_explain_a_stall = (PetscBool)(!op->form.weights && (op->form.switched || lags));

  PetscFunctionBegin;
  *resumes = PETSC_FALSE;
  if (!state->test.checks_rows || !SCGVerifies(ksp, state) || (event == SCG_STALL && !rows_explain_a_stall)) PetscFunctionReturn(PETSC_SUCCESS);
  if (event != SCG_STALL) {
    if (!state->answer.residual.vector) PetscCall(SCGAnswerRecompute(&state->answer, op, &state->window));
    PetscCall(SCGNormCheck(ksp, state, resumes));
    if (*resumes || op->form.weights || SCGReason(ksp, state, event) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SCGRowsMeasure(&state->rows, op, PETSC_FALSE));
  *resumes = (PetscBool)(op->form.switched || lags || PetscMax(rows->above, rows->below) > SCG_GROUP_FACTOR);
  if (*resumes) PetscCall(SCGNormChange(ksp, state, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial or Ritz vectors may have caused a failure or divergence. If either was in use, plain steps go on from the best x. */
static PetscErrorCode FallBackToPlainSteps(KSP ksp, SCGState *state, SCGEvent ending, PetscBool *resumes)
{
  const PetscBool ours     = (PetscBool)(ending >= SCG_NOT_FINITE && ending != SCG_OUT_OF_RANGE && SCGReason(ksp, state, ending) < 0);
  const PetscBool failed   = (PetscBool)(ours || (ending == SCG_TESTED && state->test.high_steps > 0));
  const PetscReal rounding = SCG_ROUNDING * PETSC_MACHINE_EPSILON * state->ending.goal.reference;
  const PetscBool rounded  = (PetscBool)(ending == SCG_FLOOR && state->answer.residual.norm <= rounding);
  const PetscBool planned  = (PetscBool)(state->steps.planned || state->steps.polynomial);
  const PetscBool ritz     = (PetscBool)(SCGUsesRitzVectors(&state->steps) && ending != SCG_ROSE_AFTER_STALL);

  PetscFunctionBegin;
  *resumes = (PetscBool)(ksp->its && failed && !rounded && (planned || ritz));
  if (!*resumes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGAnswerSettle(&state->answer, &state->op, &state->window, PETSC_TRUE));
  if (!planned) state->steps.deflation_off = PETSC_TRUE;
  state->answer.not_finite = PETSC_FALSE;
  state->ending.misses     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An x that is not finite, or that is exact, leaves no step to take. A dead end below the tolerance is the floor. */
static SCGEvent Classify(const SCGState *state, SCGEvent event)
{
  const PetscBool exact = (PetscBool)(SCGWindowIsIdle(&state->window) && state->answer.residual.norm == 0);

  if (state->answer.not_finite) return SCG_NOT_FINITE;
  if (event == SCG_CANNOT_STEP || (exact && !SCGEnds(event))) return state->ending.drifted ? SCG_FLOOR : SCG_CANNOT_STEP;
  return event;
}

/* Gives the ending that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGRecover(KSP ksp, SCGState *state, SCGEvent event, SCGEvent *outcome)
{
  SCGAnswer *answer   = &state->answer;
  PetscBool  restarts = PETSC_FALSE, falls_back = PETSC_FALSE, stuck;

  PetscFunctionBegin;
  event = Classify(state, event);
  stuck = (PetscBool)(SCGStopsShort(event) || event == SCG_STALL);
  if (SCGStopsShort(event)) PetscCall(SCGAnswerSettle(answer, &state->op, &state->window, SCGVerifies(ksp, state)));
  if (stuck && !answer->not_finite) PetscCall(SCGSingularCheck(ksp, state, event, &restarts));
  if (!restarts) PetscCall(FallBackToPlainSteps(ksp, state, event, &falls_back));
  if (stuck && !restarts && !falls_back && !answer->not_finite) PetscCall(TryNextNorm(ksp, state, event, &restarts));
  if (restarts || falls_back || event == SCG_STALL) event = falls_back ? SCG_BREAKDOWN : ksp->its ? SCG_STEPPED : SCG_READY;
  event    = Classify(state, event); /* x may have a new residual */
  *outcome = !SCGEnds(event) && ksp->its >= ksp->max_it ? SCG_OUT_OF_STEPS : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
