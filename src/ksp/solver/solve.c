/*
  Puts each step to the KSP's convergence test, and acts on what it and the ending say. A tolerance counts as met only by a
  residual that was recomputed from x.
*/
#include "parts.h"

#define PEAK_STEPS 10   /* that a passing peak may spend above the divergence tolerance */
#define AGREEMENT  1e-3 /* between a recomputed norm and the one that a user's test accepted */

static const char *const remarks[] = {
  [SCG_FLOOR]        = "rounding, or an inexact operator, keeps the recomputed residual above the tolerance. If the matrix is singular, call MatSetNullSpace() and MatSetTransposeNullSpace()",
  [SCG_OUT_OF_RANGE] = "a part of b is outside the range of the singular matrix, and only the rest was solved for. Call MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_WORSE_OFF]    = "the residual stalled and then rose: the matrix seems singular, with b outside its range. Call MatSetNullSpace(), and MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_DEAD_END] =
    "the pivot of each new direction vanishes, or its step gains nothing, so the operator is singular or indefinite. Try -ksp_type swi with its defaults, or a stronger preconditioner. For a singular matrix, call MatSetNullSpace() and MatSetTransposeNullSpace()",
};

/* A recurrence that is in another norm than the KSP's is always checked. */
static inline PetscBool Verifies(KSP ksp, const SCGOperator *op)
{
  return (PetscBool)(SCGHasTolerance(ksp) && (SCGFlagOf(ksp, SCG_VERIFY) || op->weights || op->projected));
}

/* What monitors and the test see. Under weights it bounds the KSP's own norm, and gives way to that once the solve is done. */
static PetscReal Shown(KSP ksp, const SCGSolver *solver)
{
  const SCGResidual *residual = &solver->answer.residual;

  if (ksp->normtype == KSP_NORM_NONE) return 0;
  if (SCGIdle(&solver->window) && residual->plain <= ksp->ttol && residual->norm <= SCG_HIDDEN * ksp->ttol) return residual->plain;
  return PetscHypotReal(SCGAnswerNorm(&solver->answer, &solver->window), residual->outside);
}

/* To look for hidden rows is free if the sizes and the residual are at hand. Otherwise it takes products, and needs a cause. */
static inline PetscBool LooksAtRows(KSP ksp, const SCGSolver *solver)
{
  return (PetscBool)(solver->check.rows && (solver->check.leapt || (SCGFlagOf(ksp, SCG_VERIFY) && (solver->rows.known || !solver->rows.opaque))));
}

