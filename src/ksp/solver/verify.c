/* Checks what stopped the inner loop against a residual that is recomputed from x. */
#include "state.h"

static PetscErrorCode Recompute(SCGState *state)
{
  return SCGAnswerRecompute(&state->answer, &state->op, &state->window);
}

/*
  A minimal-residual window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off, by no more
  than rounding that huge x explains. A larger residual is one that further steps can refine.
*/
static PetscErrorCode HasRisenSinceStall(SCGState *state, PetscBool *worse)
{
  PetscReal magnitude;

  PetscFunctionBegin;
  *worse = (PetscBool)(state->test.stall_checked && state->answer.residual.norm > 2 * state->answer.verified.norm);
  if (!*worse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGOperatorMagnitude(&state->op, &magnitude));
  *worse = (PetscBool)(state->answer.residual.norm <= SCG_ROUNDING * PETSC_MACHINE_EPSILON * magnitude);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Decides what follows a recomputed residual that the test has not accepted. If only another norm lags, the window goes on as it was.
  Its steps still gain then, so a lack of progress in that other norm is no more than a stall.
*/
static PetscErrorCode JudgeMissedTolerance(KSP ksp, SCGState *state, PetscBool met, PetscReal estimated_norm, SCGEvent *outcome)
{
  const SCGResidual *residual = &state->answer.residual;
  SCGEnding         *ending   = &state->ending;
  const PetscReal    excess   = state->test.excess;
  const PetscBool    lags     = (PetscBool)(met && excess > 1 && residual->norm <= PetscMin(2 * estimated_norm, ending->goal.tolerance));
  PetscBool          worse;

  PetscFunctionBegin;
  PetscCall(HasRisenSinceStall(state, &worse));
  if (SCGEndingOutOfRange(ending, excess * residual->norm, residual->outside)) *outcome = SCG_OUT_OF_RANGE;
  else if (worse) *outcome = SCG_ROSE_AFTER_STALL;
  else *outcome = SCGEndingAfterMiss(ending, (PetscBool)(met && !lags), estimated_norm, residual->norm, excess);
  if (lags && *outcome == SCG_CANNOT_STEP) *outcome = SCG_STALL;
  if (!SCGEnds(*outcome)) PetscCall(lags ? SCGWindowReclaim(&state->window, ksp->vec_sol) : SCGAnswerRemember(&state->answer, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode ConfirmUserTest(KSP ksp, SCGState *state, PetscReal estimated_norm, SCGEvent *outcome)
{
  SCGTest        *test    = &state->test;
  const PetscReal bound   = ksp->rnorm <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)SCG_AGREEMENT) * ksp->rnorm;
  PetscBool       changed = PETSC_FALSE;

  PetscFunctionBegin;
  *outcome = SCG_TESTED;
  if (test->reason < 0 || test->reason == KSP_CONVERGED_ITS || SCGWindowIsIdle(&state->window) || !SCGVerifies(ksp, state)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Recompute(state));
  if (SCGToleranceMet(ksp, test)) PetscCall(SCGNormCheck(ksp, state, &changed));
  test->overruled = (PetscBool)(test->reason != KSP_CONVERGED_STEP_LENGTH && SCGMonitoredNorm(ksp, state) > bound);
  if (test->overruled && changed) *outcome = SCG_STEPPED;
  else if (test->overruled) PetscCall(JudgeMissedTolerance(ksp, state, PETSC_TRUE, estimated_norm, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stall may come from a recurrence that has lost touch with x. A Galerkin window must be emptied to tell. */
static PetscErrorCode CheckStall(KSP ksp, SCGState *state, SCGEvent *outcome)
{
  SCGAnswer *answer = &state->answer;
  PetscBool  worse  = PETSC_FALSE;

  PetscFunctionBegin;
  if (SCGVerifies(ksp, state) && state->window.shape.minimal) {
    PetscCall(Recompute(state));
    PetscCall(HasRisenSinceStall(state, &worse));
    if (!worse && (!state->test.stall_checked || 2 * answer->residual.norm < answer->verified.norm)) PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
    if (answer->residual.norm <= 2 * state->window.status.norm) PetscCall(SCGWindowReclaim(&state->window, ksp->vec_sol));
    state->test.stall_checked = PETSC_TRUE;
  } else if (SCGVerifies(ksp, state) && SCGEndingHasLostDigits(&state->ending, state->ending.record)) {
    PetscCall(Recompute(state));
    PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
  }
  *outcome = worse ? SCG_ROSE_AFTER_STALL : SCG_STALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vanishing pivot is no breakdown if r has shrunk to rounding errors, or so suddenly that B took it for zero.
   With no safeguard to turn to, a restart is all that is left to try. */
static PetscErrorCode CheckZeroPivot(KSP ksp, SCGState *state, PetscReal estimated_norm, SCGEvent *outcome)
{
  const PetscBool spent = SCGEndingHasLostDigits(&state->ending, estimated_norm);

  PetscFunctionBegin;
  if (spent && !SCGHasTolerance(ksp)) *outcome = SCG_FLOOR;
  else if (state->steps.cycle && (spent || state->window.status.faint || !state->steps.guarded)) {
    PetscCall(Recompute(state));
    PetscCall(JudgeMissedTolerance(ksp, state, PETSC_FALSE, estimated_norm, outcome));
  } else *outcome = SCG_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial or Ritz vectors can give huge directions that cancel, and leave x far worse than it began while the recurrence falls. */
static PetscBool IsRuinedByCancellation(KSP ksp, const SCGState *state)
{
  const SCGAnswer *answer      = &state->answer;
  const PetscBool  accelerated = (PetscBool)(state->steps.polynomial || SCGUsesRitzVectors(&state->steps));
  const PetscBool  recomputed  = (PetscBool)(SCGWindowIsIdle(&state->window) && SCGVerifies(ksp, state) && answer->verified.norm > 0);

  return (PetscBool)(accelerated && recomputed && answer->residual.norm * PETSC_SQRT_MACHINE_EPSILON > state->ending.goal.first);
}

/* Reports a step whose norm had to be recomputed first. */
static PetscErrorCode ReportRecomputedNorm(KSP ksp, SCGState *state, PetscReal estimated_norm, SCGEvent *outcome)
{
  PetscBool changed;

  PetscFunctionBegin;
  state->test.overruled = PETSC_FALSE;
  PetscCall(Recompute(state));
  PetscCall(SCGNormCheck(ksp, state, &changed));
  if (!state->answer.not_finite) PetscCall(SCGTestConvergence(ksp, state));
  if (state->answer.not_finite || state->test.reason) *outcome = SCG_TESTED;
  else if (changed) *outcome = SCG_STEPPED;
  else PetscCall(JudgeMissedTolerance(ksp, state, PETSC_TRUE, estimated_norm, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an ending, a stall that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGVerify(KSP ksp, SCGState *state, SCGEvent cause, SCGEvent *outcome)
{
  const PetscReal estimated_norm = SCGAnswerNorm(&state->answer, &state->window);
  SCGEvent        event          = cause == SCG_NEEDS_RESTART ? SCG_READY : cause;

  PetscFunctionBegin;
  if (cause == SCG_NEEDS_RESTART) PetscCall(Recompute(state));
  else if (cause == SCG_NEEDS_CHECK) PetscCall(ReportRecomputedNorm(ksp, state, estimated_norm, &event));
  else if (cause == SCG_TESTED) PetscCall(ConfirmUserTest(ksp, state, estimated_norm, &event));
  else if (cause == SCG_STALL) PetscCall(CheckStall(ksp, state, &event));
  else if (cause == SCG_ZERO_PIVOT) PetscCall(CheckZeroPivot(ksp, state, estimated_norm, &event));
  *outcome = !SCGEnds(event) && IsRuinedByCancellation(ksp, state) ? SCG_CANNOT_STEP : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
