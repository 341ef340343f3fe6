/* Shows each direction to the KSP's monitors and its convergence test, once. */
#include "state.h"

#define PEAK_STEPS 10 /* A passing peak may stay above the divergence tolerance for this many directions. */

/* What monitors and the test see. It is never below a recomputed plain norm, even where B takes that residual to zero. */
PetscReal SCGMonitoredNorm(KSP ksp, const SCGState *state)
{
  const SCGResidual *residual = &state->answer.residual;
  const PetscReal    norm     = state->ending.goal.unit * state->test.excess * SCGAnswerNorm(&state->answer, &state->window);

  if (ksp->normtype == KSP_NORM_NONE) return 0;
  return PetscHypotReal(SCGWindowIsIdle(&state->window) ? PetscMax(residual->inside, norm) : norm, residual->outside);
}

/* Large rows may hold the plain norm at its floor, and the scaled rows still meet the tolerance. */
PetscBool SCGScaledRowsSuffice(KSP ksp, const SCGState *state)
{
  const SCGResidual *residual = &state->answer.residual;
  const PetscBool    known    = (PetscBool)(state->test.checks_rows && state->rows.typical > 0 && residual->scaled < PETSC_MAX_REAL);

  return (PetscBool)(known && state->ending.goal.floor != PETSC_BOOL3_FALSE && state->rows.typical * residual->scaled <= ksp->ttol);
}

/* Whether the plain norm is met, and the scaled one has half of its digits. At the floor of the scaled norm, that is a success. */
static PetscBool PlainNormSuffices(KSP ksp, const SCGState *state)
{
  const SCGResidual *residual = &state->answer.residual;

  return (PetscBool)(state->op.form.weights && residual->plain <= ksp->ttol && SCGEndingHasHalfOfDigits(&state->ending, residual->norm));
}

/* The reason that an ending deserves. If that stops short, x must be settled. */
KSPConvergedReason SCGReason(KSP ksp, const SCGState *state, SCGEvent event)
{
  const SCGResidual *residual = &state->answer.residual;
  const SCGGoal     *goal     = &state->ending.goal;
  const PetscReal    shown    = SCGMonitoredNorm(ksp, state);
  PetscBool          accepted;

  if (event == SCG_TESTED) return state->test.reason;
  if (event == SCG_OUT_OF_STEPS) return KSP_DIVERGED_ITS;
  if (event == SCG_NOT_FINITE) return KSP_DIVERGED_NANORINF;
  if (residual->plain == 0) return KSP_CONVERGED_ATOL;
  if (!SCGHasTolerance(ksp)) accepted = (PetscBool)(goal->nested || residual->norm <= PETSC_SQRT_MACHINE_EPSILON * goal->reference);
  else if (ksp->converged == KSPConvergedDefault && shown <= ksp->ttol) return shown < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  else if (event == SCG_FLOOR && PlainNormSuffices(ksp, state)) return KSP_CONVERGED_RTOL;
  else if (event == SCG_OUT_OF_RANGE) return state->test.default_norm ? KSP_CONVERGED_RTOL : KSP_DIVERGED_BREAKDOWN;
  else accepted = (PetscBool)(event == SCG_FLOOR && (SCGScaledRowsSuffice(ksp, state) || SCGEndingAcceptsFloor(&state->ending, shown / goal->unit)));
  return accepted ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_BREAKDOWN;
}

/* Logs ksp->rnorm, calls the test, and overrules it where it cannot be right. The verdict is left in test.reason. */
PetscErrorCode SCGTestConvergence(KSP ksp, SCGState *state)
{
  SCGTest  *test = &state->test;
  PetscReal start;
  PetscBool high;

  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  test->reason = ksp->reason;
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &test->reason, ksp->cnvP));
  if (test->reason > 0 && PetscIsInfOrNanReal(ksp->rnorm0)) {
    PetscCall(PetscInfo(ksp, "The norm of the right-hand side overflows. Scale the system, or start from a zero guess\n"));
    test->reason = KSP_DIVERGED_NANORINF;
  }
  /* A norm has diverged only if it stays far above the one that the window started from, which a recomputation may have raised. */
  high             = (PetscBool)(test->reason == KSP_DIVERGED_DTOL && ksp->rnorm0 > 0 && ksp->rnorm >= ksp->divtol * ksp->rnorm0);
  start            = PetscMax(ksp->rnorm0, state->ending.goal.unit * test->excess * state->steps.start_norm);
  test->high_steps = high && ksp->its && ksp->rnorm >= ksp->divtol * start ? test->high_steps + 1 : 0;
  if (high && (ksp->its ? test->high_steps <= PEAK_STEPS : test->default_norm)) test->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the monitors that print, which PETSc's options give a viewer as their context, that the norm has changed its meaning. */
