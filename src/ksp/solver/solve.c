/*
  One solve, as an outer loop around an inner one.

    iterate.c   takes steps on a fixed operator, until an event
    verify.c    holds that event to a residual that is recomputed from x, which gives an ending or none
    appeal.c    may overturn an ending, to go on with plain steps or on another operator

  SCGReason() names the ending that stands, and Conclude() alone hands it to the KSP.
*/
#include "parts.h"
#include "package.h"

#define SPECTRUM_STEPS 30 /* that spectral estimates may rest on, however small the window; GMRES has as many */

static const char *const remarks[] = {
  [SCG_FLOOR] =
    "rounding, or an inexact operator, keeps the recomputed residual above the tolerance. Loosen -ksp_rtol, or accept the floor with -ksp_swi_accept_floor or -ksp_scg_accept_floor. If the matrix is singular, call MatSetNullSpace() and MatSetTransposeNullSpace()",
  [SCG_OUT_OF_RANGE] = "a part of b is outside the range of the singular matrix, and only the rest was solved for. Call MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_WORSE_OFF]    = "the residual stalled and then rose: the matrix seems singular, with b outside its range. Call MatSetNullSpace(), and MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_DEAD_END] =
    "the pivot of each new direction vanishes, or its step gains nothing, so the operator is singular or indefinite. Try -ksp_type swi with its defaults, or a stronger preconditioner. For a singular matrix, call MatSetNullSpace() and MatSetTransposeNullSpace()",
};

/* Takes the first residual, and puts it to the test as step 0. */
static PetscErrorCode Start(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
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
  if (!solver->answer.lost) PetscCall(SCGAsk(ksp, solver));
  *outcome = check->said ? SCG_TESTED : SCG_READY;

  goal.tolerance = ksp->ttol;
  goal.first     = residual->norm;
  goal.reference = ksp->rnorm0 > 0 ? ksp->rnorm0 : goal.first;
  goal.nested    = (PetscBool)(op->nested != 0);
  SCGEndingStart(&solver->ending, &goal, 0);
  check->leapt = (PetscBool)(SCG_HIDDEN * goal.first < goal.reference);
  if (check->said < 0 || solver->answer.lost) PetscFunctionReturn(PETSC_SUCCESS);
  check->own = (PetscBool)(!ksp->guess_zero && goal.reference == goal.first);
  if (!check->said && ksp->rnorm >= ksp->divtol * goal.reference && goal.first > 0) PetscCall(SCGStartOver(ksp, solver, "The guess is far worse than zero, which takes its place"));
  if (check->rows && check->own) PetscCall(SCGRowsRefer(&solver->rows, residual->vector));
  if (!check->said && op->doubtful) PetscCall(SCGRangeOutside(op, residual->vector, PetscMax(ksp->ttol / 2, solver->ending.noise), &solver->ending.goal.outside));
  op->projected = (PetscBool)(solver->ending.goal.outside > 0);
  if (op->projected) PetscCall(SCGStartOver(ksp, solver, "A part of b is outside the range. The norm keeps it, and the solve ends when the rest meets the tolerance"));
  if (!check->said && SCGEndingOutOfRange(&solver->ending, residual->norm, residual->outside)) *outcome = SCG_OUT_OF_RANGE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer, its norm and the reason. A failure gets a recomputed norm, except where an outer solver just counts steps. */
static PetscErrorCode Conclude(KSP ksp, SCGSolver *solver, SCGEvent event)
{
  const KSPConvergedReason reason  = SCGReason(ksp, solver, event);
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
  if (!SCGStopsShort(event) || (reason > 0 && ksp->rnorm <= ksp->ttol)) PetscFunctionReturn(PETSC_SUCCESS);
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
  SCGEvent        event;

  PetscFunctionBegin;
  *summary       = (SCGSummary){0};
  solver->course = (SCGCourse){.plan = *plan, .steer = steer};
  PetscCall(SCGCite());
  PetscCall(VecGetSize(ksp->vec_sol, &solver->course.size));
  PetscCall(SCGSolverReserve(ksp, limit));
  PetscCall(SCGOperatorStart(&solver->op, ksp, &solver->window.backend));
  SCGSpectrumStart(&solver->spectrum, 0, ksp->calc_sings ? PetscMax(plan->window, SPECTRUM_STEPS) : 0);

  PetscCall(Start(ksp, solver, &event));
  PetscCall(SCGAppeal(ksp, solver, event, &event));
  if (!SCGEnds(event)) PetscCall(SCGIterateStart(ksp, solver, carry, summary));
  while (!SCGEnds(event)) {
    PetscCall(SCGIterate(ksp, solver, event, &event));
    PetscCall(SCGVerify(ksp, solver, event, &event));
    PetscCall(SCGAppeal(ksp, solver, event, &event));
  }
  PetscCall(Conclude(ksp, solver, event));

  summary->steps  = ksp->its;
  summary->wide   = solver->course.plan.wide;
  summary->degree = PetscMax(solver->polynomial.degree, 1);
  summary->fall   = solver->answer.residual.norm > 0 ? PetscLogReal(solver->ending.goal.first / solver->answer.residual.norm) : 0;
  summary->needed = ksp->ttol > 0 && summary->fall > 0 ? PetscClipInterval(PetscLogReal(solver->ending.goal.first / ksp->ttol) / summary->fall, 0, 1) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
