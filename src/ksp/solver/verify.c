/* Holds what stopped the inner loop to a residual that is recomputed from x. */
#include "parts.h"

static PetscErrorCode Recompute(SCGSolver *solver)
{
  return SCGAnswerRecompute(&solver->answer, &solver->op, &solver->window);
}

/*
  A wide window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off, by no more
  than rounding that huge x explains. A larger residual is one that further steps can refine.
*/
static PetscErrorCode WorseOff(SCGSolver *solver, PetscBool *worse)
{
  PetscReal magnitude;

  PetscFunctionBegin;
  *worse = (PetscBool)(solver->check.audited && solver->answer.residual.norm > 2 * solver->answer.verified.norm);
  if (!*worse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGOperatorMagnitude(&solver->op, &magnitude));
  *worse = (PetscBool)(solver->answer.residual.norm <= SCG_ROUNDING * PETSC_MACHINE_EPSILON * magnitude);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  On a residual that was just recomputed, and that the test has not accepted. If only another norm lags, the window goes on as it was.
  Its steps still gain, so it is no more than a stall if that norm does not.
*/
static PetscErrorCode Judge(KSP ksp, SCGSolver *solver, PetscBool met, PetscReal claimed, SCGEvent *outcome)
{
  const SCGResidual *residual = &solver->answer.residual;
  SCGEnding         *ending   = &solver->ending;
  const PetscReal    excess   = solver->check.excess;
  const PetscBool    lags     = (PetscBool)(met && excess > 1 && residual->norm <= PetscMin(2 * claimed, ending->goal.tolerance));
  PetscBool          worse;

  PetscFunctionBegin;
  PetscCall(WorseOff(solver, &worse));
  if (SCGEndingOutOfRange(ending, excess * residual->norm, residual->outside)) *outcome = SCG_OUT_OF_RANGE;
  else if (worse) *outcome = SCG_WORSE_OFF;
  else *outcome = SCGEndingMiss(ending, (PetscBool)(met && !lags), claimed, residual->norm, excess);
  if (lags && *outcome == SCG_DEAD_END) *outcome = SCG_STALL;
  if (!SCGEnds(*outcome)) PetscCall(lags ? SCGWindowRetake(&solver->window, ksp->vec_sol) : SCGAnswerRemember(&solver->answer, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode Confirm(KSP ksp, SCGSolver *solver, PetscReal claimed, SCGEvent *outcome)
{
  SCGCheck       *check   = &solver->check;
  const PetscReal bound   = ksp->rnorm <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)SCG_AGREEMENT) * ksp->rnorm;
  PetscBool       changed = PETSC_FALSE;

  PetscFunctionBegin;
  *outcome = SCG_TESTED;
  if (check->said < 0 || check->said == KSP_CONVERGED_ITS || SCGIdle(&solver->window) || !SCGVerifies(ksp, solver)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Recompute(solver));
  if (SCGToleranceMet(ksp, check)) PetscCall(SCGNormCheck(ksp, solver, &changed));
  check->overruled = (PetscBool)(check->said != KSP_CONVERGED_STEP_LENGTH && SCGShown(ksp, solver) > bound);
  if (check->overruled && changed) *outcome = SCG_STEPPED;
  else if (check->overruled) PetscCall(Judge(ksp, solver, PETSC_TRUE, claimed, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stall may come from a recurrence that has lost touch with x. A narrow window must be emptied to tell. */
static PetscErrorCode LookInto(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  SCGAnswer *answer = &solver->answer;
  PetscBool  worse  = PETSC_FALSE;

  PetscFunctionBegin;
  if (SCGVerifies(ksp, solver) && solver->window.shape.wide) {
    PetscCall(Recompute(solver));
    PetscCall(WorseOff(solver, &worse));
    if (!worse && (!solver->check.audited || 2 * answer->residual.norm < answer->verified.norm)) PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
    if (answer->residual.norm <= 2 * solver->window.gauge.norm) PetscCall(SCGWindowRetake(&solver->window, ksp->vec_sol));
    solver->check.audited = PETSC_TRUE;
  } else if (SCGVerifies(ksp, solver) && SCGEndingSpent(&solver->ending, solver->ending.record)) {
    PetscCall(Recompute(solver));
    PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
  }
  *outcome = worse ? SCG_WORSE_OFF : SCG_STALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vanishing pivot is no breakdown if r has shrunk to rounding errors, or so suddenly that B took it for zero.
   With no safeguard to turn to, a restart is all that is left to try. */
static PetscErrorCode Excuse(KSP ksp, SCGSolver *solver, PetscReal claimed, SCGEvent *outcome)
{
  const PetscBool spent = SCGEndingSpent(&solver->ending, claimed);

  PetscFunctionBegin;
  if (spent && !SCGHasTolerance(ksp)) *outcome = SCG_FLOOR;
  else if (solver->course.cycle && (spent || solver->window.gauge.faint || !solver->course.plan.guarded)) {
    PetscCall(Recompute(solver));
    PetscCall(Judge(ksp, solver, PETSC_FALSE, claimed, outcome));
  } else *outcome = SCG_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial or Ritz vectors can give huge directions that cancel, and leave x far worse than it began while the recurrence falls. */
static PetscBool Spoilt(KSP ksp, const SCGSolver *solver)
{
  const SCGAnswer *answer = &solver->answer;
  const PetscBool  aided  = (PetscBool)(solver->polynomial->degree > 1 || SCGUsesRitzVectors(&solver->course));

  return (PetscBool)(aided && SCGIdle(&solver->window) && SCGVerifies(ksp, solver) && answer->verified.norm > 0 && answer->residual.norm * PETSC_SQRT_MACHINE_EPSILON > solver->ending.goal.first);
}

/* Reports a step whose norm had to be recomputed first. */
static PetscErrorCode ReportTruly(KSP ksp, SCGSolver *solver, PetscReal claimed, SCGEvent *outcome)
{
  PetscBool changed;

  PetscFunctionBegin;
  solver->check.overruled = PETSC_FALSE;
  PetscCall(Recompute(solver));
  PetscCall(SCGNormCheck(ksp, solver, &changed));
  if (!solver->answer.lost) PetscCall(SCGAsk(ksp, solver));
  if (solver->answer.lost || solver->check.said) *outcome = SCG_TESTED;
  else if (changed) *outcome = SCG_STEPPED;
  else PetscCall(Judge(ksp, solver, PETSC_TRUE, claimed, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The outcome is an ending, a stall that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGVerify(KSP ksp, SCGSolver *solver, SCGEvent cause, SCGEvent *outcome)
{
  const PetscReal claimed = SCGAnswerNorm(&solver->answer, &solver->window);
  SCGEvent        event   = cause == SCG_ANEW ? SCG_READY : cause;

  PetscFunctionBegin;
  if (cause == SCG_ANEW) PetscCall(Recompute(solver));
  else if (cause == SCG_DUE) PetscCall(ReportTruly(ksp, solver, claimed, &event));
  else if (cause == SCG_TESTED) PetscCall(Confirm(ksp, solver, claimed, &event));
  else if (cause == SCG_STALL) PetscCall(LookInto(ksp, solver, &event));
  else if (cause == SCG_NO_STEP) PetscCall(Excuse(ksp, solver, claimed, &event));
  *outcome = !SCGEnds(event) && Spoilt(ksp, solver) ? SCG_DEAD_END : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