PetscErrorCode SCGAnnounce(KSP ksp, const char change[])
{
  const PetscInt tabs = ((PetscObject)ksp)->tablevel;
  PetscViewer    told = NULL;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ": %s\n", ksp->its, change));
  for (PetscInt k = 0; k < ksp->numbermonitors; k++) {
    const PetscViewerAndFormat *context = (PetscViewerAndFormat *)ksp->monitorcontext[k];

    if ((void (*)(void))ksp->monitordestroy[k] != (void (*)(void))PetscViewerAndFormatDestroy || context->viewer == told) continue;
    PetscCall(PetscObjectTypeCompare((PetscObject)context->viewer, PETSCVIEWERASCII, &ascii));
    if (!ascii) continue;
    told = context->viewer;
    PetscCall(PetscViewerASCIIAddTab(told, tabs));
    PetscCall(PetscViewerASCIIPrintf(told, "    %s\n", change));
    PetscCall(PetscViewerASCIISubtractTab(told, tabs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the verdict is foreseeable the residual is recomputed first, so that monitors and the history get the true norm too. */
static PetscBool NeedsCheck(KSP ksp, const SCGState *state, PetscReal estimated_norm)
{
  const PetscBool tested = (PetscBool)(ksp->converged == KSPConvergedDefault && ksp->its > ksp->chknorm && ksp->its >= SCGMinimumSteps(ksp));
  const PetscBool rest   = SCGEndingOutOfRange(&state->ending, state->test.excess * estimated_norm, state->answer.residual.outside);

  return (PetscBool)((tested && ksp->rnorm <= ksp->ttol) || estimated_norm <= state->ending.noise || rest);
}

/* Gives the event after a step that the test has let pass. A level norm is checked early while b may be out of range. */
static SCGEvent CheckProgress(KSP ksp, SCGState *state, PetscReal estimated_norm)
{
  const SCGOperator *op     = &state->op;
  const PetscBool    eager  = (PetscBool)(op->may_be_inconsistent && !op->form.projection && !op->form.switched && state->window.shape.minimal && SCGVerifies(ksp, state));
  SCGEnding         *ending = &state->ending;

  if (estimated_norm <= PetscSqr(PETSC_MACHINE_EPSILON) * ending->goal.first) return SCG_FLOOR;
  if (SCGHasTolerance(ksp) && SCGEndingStalls(ending, state->steps.products, estimated_norm, eager)) return SCG_STALL;
  return ksp->its >= ksp->max_it ? SCG_OUT_OF_STEPS : SCG_STEPPED;
}

/* Reports the direction that has just been taken, unless that has to wait for a recomputed residual. */
PetscErrorCode SCGReportDirection(KSP ksp, SCGState *state, SCGEvent *outcome)
{
  const PetscReal estimated_norm = SCGAnswerNorm(&state->answer, &state->window);

  PetscFunctionBegin;
  ksp->rnorm = SCGMonitoredNorm(ksp, state);
  if (PetscIsInfOrNanReal(estimated_norm)) *outcome = SCG_NOT_FINITE;
  else if (SCGVerifies(ksp, state) && (NeedsCheck(ksp, state, estimated_norm) || state->test.overruled)) *outcome = SCG_NEEDS_CHECK;
  else {
    PetscCall(SCGTestConvergence(ksp, state));
    *outcome = state->test.reason ? SCG_TESTED : CheckProgress(ksp, state, estimated_norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
