/*
  One solve, as an outer loop around an inner one.

    iterate.c   takes steps on a fixed operator, until an event interrupts them
    verify.c    recomputes the residual where that event calls for it, and decides whether the solve ends
    recover.c   may still go on, with plain steps or in another norm

  norm.c deals with uneven rows, and singular.c with a b outside the range. Each is asked before the first step, and again by the last two.
  SCGReason() gives the reason for an ending, and only Conclude() sets it in the KSP.
*/
#include "iteration.h"
#include "package.h"

#define SPECTRUM_STEPS 30 /* Spectral estimates may rest on this many steps, however small the window is. GMRES's do too. */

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
static PetscBool LooksAtRows(const SCGState *state, const SCGPlan *plan)
{
  const SCGOperator *op = &state->op;

  return (PetscBool)(state->test.default_norm && !op->form.left && !(op->traits.unpreconditioned && (plan->paper || op->traits.differences)));
}

static PetscBool HasDefaultNorm(KSP ksp)
{
  return (PetscBool)(ksp->pc_side_set == PC_SIDE_DEFAULT && ksp->normtype_set == KSP_NORM_DEFAULT && SCGHasTolerance(ksp));
}

/* Takes the first residual, and puts it to the test as step 0. That tells the tolerance, unless the test has none of PETSc's. */
static PetscErrorCode TestGuess(KSP ksp, SCGState *state, const SCGPlan *plan)
{
  SCGOperator *op   = &state->op;
  SCGTest     *test = &state->test;
  SCGGoal      goal = {.unit = 1, .floor = SCGChoiceOf(ksp, SCG_ACCEPT_FLOOR), .inexact = op->traits.inexact};
  PetscBool    guarded;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->rnorm0 = ksp->ttol = 0;                       /* PETSc's test sets both, also where a user's test calls it */
  ksp->reason             = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  *test                   = (SCGTest){.excess = 1, .default_norm = HasDefaultNorm(ksp)};
  guarded                 = (PetscBool)((plan->guarded || SCGFlagOf(ksp, SCG_SMOOTH)) && (ksp->guess_zero || SCGVerifies(ksp, state)));
  SCGEndingStart(&state->ending, &goal, 0);
  PetscCall(SCGRowsStart(&state->rows, op, (PetscBool)(LooksAtRows(state, plan) && !op->traits.unpreconditioned)));
  PetscCall(SCGAnswerStart(&state->answer, op, &state->window, ksp->guess_zero, guarded));
  ksp->rnorm = SCGMonitoredNorm(ksp, state);
  if (!state->answer.not_finite) PetscCall(SCGTestConvergence(ksp, state));

  goal.tolerance = ksp->ttol;
  goal.first     = state->answer.residual.norm;
  goal.reference = ksp->rnorm0 > 0 ? ksp->rnorm0 : goal.first;
  goal.nested    = (PetscBool)(op->traits.nested != 0);
  SCGEndingStart(&state->ending, &goal, 0);
  test->relative_to_guess = (PetscBool)(!ksp->guess_zero && goal.reference == goal.first);
  test->checks_rows       = (PetscBool)(LooksAtRows(state, plan) && ksp->ttol > 0 && goal.first > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tests the guess, and sets the operator up for the steps. */
static PetscErrorCode Start(KSP ksp, SCGState *state, const SCGPlan *plan, SCGEvent *outcome)
{
  SCGTest           *test     = &state->test;
  SCGGoal           *goal     = &state->ending.goal;
  const SCGResidual *residual = &state->answer.residual;
  PetscBool          met, changed;

  PetscFunctionBegin;
  PetscCall(TestGuess(ksp, state, plan));
  met      = SCGToleranceMet(ksp, test);
  *outcome = SCG_TESTED;
  if (state->answer.not_finite || (test->reason && !(met && test->checks_rows && !ksp->guess_zero))) PetscFunctionReturn(PETSC_SUCCESS);
  if (test->checks_rows) PetscCall(SCGRowsRefer(&state->rows, &state->op, test->relative_to_guess ? residual->vector : NULL, goal->reference));
  if (!met && !test->relative_to_guess && ksp->rnorm >= ksp->divtol * goal->reference) {
    PetscCall(SCGAnnounce(ksp, "The guess is far worse than zero, which takes its place"));
    PetscCall(SCGStartOver(ksp, state, PETSC_TRUE));
  }
  if (!met) PetscCall(SCGSingularStart(ksp, state));
  PetscCall(SCGNormChoose(ksp, state));
  if (residual->norm <= goal->tolerance) PetscCall(SCGNormCheck(ksp, state, &changed));
  ksp->rnorm = SCGMonitoredNorm(ksp, state);
  if (met && ksp->rnorm <= ksp->ttol) *outcome = SCG_TESTED;
  else *outcome = SCGEndingOutOfRange(&state->ending, test->excess * residual->norm, residual->outside) ? SCG_OUT_OF_RANGE : SCG_READY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a user needs to know of an ending, beside its reason; or NULL. */
static const char *Remark(KSP ksp, const SCGState *state, SCGEvent event)
{
  if (ksp->reason < 0 || event == SCG_OUT_OF_RANGE) return SCGStopsShort(event) ? remarks[event] : NULL;
  if (ksp->reason != KSP_CONVERGED_HAPPY_BREAKDOWN || ksp->rnorm <= ksp->ttol) return NULL;
  if (SCGScaledRowsSuffice(ksp, state)) return "the scaled rows meet the tolerance, and large rows hold the plain norm at its floor";
  return SCGStopsShort(event) ? "the residual is at its floor, above the tolerance, and that was accepted" : NULL;
}

/* Leaves the answer, its norm and the reason. A failure gets a recomputed norm, except where an outer solver just counts steps. */
static PetscErrorCode Conclude(KSP ksp, SCGState *state, SCGEvent event)
{
  const KSPConvergedReason reason  = SCGReason(ksp, state, event);
  const PetscBool          counted = (PetscBool)(state->ending.goal.nested && reason == KSP_DIVERGED_ITS);
  const PetscBool          failed  = (PetscBool)(SCGVerifies(ksp, state) && reason < 0 && !counted);
  const PetscBool          altered = (PetscBool)(SCGBalancesRows(&state->op.form) || state->op.form.projection);
  const PetscScalar        nan     = (PetscReal)NAN;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(&state->answer, &state->op, &state->window, (PetscBool)(reason != KSP_DIVERGED_NANORINF && (failed || altered))));
  ksp->rnorm  = ksp->normtype == KSP_NORM_NONE ? 0 : state->answer.residual.plain;
  ksp->reason = reason;
  if (reason < 0 || state->answer.not_finite) SCGWindowAbandon(&state->window);
  if (event == SCG_NOT_FINITE || state->answer.not_finite) KSPCheckDot(ksp, nan); /* B may have failed; then PETSc makes x Inf */
  state->test.remark = Remark(ksp, state, event);
  if (!state->test.remark) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "Stopping at step %" PetscInt_FMT " with a residual norm of %g: %s\n", ksp->its, (double)state->answer.residual.plain, state->test.remark));
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPSolve has not converged, reason %s: %s", KSPConvergedReasons[reason], state->test.remark);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs one solve, after SCGSolverReserve(). */
PetscErrorCode SCGSolve(KSP ksp, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary)
{
  SCGState       *state     = &SCGSolverOf(ksp)->state;
  SCGIteration   *iteration = &SCGSolverOf(ksp)->iteration;
  const PetscBool recycle   = (PetscBool)(plan->recycle && state->op.traits.transposed == ksp->transpose_solve);
  SCGEvent        event;

  PetscFunctionBegin;
  *summary             = (SCGSummary){0};
  state->range.steps   = 0;
  state->range.oblique = PETSC_FALSE;
  state->steps         = (SCGSteps){.guarded = plan->guarded};
  iteration->course    = (SCGCourse){.plan = *plan, .steer = steer};
  PetscCall(SCGCite());
  PetscCall(VecGetSize(ksp->vec_sol, &state->size));
  for (int k = 0; k < SCG_PAIRS; k++) PetscCall(SCGPolynomialStart(&iteration->polynomials[k], plan->remembers));
  if (!plan->remembers) PetscCall(SCGRangeReset(&state->range));
  PetscCall(SCGOperatorStart(&state->op, ksp, &state->window.backend));
  SCGSpectrumStart(&state->spectrum, 0, ksp->calc_sings ? PetscMax(plan->window, SPECTRUM_STEPS) : 0);

  PetscCall(Start(ksp, state, plan, &event));
  PetscCall(SCGRecover(ksp, state, event, &event));
  if (!SCGEnds(event)) PetscCall(SCGIterateStart(ksp, state, iteration, recycle, summary));
  while (!SCGEnds(event)) {
    PetscCall(SCGIterate(ksp, state, iteration, event, &event));
    PetscCall(SCGVerify(ksp, state, event, &event));
    PetscCall(SCGRecover(ksp, state, event, &event));
    SCGDoubtStaleEigenvalues(&state->steps, iteration);
  }
  PetscCall(Conclude(ksp, state, event));

  summary->iterations = ksp->its;
  summary->degree     = iteration->polynomial->degree;
  summary->estimated  = iteration->course.estimated;
  summary->filled     = (PetscBool)(iteration->course.plan.minimal && state->steps.products > plan->window);
  summary->fall       = state->answer.residual.norm > 0 ? PetscLogReal(state->ending.goal.first / state->answer.residual.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