static PetscErrorCode Recompute(KSP ksp, SCGSolver *solver)
{
  PetscFunctionBegin;
  if (LooksAtRows(ksp, solver)) PetscCall(SCGRowsQueue(&solver->rows, &solver->op, solver->window.r));
  PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, &solver->window));
  ksp->rnorm = Shown(ksp, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system has just got weights or a projection. Goes on from x, with norms, Ritz values and estimates that start over. */
static PetscErrorCode StartOver(KSP ksp, SCGSolver *solver, const char cause[])
{
  SCGGoal goal = solver->ending.goal;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ": %s\n", ksp->its, cause));
  ksp->reason           = KSP_CONVERGED_ITERATING;
  solver->check.remark  = NULL;
  solver->check.audited = solver->rows.queued = PETSC_FALSE;
  SCGOperatorResolve(&solver->op);
  PetscCall(SCGAnswerStart(&solver->answer, &solver->op, &solver->window, PETSC_FALSE, PETSC_TRUE));
  PetscCall(SCGRangeMargin(&solver->range, &solver->op, &goal.margin));
  goal.first = solver->answer.residual.norm;
  SCGEndingStart(&solver->ending, &goal, ksp->its);
  SCGPolynomialStart(&solver->polynomial, 1);
  SCGSpectrumStart(&solver->spectrum, ksp->its, solver->spectrum.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(KSP ksp, SCGSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, PETSC_FALSE));
  solver->range.doubtful = PETSC_FALSE;
  solver->op.projected   = PETSC_TRUE;
  PetscCall(StartOver(ksp, solver, "b may be outside the range; going on with the residual less its part in the null space"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A success stands unless large rows have hidden others. One that rests on the absolute tolerance alone stands anyway. */
static PetscErrorCode CheckRows(KSP ksp, SCGSolver *solver)
{
  const SCGResidual *residual = &solver->answer.residual;
  const PetscBool    relative = (PetscBool)(ksp->reason == KSP_CONVERGED_RTOL || (ksp->reason == KSP_CONVERGED_ATOL && ksp->rnorm <= ksp->rtol * ksp->rnorm0));
  PetscBool          hidden;

  PetscFunctionBegin;
  if ((!relative && ksp->reason != KSP_CONVERGED_HAPPY_BREAKDOWN) || !LooksAtRows(ksp, solver)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!SCGIdle(&solver->window) || !residual->vector) PetscCall(Recompute(ksp, solver));
  if (ksp->reason < 0 || residual->norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGRowsCheck(&solver->rows, &solver->op, residual->vector, solver->ending.goal.reference, PetscMax(ksp->ttol, residual->norm), &hidden));
  if (!hidden) PetscFunctionReturn(PETSC_SUCCESS);
  solver->check.rows = PETSC_FALSE;
  solver->op.weights = solver->rows.weights;
  solver->op.scaling = NULL;
  PetscCall(StartOver(ksp, solver, "large rows hide the others; going on with weights on the rows"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the solve with the best x at hand, and the reason that the verdict and that x deserve. */
static PetscErrorCode Stop(KSP ksp, SCGSolver *solver, SCGVerdict verdict)
{
  const SCGEnding *ending = &solver->ending;
  PetscBool        success;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, Verifies(ksp, &solver->op)));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  ksp->rnorm = Shown(ksp, solver);
  if (solver->answer.residual.plain == 0) ksp->reason = KSP_CONVERGED_ATOL;
  else if (SCGHasTolerance(ksp) && ksp->converged == KSPConvergedDefault && ksp->rnorm <= ksp->ttol) ksp->reason = ksp->rnorm < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);

  if (!SCGHasTolerance(ksp)) success = (PetscBool)(ending->goal.nested || solver->answer.residual.norm <= PETSC_SQRT_MACHINE_EPSILON * ending->goal.reference);
  else if (verdict == SCG_OUT_OF_RANGE) success = solver->check.free;
  else success = (PetscBool)(verdict == SCG_FLOOR && SCGEndingAcceptsFloor(ending, ksp->rnorm));
  ksp->reason = !success ? KSP_DIVERGED_BREAKDOWN : verdict == SCG_OUT_OF_RANGE ? KSP_CONVERGED_RTOL : KSP_CONVERGED_HAPPY_BREAKDOWN;
  if (success && !SCGHasTolerance(ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  solver->check.remark = remarks[verdict];
  PetscCall(PetscInfo(ksp, "Stopping at step %" PetscInt_FMT " with a residual norm of %g: %s\n", ksp->its, (double)solver->answer.residual.plain, remarks[verdict]));
  PetscCheck(success || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPSolve has not converged, reason %s: %s", KSPConvergedReasons[ksp->reason], remarks[verdict]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A wide window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off.
*/
static inline PetscBool WorseOff(const SCGSolver *solver)
{
  return (PetscBool)(solver->check.audited && solver->answer.residual.norm > 2 * solver->answer.verified.norm);
}

/* A stall may come from a b outside the range, or from a recurrence that has lost touch with x. A safeguarded narrow window
   goes wide by itself if its stall is more than a plateau. */
static PetscErrorCode LookInto(KSP ksp, SCGSolver *solver, SCGVerdict *verdict)
{
  SCGAnswer *answer = &solver->answer;

  PetscFunctionBegin;
  *verdict = SCG_GO_ON;
  if (solver->range.doubtful && (solver->window.shape.wide || !solver->window.shape.watch)) PetscCall(Project(ksp, solver));
  else if (Verifies(ksp, &solver->op) && solver->window.shape.wide) {
    PetscCall(SCGAnswerAudit(answer, &solver->op, &solver->window));
    if (WorseOff(solver)) *verdict = SCG_WORSE_OFF;
    else if (!solver->check.audited || 2 * answer->residual.norm < answer->verified.norm) *verdict = SCG_RESUME;
    solver->check.audited = PETSC_TRUE;
  } else if (Verifies(ksp, &solver->op) && SCGEndingSpent(&solver->ending, solver->ending.record)) {
    PetscCall(Recompute(ksp, solver));
    *verdict = SCG_RESUME;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards the solve has a reason, or goes on, perhaps with an idle window. */
PetscErrorCode SCGCheckObey(KSP ksp, SCGSolver *solver, SCGVerdict verdict)
{
  PetscFunctionBegin;
  if (verdict == SCG_STALL) PetscCall(LookInto(ksp, solver, &verdict));
  if (!ksp->reason && verdict == SCG_RESUME) PetscCall(SCGAnswerRemember(&solver->answer, ksp->vec_sol));
  else if (!ksp->reason && verdict != SCG_GO_ON && solver->range.doubtful && solver->answer.residual.plain > 0) PetscCall(Project(ksp, solver));
  else if (!ksp->reason && verdict != SCG_GO_ON) PetscCall(Stop(ksp, solver, verdict == SCG_DEAD_END && solver->ending.parted ? SCG_FLOOR : verdict));
  PetscCall(CheckRows(ksp, solver));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the step, calls the convergence test, and overrules it where it cannot be right. */
static PetscErrorCode Ask(KSP ksp, SCGCheck *check)
{
  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (ksp->reason > 0 && PetscIsInfOrNanReal(ksp->rnorm0)) {
    PetscCall(PetscInfo(ksp, "The norm of the right-hand side overflows. Scale the system, or start from a zero guess\n"));
    ksp->reason = KSP_DIVERGED_NANORINF;
  }
  if (ksp->reason != KSP_DIVERGED_DTOL) check->peak = 0;
  else if (ksp->its && ksp->rnorm0 > 0 && ksp->rnorm >= ksp->divtol * ksp->rnorm0 && check->peak++ < PEAK_STEPS) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode Confirm(KSP ksp, SCGSolver *solver)
{
  const PetscReal accepted = ksp->rnorm;

  PetscFunctionBegin;
  PetscCall(Recompute(ksp, solver));
  if (ksp->reason < 0 || ksp->reason == KSP_CONVERGED_STEP_LENGTH) PetscFunctionReturn(PETSC_SUCCESS);
  solver->check.overruled = (PetscBool)(ksp->rnorm > (accepted <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)AGREEMENT) * accepted));
  if (solver->check.overruled) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a residual that was just recomputed, and that the test has not accepted. */
static SCGVerdict Judge(SCGSolver *solver, PetscBool met, PetscReal claimed)
{
  const SCGResidual *residual = &solver->answer.residual;

  if (SCGEndingOutOfRange(&solver->ending, residual->norm, residual->outside)) return SCG_OUT_OF_RANGE;
  return WorseOff(solver) ? SCG_WORSE_OFF : SCGEndingMiss(&solver->ending, met, claimed, residual->norm);
}

/* Takes the first residual, and puts it to the test as step 0. */
PetscErrorCode SCGCheckStart(KSP ksp, SCGSolver *solver, const SCGPlan *plan)
{
  SCGOperator       *op       = &solver->op;
  SCGCheck          *check    = &solver->check;
  const SCGResidual *residual = &solver->answer.residual;
  const PetscBool    guarded  = (PetscBool)((plan->guarded || SCGFlagOf(ksp, SCG_SMOOTH)) && (ksp->guess_zero || Verifies(ksp, op)));
  SCGGoal            goal     = {.margin = 1, .floor = ((SCGBase *)ksp->data)->floor, .inexact = op->inexact};
  PetscBool          refuted  = PETSC_FALSE;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->rnorm0 = ksp->ttol = 0;                       /* PETSc's test sets both, also where a user's test calls it */
  ksp->reason             = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  *check                  = (SCGCheck){.free = (PetscBool)(ksp->pc_side_set == PC_SIDE_DEFAULT && ksp->normtype_set == KSP_NORM_DEFAULT && SCGHasTolerance(ksp))};
  check->rows             = (PetscBool)(check->free && !op->left && !(plan->paper && op->none));
  PetscCall(SCGAnswerStart(&solver->answer, op, &solver->window, ksp->guess_zero, guarded));
  PetscCall(SCGRowsStart(&solver->rows, op));
  PetscCall(SCGRangeStart(&solver->range, op));
  PetscCall(SCGPolynomialNotice(&solver->polynomial, op));
  PetscCall(SCGOperatorStamp(op));
  ksp->rnorm = Shown(ksp, solver);
  if (!ksp->reason) PetscCall(Ask(ksp, check));

  goal.tolerance = ksp->ttol;
  goal.first     = residual->norm;
  goal.reference = ksp->rnorm0 > 0 ? ksp->rnorm0 : goal.first;
  goal.nested    = SCGOperatorKnows(op, SCG_NESTED);
  SCGEndingStart(&solver->ending, &goal, 0);
  check->leapt = (PetscBool)(SCG_HIDDEN * goal.first < goal.reference);
  if (ksp->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ksp->guess_zero && goal.reference == goal.first && goal.first > 0 && LooksAtRows(ksp, solver)) PetscCall(SCGRowsRefer(&solver->rows, op, residual->vector));
  else if (!ksp->guess_zero && goal.reference == goal.first) check->rows = PETSC_FALSE;
  if (!ksp->reason) PetscCall(SCGRangeRefutes(&solver->range, op, residual->vector, PetscMax(ksp->ttol / 2, solver->ending.noise), &refuted));
  if (refuted) PetscCall(Project(ksp, solver));
  PetscCall(SCGCheckObey(ksp, solver, SCGEndingOutOfRange(&solver->ending, residual->norm, residual->outside) ? SCG_OUT_OF_RANGE : residual->norm == 0 ? SCG_DEAD_END : SCG_GO_ON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports step ksp->its, and sets the reason if the solve ends there. It may leave the window idle. */
PetscErrorCode SCGCheckStep(KSP ksp, SCGSolver *solver, PetscBool moved)
{
  SCGCheck        *check    = &solver->check;
  SCGEnding       *ending   = &solver->ending;
  const SCGWindow *window   = &solver->window;
  const PetscReal  claimed  = SCGAnswerNorm(&solver->answer, window);
  const PetscBool  verifies = Verifies(ksp, &solver->op);
  SCGVerdict       verdict  = SCG_GO_ON;
  const PetscBool  probed   = SCGIdle(window);
  PetscBool        due;

  PetscFunctionBegin;
  solver->rows.queued = PETSC_FALSE;
  ksp->rnorm          = Shown(ksp, solver);
  if (PetscIsInfOrNanReal(claimed)) {
    PetscCall(SCGOperatorFail(&solver->op));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ksp->its == 1 && SCG_HIDDEN * claimed < ending->goal.reference) check->leapt = PETSC_TRUE;
  /* Where the verdict is foreseeable, recompute first, so that monitors and the history get the true norm too. */
  due = (PetscBool)(ksp->converged == KSPConvergedDefault && ksp->rnorm <= ksp->ttol && ksp->its > ksp->chknorm && ksp->its >= SCGMinimumSteps(ksp));
  due = (PetscBool)(due || claimed <= ending->noise || SCGEndingOutOfRange(ending, claimed, solver->answer.residual.outside));
  if (verifies && (due || (check->overruled && moved))) {
    check->overruled = PETSC_FALSE;
    PetscCall(Recompute(ksp, solver));
  }
  if (!ksp->reason) PetscCall(Ask(ksp, check));
  if (verifies && !SCGIdle(window) && ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS) PetscCall(Confirm(ksp, solver));

  if (ksp->reason) verdict = SCG_GO_ON;
  else if (SCGIdle(window) && !probed) verdict = Judge(solver, PETSC_TRUE, claimed);
  else if (claimed <= PetscSqr(PETSC_MACHINE_EPSILON) * ending->goal.first) verdict = SCG_FLOOR;
  else if (SCGHasTolerance(ksp) && moved) verdict = SCGEndingWatch(ending, ksp->its, claimed);
  check->stalled = (PetscBool)(verdict == SCG_STALL);
  PetscCall(SCGCheckObey(ksp, solver, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deals with a vanishing pivot that is no breakdown: r has shrunk to rounding errors, or so suddenly that B took it for zero. */
PetscErrorCode SCGCheckBreakdown(KSP ksp, SCGSolver *solver, PetscInt cycle, PetscBool *excused)
{
  const PetscReal claimed = solver->window.gauge.norm;
  const PetscBool spent   = SCGEndingSpent(&solver->ending, claimed);

  PetscFunctionBegin;
  *excused = PETSC_TRUE;
  if (spent && !SCGHasTolerance(ksp)) PetscCall(SCGCheckObey(ksp, solver, SCG_FLOOR));
  else if (cycle && (spent || solver->window.gauge.faint)) {
    PetscCall(Recompute(ksp, solver));
    if (!ksp->reason) PetscCall(SCGCheckObey(ksp, solver, Judge(solver, PETSC_FALSE, claimed)));
  } else *excused = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer, and its norm. A failure gets a recomputed one, except where an outer solver just counts steps. */
PetscErrorCode SCGCheckFinish(KSP ksp, SCGSolver *solver)
{
  SCGOperator    *op      = &solver->op;
  const PetscBool counted = (PetscBool)(solver->ending.goal.nested && ksp->reason == KSP_DIVERGED_ITS);
  const PetscBool failed  = (PetscBool)(Verifies(ksp, op) && ksp->reason < 0 && !counted);

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, op, &solver->window, (PetscBool)(ksp->reason != KSP_DIVERGED_NANORINF && (failed || op->weights || op->projected))));
  if (ksp->reason != KSP_DIVERGED_PC_FAILED) ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : solver->answer.residual.plain;
  if (ksp->reason < 0) SCGWindowAbandon(&solver->window);
  PetscFunctionReturn(PETSC_SUCCESS);
}
