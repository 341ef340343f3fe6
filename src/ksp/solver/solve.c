/*
  The outer loop. The inner one (iterate.c) takes steps on a fixed operator until an event. Verify() holds that event to a residual
  that is recomputed from x. Appeal() may overturn an ending, and start again on another operator. Reason() names what stands.
*/
#include "parts.h"
#include "package.h"

#define AGREEMENT      1e-3 /* between two measures of one norm */
#define ROUNDING       1000 /* units in the last place of x that a window may cost */
#define SPECTRUM_STEPS 30   /* that spectral estimates may rest on, however small the window; GMRES has as many */

static const char *const remarks[] = {
  [SCG_FLOOR] =
    "rounding, or an inexact operator, keeps the recomputed residual above the tolerance. Loosen -ksp_rtol, or accept the floor with -ksp_swi_accept_floor or -ksp_scg_accept_floor. If the matrix is singular, call MatSetNullSpace() and MatSetTransposeNullSpace()",
  [SCG_OUT_OF_RANGE] = "a part of b is outside the range of the singular matrix, and only the rest was solved for. Call MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_WORSE_OFF]    = "the residual stalled and then rose: the matrix seems singular, with b outside its range. Call MatSetNullSpace(), and MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_DEAD_END] =
    "the pivot of each new direction vanishes, or its step gains nothing, so the operator is singular or indefinite. Try -ksp_type swi with its defaults, or a stronger preconditioner. For a singular matrix, call MatSetNullSpace() and MatSetTransposeNullSpace()",
};

static inline PetscBool Ends(SCGEvent event)
{
  return (PetscBool)(event >= SCG_TESTED);
}

/* The solve stops short of its tolerance, by our own rules. */
static inline PetscBool StopsShort(SCGEvent event)
{
  return (PetscBool)(event >= SCG_FLOOR);
}

/* A user who has turned the check off pays for a look at the rows only where there is a cause. */
static inline PetscBool LooksAtRows(KSP ksp, const SCGSolver *solver)
{
  return (PetscBool)(solver->check.rows && (solver->check.leapt || SCGFlagOf(ksp, SCG_VERIFY)));
}

