/* Holds what stopped the inner loop to a residual that is recomputed from x. */
#include "parts.h"

static PetscErrorCode Recompute(SCGSolver *solver)
{
  return SCGAnswerRecompute(&solver->answer, &solver->op, &solver->window);
}

/*
  A minimal-residual window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off, by no more
  than rounding that huge x explains. A larger residual is one that further steps can refine.
*/
static PetscErrorCode HasRisenSinceStall(SCGSolver *solver, PetscBool *worse)
{
  PetscReal magnitude;

  PetscFunctionBegin;
  *worse = (PetscBool)(solver->check.stall_checked && solver->answer.residual.norm > 2 * solver->answer.verified.norm);
  if (!*worse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGOperatorMagnitude(&solver->op, &magnitude));
  *worse = (PetscBool)(solver->answer.residual.norm <= SCG_ROUNDING * PETSC_MACHINE_EPSILON * magnitude);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  On a residual that was just recomputed, and that the test has not accepted. If only another norm lags, the window goes on as it was.
  Its steps still gain, so it is no more than a stall if that norm does not.
*/
static PetscErrorCode JudgeMissedTolerance(KSP ksp, SCGSolver *solver, PetscBool met, PetscReal estimated_norm, SCGEvent *outcome)
{
  const SCGResidual *residual = &solver->answer.residual;
  SCGEnding         *ending   = &solver->ending;
  const PetscReal    excess   = solver->check.excess;
  const PetscBool    lags     = (PetscBool)(met && excess > 1 && residual->norm <= PetscMin(2 * estimated_norm, ending->goal.tolerance));
  PetscBool          worse;

  PetscFunctionBegin;
  PetscCall(HasRisenSinceStall(solver, &worse));
  if (SCGEndingOutOfRange(ending, excess * residual->norm, residual->outside)) *outcome = SCG_OUT_OF_RANGE;
  else if (worse) *outcome = SCG_ROSE_AFTER_STALL;
  else *outcome = SCGEndingAfterMiss(ending, (PetscBool)(met && !lags), estimated_norm, residual->norm, excess);
  if (lags && *outcome == SCG_CANNOT_STEP) *outcome = SCG_STALL;
  if (!SCGEnds(*outcome)) PetscCall(lags ? SCGWindowReclaim(&solver->window, ksp->vec_sol) : SCGAnswerRemember(&solver->answer, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode ConfirmUserTest(KSP ksp, SCGSolver *solver, PetscReal estimated_norm, SCGEvent *outcome)
{
  SCGTest        *check   = &solver->check;
  const PetscReal bound   = ksp->rnorm <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)SCG_AGREEMENT) * ksp->rnorm;
  PetscBool       changed = PETSC_FALSE;

  PetscFunctionBegin;
  *outcome = SCG_TESTED;
  if (check->reason < 0 || check->reason == KSP_CONVERGED_ITS || SCGWindowIsIdle(&solver->window) || !SCGVerifies(ksp, solver)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Recompute(solver));
  if (SCGToleranceMet(ksp, check)) PetscCall(SCGNormCheck(ksp, solver, &changed));
  check->overruled = (PetscBool)(check->reason != KSP_CONVERGED_STEP_LENGTH && SCGMonitoredNorm(ksp, solver) > bound);
  if (check->overruled && changed) *outcome = SCG_STEPPED;
  else if (check->overruled) PetscCall(JudgeMissedTolerance(ksp, solver, PETSC_TRUE, estimated_norm, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stall may come from a recurrence that has lost touch with x. A Galerkin window must be emptied to tell. */
static PetscErrorCode CheckStall(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  SCGAnswer *answer = &solver->answer;
  PetscBool  worse  = PETSC_FALSE;

  PetscFunctionBegin;
  if (SCGVerifies(ksp, solver) && solver->window.shape.minimal) {
    PetscCall(Recompute(solver));
    PetscCall(HasRisenSinceStall(solver, &worse));
    if (!worse && (!solver->check.stall_checked || 2 * answer->residual.norm < answer->verified.norm)) PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
    if (answer->residual.norm <= 2 * solver->window.status.norm) PetscCall(SCGWindowReclaim(&solver->window, ksp->vec_sol));
    solver->check.stall_checked = PETSC_TRUE;
  } else if (SCGVerifies(ksp, solver) && SCGEndingHasLostDigits(&solver->ending, solver->ending.record)) {
    PetscCall(Recompute(solver));
    PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
  }
  *outcome = worse ? SCG_ROSE_AFTER_STALL : SCG_STALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vanishing pivot is no breakdown if r has shrunk to rounding errors, or so suddenly that B took it for zero.
   With no safeguard to turn to, a restart is all that is left to try. */
static PetscErrorCode CheckZeroPivot(KSP ksp, SCGSolver *solver, PetscReal estimated_norm, SCGEvent *outcome)
{
  const PetscBool spent = SCGEndingHasLostDigits(&solver->ending, estimated_norm);

  PetscFunctionBegin;
  if (spent && !SCGHasTolerance(ksp)) *outcome = SCG_FLOOR;
  else if (solver->course.cycle && (spent || solver->window.status.faint || !solver->course.plan.guarded)) {
    PetscCall(Recompute(solver));
    PetscCall(JudgeMissedTolerance(ksp, solver, PETSC_FALSE, estimated_norm, outcome));
  } else *outcome = SCG_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial or Ritz vectors can give huge directions that cancel, and leave x far worse than it began while the recurrence falls. */
static PetscBool IsRuinedByCancellation(KSP ksp, const SCGSolver *solver)
{
  const SCGAnswer *answer      = &solver->answer;
  const PetscBool  accelerated = (PetscBool)(solver->polynomial->degree > 1 || SCGUsesRitzVectors(&solver->course));

  return (PetscBool)(accelerated && SCGWindowIsIdle(&solver->window) && SCGVerifies(ksp, solver) && answer->verified.norm > 0 && answer->residual.norm * PETSC_SQRT_MACHINE_EPSILON > solver->ending.goal.first);
}

/* Reports a step whose norm had to be recomputed first. */
static PetscErrorCode ReportRecomputedNorm(KSP ksp, SCGSolver *solver, PetscReal estimated_norm, SCGEvent *outcome)
{
  PetscBool changed;

  PetscFunctionBegin;
  solver->check.overruled = PETSC_FALSE;
  PetscCall(Recompute(solver));
  PetscCall(SCGNormCheck(ksp, solver, &changed));
  if (!solver->answer.not_finite) PetscCall(SCGTestConvergence(ksp, solver));
  if (solver->answer.not_finite || solver->check.reason) *outcome = SCG_TESTED;
  else if (changed) *outcome = SCG_STEPPED;
  else PetscCall(JudgeMissedTolerance(ksp, solver, PETSC_TRUE, estimated_norm, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The outcome is an ending, a stall that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGVerify(KSP ksp, SCGSolver *solver, SCGEvent cause, SCGEvent *outcome)
{
  const PetscReal estimated_norm = SCGAnswerNorm(&solver->answer, &solver->window);
  SCGEvent        event          = cause == SCG_NEEDS_RESTART ? SCG_READY : cause;

  PetscFunctionBegin;
  if (cause == SCG_NEEDS_RESTART) PetscCall(Recompute(solver));
  else if (cause == SCG_NEEDS_CHECK) PetscCall(ReportRecomputedNorm(ksp, solver, estimated_norm, &event));
  else if (cause == SCG_TESTED) PetscCall(ConfirmUserTest(ksp, solver, estimated_norm, &event));
  else if (cause == SCG_STALL) PetscCall(CheckStall(ksp, solver, &event));
  else if (cause == SCG_ZERO_PIVOT) PetscCall(CheckZeroPivot(ksp, solver, estimated_norm, &event));
  *outcome = !SCGEnds(event) && IsRuinedByCancellation(ksp, solver) ? SCG_CANNOT_STEP : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
