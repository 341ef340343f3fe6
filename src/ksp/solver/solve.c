/*
  One solve, as an outer loop around an inner one.

    iterate.c   takes steps on a fixed operator, until an event
    verify.c    holds that event to a residual that is recomputed from x, which gives an ending or none
    recover.c    may overturn an ending, to go on with plain steps or on another operator

  Both of those ask norm.c about uneven rows, and recover.c asks singular.c about a b outside the range.
  SCGReason() names the ending that stands, and Conclude() alone hands it to the KSP.
*/
#include "parts.h"
#include "package.h"

#define SPECTRUM_STEPS 30 /* that spectral estimates may rest on, however small the window; GMRES has as many */

static const char *const remarks[] = {
  [SCG_FLOOR] =
    "rounding, or an inexact operator, keeps the recomputed residual above the tolerance. Loosen -ksp_rtol, or accept the floor with -ksp_swi_accept_floor or -ksp_scg_accept_floor. If the matrix is singular, call MatSetNullSpace() and MatSetTransposeNullSpace()",
  [SCG_OUT_OF_RANGE]     = "a part of b is outside the range of the singular matrix, and only the rest was solved for. Call MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_ROSE_AFTER_STALL] = "the residual stalled and then rose: the matrix seems singular, with b outside its range. Call MatSetNullSpace(), and MatSetTransposeNullSpace() for PETSc to project b",
  [SCG_CANNOT_STEP] =
    "the pivot of each new direction vanishes, or its step gains nothing, so the operator is singular or indefinite. Try -ksp_type swi with its defaults, or a stronger preconditioner. For a singular matrix, call MatSetNullSpace() and MatSetTransposeNullSpace()",
};

/*
  The rows are looked at where the user chose neither side nor norm. The paper's methods keep the paper's stopping rule if there is no
  preconditioner. So do differences of a function, whose rows only other directions than the solve's could show.
*/
static PetscBool LooksAtRows(const SCGSolver *solver)
{
  const SCGOperator *op = &solver->op;

  return (PetscBool)(solver->check.free && !op->left && !(op->none && (solver->course.plan.paper || op->differences)));
}