static PetscErrorCode Recompute(KSP ksp, SCGSolver *solver)
{
  PetscFunctionBegin;
  if (LooksAtRows(ksp, solver)) PetscCall(SCGRowsQueue(&solver->rows, &solver->op, solver->window.r));
  PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, &solver->window));
  ksp->rnorm = SCGShown(ksp, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reason that an ending deserves. If that stops short, x must be settled. */
static KSPConvergedReason Reason(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  const SCGResidual *residual = &solver->answer.residual;
  const SCGGoal     *goal     = &solver->ending.goal;
  const PetscReal    shown    = SCGShown(ksp, solver);
  PetscBool          accepted;

  if (event == SCG_TESTED) return solver->check.said;
  if (event == SCG_OUT_OF_STEPS) return KSP_DIVERGED_ITS;
  if (event == SCG_NOT_FINITE) return KSP_DIVERGED_NANORINF;
  if (residual->plain == 0) return KSP_CONVERGED_ATOL;
  if (!SCGHasTolerance(ksp)) accepted = (PetscBool)(goal->nested || residual->norm <= PETSC_SQRT_MACHINE_EPSILON * goal->reference);
  else if (ksp->converged == KSPConvergedDefault && shown <= ksp->ttol) return shown < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  else if (event == SCG_FLOOR && solver->op.weights && residual->plain <= ksp->ttol && SCGEndingHalfway(&solver->ending, residual->norm)) return KSP_CONVERGED_RTOL;
  else if (event == SCG_OUT_OF_RANGE) return solver->check.free ? KSP_CONVERGED_RTOL : KSP_DIVERGED_BREAKDOWN;
  else accepted = (PetscBool)(event == SCG_FLOOR && SCGEndingAcceptsFloor(&solver->ending, shown));
  return accepted ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_BREAKDOWN;
}

/*
  A wide window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off, by no more
  than rounding that huge x explains. A larger residual is one that further steps can refine.
*/
static PetscErrorCode WorseOff(KSP ksp, SCGSolver *solver, PetscBool *worse)
{
  SCGOperator *op = &solver->op;
  PetscReal    size;
  Vec          product;

  PetscFunctionBegin;
  *worse = (PetscBool)(solver->check.audited && solver->answer.residual.norm > 2 * solver->answer.verified.norm);
  if (!*worse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(SCGOperatorSample(op, 0, ksp->vec_sol, product));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, product, &size));
  *worse = (PetscBool)(solver->answer.residual.norm <= ROUNDING * PETSC_MACHINE_EPSILON * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a residual that was just recomputed, and that the test has not accepted. */
static PetscErrorCode Judge(KSP ksp, SCGSolver *solver, PetscBool met, PetscReal claimed, SCGEvent *event)
{
  const SCGResidual *residual = &solver->answer.residual;
  PetscBool          worse;

  PetscFunctionBegin;
  PetscCall(WorseOff(ksp, solver, &worse));
  if (SCGEndingOutOfRange(&solver->ending, residual->norm, residual->outside)) *event = SCG_OUT_OF_RANGE;
  else *event = worse ? SCG_WORSE_OFF : SCGEndingMiss(&solver->ending, met, claimed, residual->norm);
  if (!*event) PetscCall(SCGAnswerRemember(&solver->answer, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode Confirm(KSP ksp, SCGSolver *solver, PetscReal claimed, SCGEvent *event)
{
  const PetscReal bound = ksp->rnorm <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)AGREEMENT) * ksp->rnorm;
  SCGCheck       *check = &solver->check;

  PetscFunctionBegin;
  if (check->said < 0 || check->said == KSP_CONVERGED_ITS || SCGIdle(&solver->window) || !SCGVerifies(ksp, &solver->op)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Recompute(ksp, solver));
  check->overruled = (PetscBool)(check->said != KSP_CONVERGED_STEP_LENGTH && ksp->rnorm > bound);
  if (check->overruled) PetscCall(Judge(ksp, solver, PETSC_TRUE, claimed, event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from x on an operator that may have changed, with norms, Ritz values and estimates that start over. */
static PetscErrorCode StartOver(KSP ksp, SCGSolver *solver, const char cause[])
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
  SCGPolynomialStart(&solver->polynomial, 1);
  SCGSpectrumStart(&solver->spectrum, ksp->its, solver->spectrum.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stall may come from a recurrence that has lost touch with x. A narrow window must be emptied to tell. */
static PetscErrorCode LookInto(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  SCGAnswer *answer = &solver->answer;
  PetscBool  worse;

  PetscFunctionBegin;
  solver->course.news.stalled = PETSC_TRUE;
  if (SCGVerifies(ksp, &solver->op) && solver->window.shape.wide) {
    PetscCall(SCGAnswerAudit(answer, &solver->op, &solver->window));
    PetscCall(WorseOff(ksp, solver, &worse));
    if (worse) *event = SCG_WORSE_OFF;
    else if (answer->residual.norm > 2 * solver->window.gauge.norm) PetscCall(Recompute(ksp, solver));
    else if (!solver->check.audited || 2 * answer->residual.norm < answer->verified.norm) PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
    solver->check.audited = PETSC_TRUE;
  } else if (SCGVerifies(ksp, &solver->op) && SCGEndingSpent(&solver->ending, solver->ending.record)) {
    PetscCall(Recompute(ksp, solver));
    PetscCall(SCGAnswerRemember(answer, ksp->vec_sol));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vanishing pivot is no breakdown if r has shrunk to rounding errors, or so suddenly that B took it for zero.
   With no safeguard to turn to, a restart is all that is left to try. */
static PetscErrorCode Excuse(KSP ksp, SCGSolver *solver, PetscReal claimed, SCGEvent *event)
{
  const PetscBool spent = SCGEndingSpent(&solver->ending, claimed);

  PetscFunctionBegin;
  if (spent && !SCGHasTolerance(ksp)) *event = SCG_FLOOR;
  else if (solver->course.cycle && (spent || solver->window.gauge.faint || !solver->course.plan.guarded)) {
    PetscCall(Recompute(ksp, solver));
    PetscCall(Judge(ksp, solver, PETSC_FALSE, claimed, event));
  } else solver->course.news.breakdown = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards the event is an ending, or there is none. */
static PetscErrorCode Verify(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  const PetscReal claimed = SCGAnswerNorm(&solver->answer, &solver->window);
  const SCGEvent  cause   = *event;

  PetscFunctionBegin;
  if (!Ends(cause)) *event = SCG_GO_ON;
  if (cause == SCG_ANEW) PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, &solver->window));
  if (cause == SCG_DUE) PetscCall(Recompute(ksp, solver));
  if (cause == SCG_DUE && !solver->answer.lost) {
    solver->check.overruled = PETSC_FALSE;
    PetscCall(SCGAsk(ksp, solver, event));
    if (!*event) PetscCall(Judge(ksp, solver, PETSC_TRUE, claimed, event));
  } else if (cause == SCG_TESTED) PetscCall(Confirm(ksp, solver, claimed, event));
  else if (cause == SCG_STALL) PetscCall(LookInto(ksp, solver, event));
  else if (cause == SCG_NO_STEP) PetscCall(Excuse(ksp, solver, claimed, event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A success stands unless large rows have hidden others. One that rests on the absolute tolerance alone stands anyway. Rows that
  have half of their digits come along with the others in a few more steps. They may take as many as a restart could cost.
*/
static PetscErrorCode CheckRows(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  const SCGResidual       *residual  = &solver->answer.residual;
  const PetscReal          reference = solver->ending.goal.reference;
  const KSPConvergedReason reason    = Reason(ksp, solver, *event);
  const PetscBool          relative  = (PetscBool)(reason == KSP_CONVERGED_RTOL || (reason == KSP_CONVERGED_ATOL && ksp->rnorm <= ksp->rtol * ksp->rnorm0));
  SCGCheck                *check     = &solver->check;
  PetscReal                enough, even;

  PetscFunctionBegin;
  if ((!relative && reason != KSP_CONVERGED_HAPPY_BREAKDOWN) || !LooksAtRows(ksp, solver)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!SCGIdle(&solver->window) || !residual->vector) PetscCall(Recompute(ksp, solver));
  if (solver->answer.lost || residual->norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  enough = SCG_HIDDEN * (PetscMax(ksp->ttol, residual->norm) / reference);
  PetscCall(SCGRowsCheck(&solver->rows, &solver->op, residual, reference, enough, &even));
  if (even <= enough) PetscFunctionReturn(PETSC_SUCCESS);
  if (!check->alarm) check->alarm = ksp->its;
  if (*event == SCG_TESTED && ksp->its - check->alarm < check->alarm && SCGEndingHalfway(&solver->ending, even * reference)) {
    check->target = residual->norm * (enough / even);
    PetscCall(SCGAnnounce(ksp, "The tolerance is met, but not yet by the small rows"));
    PetscCall(SCGWindowRetake(&solver->window, ksp->vec_sol));
  } else {
    check->rows   = PETSC_FALSE;
    check->target = PETSC_MAX_REAL;
    PetscCall(SCGRowsWeigh(&solver->rows, &solver->op, reference));
    PetscCall(StartOver(ksp, solver, "Large rows hide the others. The norm has weights on the rows from here on, and is larger than the true one"));
  }
  *event = SCG_GO_ON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No x can change what is out of range. If this one has, the proof was false. */
static PetscErrorCode CheckRange(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  const PetscReal before = solver->ending.goal.outside, now = solver->answer.residual.outside;

  PetscFunctionBegin;
  if (!solver->op.projected || PetscAbsReal(now - before) <= PetscMax(ksp->ttol, (PetscReal)AGREEMENT * before)) PetscFunctionReturn(PETSC_SUCCESS);
  *event               = SCG_GO_ON;
  solver->op.projected = PETSC_FALSE;
  PetscCall(StartOver(ksp, solver, "b may be in the range after all. The whole residual counts again"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a verdict of ours, or by divergence. */
static PetscBool Fails(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  if (event == SCG_TESTED) return (PetscBool)(solver->check.peak > 0);
  return (PetscBool)(event != SCG_OUT_OF_STEPS && event != SCG_OUT_OF_RANGE && Reason(ksp, solver, event) < 0);
}

/* A failure may be the fault of a polynomial, of Ritz vectors, or of narrow steps that the user did not ask for. */
static PetscBool Aided(const SCGCourse *course, SCGEvent event)
{
  return (PetscBool)(course->plan.degree > 1 || (course->kept && !course->forgetful && event != SCG_WORSE_OFF) || (!course->plan.wide && !course->plan.paper));
}

/* A failure of ours stands only if plain steps from the best x meet it too. The type hears of it as a breakdown. */
static PetscErrorCode Retry(SCGSolver *solver, SCGEvent *event)
{
  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, PETSC_TRUE));
  *event                   = SCG_GO_ON;
  solver->course.news      = (SCGNews){.any = PETSC_TRUE, .breakdown = PETSC_TRUE};
  solver->course.forgetful = (PetscBool)(solver->course.plan.wide && solver->course.plan.degree == 1);
  solver->answer.lost      = PETSC_FALSE;
  solver->ending.futile    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ending stands unless plain steps, or another operator, could do better. */
static PetscErrorCode Appeal(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  SCGAnswer *answer = &solver->answer;

  PetscFunctionBegin;
  if (answer->lost) *event = SCG_NOT_FINITE;
  if (!*event && SCGIdle(&solver->window) && answer->residual.norm == 0) *event = SCG_DEAD_END;
  if (*event == SCG_DEAD_END && solver->ending.parted) *event = SCG_FLOOR;
  if (StopsShort(*event)) PetscCall(SCGAnswerSettle(answer, &solver->op, &solver->window, SCGVerifies(ksp, &solver->op)));
  if (StopsShort(*event) && !answer->lost) PetscCall(CheckRange(ksp, solver, event));
  if (*event && ksp->its && Fails(ksp, solver, *event) && Aided(&solver->course, *event)) PetscCall(Retry(solver, event));
  if (*event && !answer->lost) PetscCall(CheckRows(ksp, solver, event));
  solver->rows.queued = PETSC_FALSE;
  if (answer->lost) *event = SCG_NOT_FINITE;
  else if (!*event && ksp->its >= ksp->max_it) *event = SCG_OUT_OF_STEPS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the first residual, and puts it to the test as step 0. */
static PetscErrorCode Start(KSP ksp, SCGSolver *solver, SCGEvent *event)
{
  const SCGPlan     *plan     = &solver->course.plan;
  SCGOperator       *op       = &solver->op;
  SCGCheck          *check    = &solver->check;
  const SCGResidual *residual = &solver->answer.residual;
  const PetscBool    guarded  = (PetscBool)((plan->guarded || SCGFlagOf(ksp, SCG_SMOOTH)) && (ksp->guess_zero || SCGVerifies(ksp, op)));
  SCGGoal            goal     = {.floor = ((SCGBase *)ksp->data)->floor, .inexact = op->inexact};

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->rnorm0 = ksp->ttol = 0;                       /* PETSc's test sets both, also where a user's test calls it */
  ksp->reason             = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  *check                  = (SCGCheck){.target = PETSC_MAX_REAL, .free = (PetscBool)(ksp->pc_side_set == PC_SIDE_DEFAULT && ksp->normtype_set == KSP_NORM_DEFAULT && SCGHasTolerance(ksp))};
  check->rows             = (PetscBool)(check->free && !op->left && !(plan->paper && op->none));
  PetscCall(SCGAnswerStart(&solver->answer, op, &solver->window, ksp->guess_zero, guarded));
  PetscCall(SCGRowsStart(&solver->rows, op));
  ksp->rnorm = SCGShown(ksp, solver);
  if (!solver->answer.lost) PetscCall(SCGAsk(ksp, solver, event));

  goal.tolerance = ksp->ttol;
  goal.first     = residual->norm;
  goal.reference = ksp->rnorm0 > 0 ? ksp->rnorm0 : goal.first;
  goal.nested    = (PetscBool)(op->nested != 0);
  SCGEndingStart(&solver->ending, &goal, 0);
  check->leapt = (PetscBool)(SCG_HIDDEN * goal.first < goal.reference);
  if (check->said < 0 || solver->answer.lost) PetscFunctionReturn(PETSC_SUCCESS);
  check->own = (PetscBool)(!ksp->guess_zero && goal.reference == goal.first);
  if (!*event && ksp->rnorm >= ksp->divtol * goal.reference && goal.first > 0) PetscCall(StartOver(ksp, solver, "The guess is far worse than zero, which takes its place"));
  if (check->rows && check->own) PetscCall(SCGRowsRefer(&solver->rows, residual->vector));
  if (!*event && op->doubtful) PetscCall(SCGRangeOutside(op, residual->vector, PetscMax(ksp->ttol / 2, solver->ending.noise), &solver->ending.goal.outside));
  op->projected = (PetscBool)(solver->ending.goal.outside > 0);
  if (op->projected) PetscCall(StartOver(ksp, solver, "A part of b is outside the range. The norm keeps it, and the solve ends when the rest meets the tolerance"));
  if (!*event && SCGEndingOutOfRange(&solver->ending, residual->norm, residual->outside)) *event = SCG_OUT_OF_RANGE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer, its norm and the reason. A failure gets a recomputed norm, except where an outer solver just counts steps. */
static PetscErrorCode Conclude(KSP ksp, SCGSolver *solver, SCGEvent event)
{
  const KSPConvergedReason reason  = Reason(ksp, solver, event);
  const PetscBool          counted = (PetscBool)(solver->ending.goal.nested && reason == KSP_DIVERGED_ITS);
  const PetscBool          failed  = (PetscBool)(SCGVerifies(ksp, &solver->op) && reason < 0 && !counted);
  const PetscBool          altered = (PetscBool)(solver->op.weights || solver->op.projected);
  const PetscScalar        nan     = (PetscReal)NAN;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, (PetscBool)(reason != KSP_DIVERGED_NANORINF && (failed || altered))));
  ksp->rnorm  = ksp->normtype == KSP_NORM_NONE ? 0 : solver->answer.residual.plain;
  ksp->reason = reason;
  if (reason < 0 || solver->answer.lost) SCGWindowAbandon(&solver->window);
  if (event == SCG_NOT_FINITE || solver->answer.lost) KSPCheckDot(ksp, nan); /* B may have failed; then PETSc makes x Inf */
  if (!StopsShort(event) || (reason > 0 && ksp->rnorm <= ksp->ttol)) PetscFunctionReturn(PETSC_SUCCESS);
  solver->check.remark = remarks[event];
  PetscCall(PetscInfo(ksp, "Stopping at step %" PetscInt_FMT " with a residual norm of %g: %s\n", ksp->its, (double)solver->answer.residual.plain, remarks[event]));
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPSolve has not converged, reason %s: %s", KSPConvergedReasons[reason], remarks[event]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No plan of this solve has a window above the limit. */
PetscErrorCode SCGSolve(KSP ksp, PetscInt limit, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  const PetscBool carry  = (PetscBool)(plan->carry && solver->op.transposed == ksp->transpose_solve);
  SCGEvent        event  = SCG_GO_ON;

  PetscFunctionBegin;
  *summary       = (SCGSummary){0};
  solver->course = (SCGCourse){.plan = *plan, .steer = steer};
  PetscCall(SCGCite());
  PetscCall(VecGetSize(ksp->vec_sol, &solver->course.size));
  PetscCall(SCGSolverReserve(ksp, limit));
  PetscCall(SCGOperatorStart(&solver->op, ksp, &solver->window.backend));
  SCGSpectrumStart(&solver->spectrum, 0, ksp->calc_sings ? PetscMax(plan->window, SPECTRUM_STEPS) : 0);

  PetscCall(Start(ksp, solver, &event));
  PetscCall(Appeal(ksp, solver, &event));
  if (!event) PetscCall(SCGIterateStart(ksp, solver, carry, summary));
  while (!event) {
    PetscCall(SCGIterate(ksp, solver, &event));
    PetscCall(Verify(ksp, solver, &event));
    PetscCall(Appeal(ksp, solver, &event));
  }
  PetscCall(Conclude(ksp, solver, event));

  summary->steps  = ksp->its;
  summary->packed = solver->polynomial.packed;
  summary->wide   = solver->course.plan.wide;
  summary->degree = PetscMax(solver->polynomial.degree, 1);
  summary->fall   = solver->answer.residual.norm > 0 ? PetscLogReal(solver->ending.goal.first / solver->answer.residual.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
