/* An ending stands unless plain steps, or another operator, could do better. */
#include "parts.h"

/* Goes on from x on an operator that may have changed, with norms, Ritz values and estimates that start over. */
PetscErrorCode SCGStartOver(KSP ksp, SCGSolver *solver, const char cause[])
{
  SCGGoal goal = solver->ending.goal;

  PetscFunctionBegin;
  PetscCall(SCGAnnounce(ksp, cause));
  solver->check.audited = PETSC_FALSE;
  SCGOperatorResolve(&solver->op);
  PetscCall(SCGAnswerStart(&solver->answer, &solver->op, &solver->window, PETSC_FALSE, PETSC_TRUE));
  if (!solver->check.own && solver->answer.residual.norm > 2 * goal.reference) { /* zero is better, even under weights */
    PetscCall(VecZeroEntries(ksp->vec_sol));
    PetscCall(SCGAnswerStart(&solver->answer, &solver->op, &solver->window, PETSC_FALSE, PETSC_TRUE));
  }
  goal.first = solver->answer.residual.norm;
  SCGEndingStart(&solver->ending, &goal, ksp->its);
  SCGPolynomialForget(&solver->polynomial);
  SCGSpectrumStart(&solver->spectrum, ksp->its, solver->spectrum.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A success stands unless large rows have hidden others. One that rests on the absolute tolerance alone stands anyway. Rows that
  have half of their digits come along with the others in a few more steps. They may take as many as a restart could cost,
  for as long as x keeps up with the recurrence.
*/
static PetscErrorCode CheckRows(KSP ksp, SCGSolver *solver, SCGEvent ending, PetscBool *overruled)
{
  const SCGResidual       *residual  = &solver->answer.residual;
  const PetscReal          reference = solver->ending.goal.reference;
  const KSPConvergedReason reason    = SCGReason(ksp, solver, ending);
  const PetscBool          relative  = (PetscBool)(reason == KSP_CONVERGED_RTOL || (reason == KSP_CONVERGED_ATOL && ksp->rnorm <= ksp->rtol * ksp->rnorm0));
  SCGCheck                *check     = &solver->check;
  PetscReal                enough, even;
  PetscBool                coming;

  PetscFunctionBegin;
  *overruled = PETSC_FALSE;
  if ((!relative && reason != KSP_CONVERGED_HAPPY_BREAKDOWN) || !SCGLooksAtRows(ksp, solver)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!SCGIdle(&solver->window) || !residual->vector) PetscCall(SCGRecompute(ksp, solver));
  if (solver->answer.lost || residual->norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  enough = SCG_HIDDEN * (PetscMax(ksp->ttol, residual->norm) / reference);
  PetscCall(SCGRowsCheck(&solver->rows, &solver->op, residual, reference, enough, &even));
  if (even <= enough) PetscFunctionReturn(PETSC_SUCCESS);
  if (!check->alarm) check->alarm = ksp->its;
  coming = (PetscBool)(ksp->its - check->alarm < check->alarm && residual->norm / 2 <= check->target);
  if (ending == SCG_TESTED && coming && SCGEndingHalfway(&solver->ending, even * reference)) {
    if (ksp->its == check->alarm) PetscCall(SCGAnnounce(ksp, "The tolerance is met, but not yet by the small rows"));
    check->target = residual->norm * (enough / even);
    PetscCall(SCGWindowRetake(&solver->window, ksp->vec_sol));
  } else {
    check->rows   = PETSC_FALSE;
    check->target = PETSC_MAX_REAL;
    PetscCall(SCGRowsWeigh(&solver->rows, &solver->op, reference));
    PetscCall(SCGStartOver(ksp, solver, "Large rows hide the others. The norm has weights on the rows from here on, and is larger than the true one"));
  }
  *overruled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No x can change what is out of range. If this one has, the proof was false. */
static PetscErrorCode CheckRange(KSP ksp, SCGSolver *solver, PetscBool *overruled)
{
  const PetscReal before = solver->ending.goal.outside, now = solver->answer.residual.outside;

  PetscFunctionBegin;
  *overruled = (PetscBool)(solver->op.projected && PetscAbsReal(now - before) > PetscMax(ksp->ttol, (PetscReal)SCG_AGREEMENT * before));
  if (!*overruled) PetscFunctionReturn(PETSC_SUCCESS);
  solver->op.projected = PETSC_FALSE;
  PetscCall(SCGStartOver(ksp, solver, "b may be in the range after all. The whole residual counts again"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A failure by our own rules, or by divergence, may be the fault of an aid: a polynomial, narrow steps that the user did not ask
  for, or Ritz vectors. Then plain steps go on from the best x.
*/
static PetscErrorCode CheckAids(KSP ksp, SCGSolver *solver, SCGEvent ending, PetscBool *overruled)
{
  SCGCourse      *course  = &solver->course;
  const PetscBool ours    = (PetscBool)(ending >= SCG_NOT_FINITE && ending != SCG_OUT_OF_RANGE && SCGReason(ksp, solver, ending) < 0);
  const PetscBool failed  = (PetscBool)(ours || (ending == SCG_TESTED && solver->check.peak > 0));
  const PetscBool rounded = (PetscBool)(ending == SCG_FLOOR && solver->answer.residual.norm <= SCG_ROUNDING * PETSC_MACHINE_EPSILON * solver->ending.goal.reference);
  const PetscBool planned = (PetscBool)(course->plan.degree > 1 || solver->polynomial.degree > 1 || (!course->plan.wide && !course->plan.paper));
  const PetscBool ritz    = (PetscBool)(SCGUsesRitzVectors(course) && ending != SCG_WORSE_OFF);

  PetscFunctionBegin;
  *overruled = (PetscBool)(ksp->its && failed && !rounded && (planned || ritz));
  if (!*overruled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, PETSC_TRUE));
  if (!planned) course->forgetful = PETSC_TRUE;
  solver->answer.lost   = PETSC_FALSE;
  solver->ending.futile = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An x that is not finite, or that is exact, leaves no step to take. A dead end below the tolerance is the floor. */
static SCGEvent Classify(const SCGSolver *solver, SCGEvent event)
{
  const PetscBool exact = (PetscBool)(SCGIdle(&solver->window) && solver->answer.residual.norm == 0);

  if (solver->answer.lost) return SCG_NOT_FINITE;
  if (event == SCG_DEAD_END || (exact && !SCGEnds(event))) return solver->ending.parted ? SCG_FLOOR : SCG_DEAD_END;
  return event;
}

/* The outcome is an ending that stands, or an event that the inner loop can go on from. */
PetscErrorCode SCGAppeal(KSP ksp, SCGSolver *solver, SCGEvent event, SCGEvent *outcome)
{
  SCGAnswer *answer = &solver->answer;
  PetscBool  anew = PETSC_FALSE, blamed = PETSC_FALSE;

  PetscFunctionBegin;
  event = Classify(solver, event);
  if (SCGStopsShort(event)) PetscCall(SCGAnswerSettle(answer, &solver->op, &solver->window, SCGVerifies(ksp, &solver->op)));
  if (SCGStopsShort(event) && !answer->lost) PetscCall(CheckRange(ksp, solver, &anew));
  if (!anew) PetscCall(CheckAids(ksp, solver, event, &blamed));
  if (SCGEnds(event) && !anew && !blamed && !answer->lost) PetscCall(CheckRows(ksp, solver, event, &anew));
  solver->rows.queued = PETSC_FALSE;
  if (anew || blamed) event = blamed ? SCG_BREAKDOWN : ksp->its ? SCG_STEPPED : SCG_READY;
  *outcome = answer->lost ? SCG_NOT_FINITE : !SCGEnds(event) && ksp->its >= ksp->max_it ? SCG_OUT_OF_STEPS : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