/* Takes the first residual, and puts it to the test as step 0. That tells the tolerance, unless the test has none of PETSc's. */
static PetscErrorCode TestGuess(KSP ksp, SCGSolver *solver)
{
  SCGOperator *op    = &solver->op;
  SCGTest     *check = &solver->check;
  SCGGoal      goal  = {.unit = 1, .floor = SCGChoiceOf(ksp, SCG_ACCEPT_FLOOR), .inexact = op->inexact};
  PetscBool    guarded;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->rnorm0 = ksp->ttol = 0;                       /* PETSc's test sets both, also where a user's test calls it */
  ksp->reason             = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  *check                  = (SCGTest){.excess = 1, .free = (PetscBool)(ksp->pc_side_set == PC_SIDE_DEFAULT && ksp->normtype_set == KSP_NORM_DEFAULT && SCGHasTolerance(ksp))};
  guarded                 = (PetscBool)((solver->course.plan.guarded || SCGFlagOf(ksp, SCG_SMOOTH)) && (ksp->guess_zero || SCGVerifies(ksp, solver)));
  SCGEndingStart(&solver->ending, &goal, 0);
  PetscCall(SCGRowsStart(&solver->rows, op, (PetscBool)(LooksAtRows(solver) && !op->none)));
  PetscCall(SCGAnswerStart(&solver->answer, op, &solver->window, ksp->guess_zero, guarded));
  ksp->rnorm = SCGMonitoredNorm(ksp, solver);
  if (!solver->answer.not_finite) PetscCall(SCGTestConvergence(ksp, solver));

  goal.tolerance = ksp->ttol;
  goal.first     = solver->answer.residual.norm;
  goal.reference = ksp->rnorm0 > 0 ? ksp->rnorm0 : goal.first;
  goal.nested    = (PetscBool)(op->nested != 0);
  SCGEndingStart(&solver->ending, &goal, 0);
  check->own  = (PetscBool)(!ksp->guess_zero && goal.reference == goal.first);
  check->rows = (PetscBool)(LooksAtRows(solver) && ksp->ttol > 0 && goal.first > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tests the guess, and sets the operator up for the steps. */
static PetscErrorCode Start(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  SCGTest           *check    = &solver->check;
  SCGGoal           *goal     = &solver->ending.goal;
  const SCGResidual *residual = &solver->answer.residual;
  PetscBool          met, changed;

  PetscFunctionBegin;
  PetscCall(TestGuess(ksp, solver));
  met      = SCGToleranceMet(ksp, check);
  *outcome = SCG_TESTED;
  if (solver->answer.not_finite || (check->reason && !(met && check->rows && !ksp->guess_zero))) PetscFunctionReturn(PETSC_SUCCESS);
  if (check->rows) PetscCall(SCGRowsRefer(&solver->rows, &solver->op, check->own ? residual->vector : NULL, goal->reference));
  if (!met && !check->own && ksp->rnorm >= ksp->divtol * goal->reference) {
    PetscCall(SCGAnnounce(ksp, "The guess is far worse than zero, which takes its place"));
    PetscCall(SCGStartOver(ksp, solver, PETSC_TRUE));
  }
  if (!met) PetscCall(SCGSingularStart(ksp, solver));
  PetscCall(SCGNormChoose(ksp, solver));
  if (residual->norm <= goal->tolerance) PetscCall(SCGNormCheck(ksp, solver, &changed));
  ksp->rnorm = SCGMonitoredNorm(ksp, solver);
  *outcome   = met && ksp->rnorm <= ksp->ttol ? SCG_TESTED : SCGEndingOutOfRange(&solver->ending, check->excess * residual->norm, residual->outside) ? SCG_OUT_OF_RANGE : SCG_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a user needs to know of an ending, beside its reason; or NULL. */
static const char *Remark(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  if (ksp->reason < 0 || event == SCG_OUT_OF_RANGE) return SCGStopsShort(event) ? remarks[event] : NULL;
  if (ksp->reason != KSP_CONVERGED_HAPPY_BREAKDOWN || ksp->rnorm <= ksp->ttol) return NULL;
  if (SCGScaledRowsSuffice(ksp, solver)) return "the scaled rows meet the tolerance, and large rows hold the plain norm at its floor";
  return SCGStopsShort(event) ? "the residual is at its floor, above the tolerance, and that was accepted" : NULL;
}

/* Leaves the answer, its norm and the reason. A failure gets a recomputed norm, except where an outer solver just counts steps. */
static PetscErrorCode Conclude(KSP ksp, SCGSolver *solver, SCGEvent event)
{
  const KSPConvergedReason reason  = SCGReason(ksp, solver, event);
  const PetscBool          counted = (PetscBool)(solver->ending.goal.nested && reason == KSP_DIVERGED_ITS);
  const PetscBool          failed  = (PetscBool)(SCGVerifies(ksp, solver) && reason < 0 && !counted);
  const PetscBool          altered = (PetscBool)(SCGBalancesRows(&solver->op) || solver->op.projection);
  const PetscScalar        nan     = (PetscReal)NAN;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&solver->answer, &solver->op, &solver->window, (PetscBool)(reason != KSP_DIVERGED_NANORINF && (failed || altered))));
  ksp->rnorm  = ksp->normtype == KSP_NORM_NONE ? 0 : solver->answer.residual.plain;
  ksp->reason = reason;
  if (reason < 0 || solver->answer.not_finite) SCGWindowAbandon(&solver->window);
  if (event == SCG_NOT_FINITE || solver->answer.not_finite) KSPCheckDot(ksp, nan); /* B may have failed; then PETSc makes x Inf */
  solver->check.remark = Remark(ksp, solver, event);
  if (!solver->check.remark) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "Stopping at step %" PetscInt_FMT " with a residual norm of %g: %s\n", ksp->its, (double)solver->answer.residual.plain, solver->check.remark));
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPSolve has not converged, reason %s: %s", KSPConvergedReasons[reason], solver->check.remark);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It follows SCGSolverReserve(). */
PetscErrorCode SCGSolve(KSP ksp, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary)
{
  SCGSolver      *solver  = SCGSolverOf(ksp);
  const PetscBool recycle = (PetscBool)(plan->recycle && solver->op.transposed == ksp->transpose_solve);
  SCGEvent        event;

  PetscFunctionBegin;
  *summary              = (SCGSummary){0};
  solver->range.steps   = 0;
  solver->range.oblique = PETSC_FALSE;
  solver->course        = (SCGCourse){.plan = *plan, .steer = steer};
  PetscCall(SCGCite());
  PetscCall(VecGetSize(ksp->vec_sol, &solver->course.size));
  for (int k = 0; k < SCG_PAIRS; k++) PetscCall(SCGPolynomialStart(&solver->polynomials[k], plan->remembers));
  if (!plan->remembers) PetscCall(SCGRangeReset(&solver->range));
  PetscCall(SCGOperatorStart(&solver->op, ksp, &solver->window.backend));
  SCGSpectrumStart(&solver->spectrum, 0, ksp->calc_sings ? PetscMax(plan->window, SPECTRUM_STEPS) : 0);

  PetscCall(Start(ksp, solver, &event));
  PetscCall(SCGRecover(ksp, solver, event, &event));
  if (!SCGEnds(event)) PetscCall(SCGIterateStart(ksp, solver, recycle, summary));
  while (!SCGEnds(event)) {
    PetscCall(SCGIterate(ksp, solver, event, &event));
    PetscCall(SCGVerify(ksp, solver, event, &event));
    PetscCall(SCGRecover(ksp, solver, event, &event));
  }
  PetscCall(Conclude(ksp, solver, event));

  summary->iterations = ksp->its;
  summary->degree     = solver->polynomial->degree;
  summary->estimated  = solver->course.estimated;
  summary->filled     = (PetscBool)(solver->course.plan.minimal && solver->course.steps > plan->window);
  summary->fall       = solver->answer.residual.norm > 0 ? PetscLogReal(solver->ending.goal.first / solver->answer.residual.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
