/*
  The norm that the steps work in, where the user chose none. operator/rows.c defines the three that there are.

    plain            unless the rows differ much in size
    preconditioned   where they do, and B is known to be fixed: the steps turn to the left side, as GMRES's do
    scaled           for any other B, or after the preconditioned norm has failed: the rows get weights

  A solve only moves down this list. A success must meet the other norms too. Each recomputed residual shows by how much those lag,
  and the KSP's test is shown the largest.
*/
#include "state.h"

#define UNEVEN  10  /* Rows must lag by at least this factor to be worth another norm. */
#define LONGEST 100 /* D^-1 b and B b are at most this many times as long as x, unless D or B has missed some large rows. */

/* Converts the goal to a new norm, once the answer has been measured in that. The search for a stall and the spectral estimates start over. */
static PetscErrorCode RestartInNewNorm(KSP ksp, SCGState *state)
{
  SCGOperator *op   = &state->op;
  SCGRows     *rows = &state->rows;
  SCGGoal      goal = state->ending.goal;
  PetscReal    unit = op->form.weights ? rows->typical : 1;

  PetscFunctionBegin;
  if (op->form.switched && state->answer.zero && !op->form.projection) rows->preconditioned = state->answer.residual.norm;
  if (op->form.switched) PetscCall(SCGRowsPrecondition(rows, op));
  if (op->form.switched && rows->preconditioned > 0 && rows->preconditioned <= PETSC_MAX_REAL) unit = rows->norm / rows->preconditioned;
  goal.reference *= goal.unit / unit;
  goal.tolerance = ksp->ttol / unit;
  goal.unit      = unit;
  if (!state->test.relative_to_guess && state->answer.residual.norm > 2 * goal.reference) { /* zero is better in this norm */
    PetscCall(VecZeroEntries(ksp->vec_sol));
    PetscCall(SCGAnswerStart(&state->answer, op, &state->window, PETSC_TRUE, PETSC_TRUE));
  }
  goal.first = state->answer.residual.norm;
  SCGEndingStart(&state->ending, &goal, state->steps.products);
  state->test.stall_checked = PETSC_FALSE;
  state->test.excess        = 1;
  if (ksp->its) state->steps.stale_eigenvalues = PETSC_TRUE;
  state->steps.polynomial = PETSC_FALSE;
  SCGSpectrumStart(&state->spectrum, ksp->its, state->spectrum.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from x, or from zero, on an operator that may have changed. */
PetscErrorCode SCGStartOver(KSP ksp, SCGState *state, PetscBool zero)
{
  PetscFunctionBegin;
  SCGOperatorResolve(&state->op);
  PetscCall(zero ? VecZeroEntries(ksp->vec_sol) : SCGWindowRelease(&state->window));
  PetscCall(SCGAnswerStart(&state->answer, &state->op, &state->window, zero, PETSC_TRUE));
  PetscCall(RestartInNewNorm(ksp, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the operator the next norm that evens the rows out. */
static PetscErrorCode NextNorm(KSP ksp, SCGOperator *op)
{
  const PetscBool fixed = (PetscBool)(!op->traits.unpreconditioned && !op->modifypc.call && op->traits.lacks[SCG_FIXED] == 0);

  PetscFunctionBegin;
  op->form.left = op->form.switched = (PetscBool)(fixed && !op->form.switched);
  op->form.weights                  = op->form.switched ? NULL : op->inverse;
  op->form.scaling                  = NULL;
  SCGOperatorResolve(op);
  PetscCall(SCGAnnounce(ksp, op->form.switched ? "The rows differ in size. From here on the norm is |B r| |b| / |B b|" : "The rows differ in size. From here on the norm has each row divided by its size"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rows that lag by less than this factor catch up in the plain norm. It is half of the digits that were asked for,
  or the digits that are left between the tolerance and the rounding errors of b, if those are fewer.
*/
static PetscReal LagLimit(KSP ksp, const SCGRows *rows)
{
  const PetscReal reduction = rows->norm / ksp->ttol;

  return PetscMax(UNEVEN, PetscMin(PetscSqrtReal(reduction), 1 / (reduction * PETSC_MACHINE_EPSILON)));
}

static PetscBool RowsAreUneven(KSP ksp, const SCGRows *rows)
{
  return (PetscBool)(rows->below > LagLimit(ksp, rows) || rows->above * PETSC_SQRT_MACHINE_EPSILON > 1);
}

/*
  Before the first step. The plain norm goes if small rows may lag in it by more than that, or if large ones would cost it half of its digits.
  With no preconditioner GMRES tests the plain norm too, and that stays until rows are found to lag.
*/
PetscErrorCode SCGNormChoose(KSP ksp, SCGState *state)
{
  PetscFunctionBegin;
  if (!state->test.checks_rows || !RowsAreUneven(ksp, &state->rows)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NextNorm(ksp, &state->op));
  PetscCall(SCGAnswerBalance(&state->answer, &state->op, &state->window));
  PetscCall(RestartInNewNorm(ksp, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on in the next norm, from x or from zero. One in which the residual vanishes leaves no step to take, and is passed over. */
PetscErrorCode SCGNormChange(KSP ksp, SCGState *state, PetscBool zero)
{
  PetscFunctionBegin;
  do {
    PetscCall(NextNorm(ksp, &state->op));
    PetscCall(SCGStartOver(ksp, state, zero));
  } while (state->op.form.switched && state->answer.residual.norm == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an estimate of x is far longer than x, and so has missed the large rows. */
static PetscBool IsTooLong(PetscReal estimate, const SCGResidual *residual)
{
  return (PetscBool)(residual->solution > 0 && estimate > LONGEST * residual->solution);
}

/* The preconditioned norm of the recomputed residual. It applies B once. */
static PetscErrorCode PreconditionedNorm(SCGState *state, PetscReal *norm)
{
  const SCGResidual *residual = &state->answer.residual;
  SCGRows           *rows     = &state->rows;

  PetscFunctionBegin;
  PetscCall(SCGRowsPrecondition(rows, &state->op));
  PetscCall(SCGOperatorPreconditionedNorm(&state->op, residual->vector, state->op.form.weights, residual->inside, norm));
  *norm = rows->preconditioned > 0 ? rows->norm * (*norm / rows->preconditioned) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioned norm suggests hidden rows, so that their sizes are worth costly products. It may even below the tolerance, if |r| is far ahead. */
static PetscErrorCode SuspectsHiddenRows(KSP ksp, SCGState *state, PetscBool *suspects)
{
  const SCGResidual *residual = &state->answer.residual;
  const PetscReal    limit    = PetscClipInterval(ksp->ttol, SCG_GROUP_FACTOR * residual->norm, UNEVEN * residual->norm);
  PetscReal          norm;

  PetscFunctionBegin;
  PetscCall(PreconditionedNorm(state, &norm));
  *suspects = (PetscBool)(norm > limit || IsTooLong(state->rows.preconditioned, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the scaled norm of a plain residual if that lags, and otherwise 0. Sizes from entries must suit the products. */
static PetscErrorCode LaggingNorm(KSP ksp, SCGState *state, PetscReal *norm)
{
  SCGResidual *residual = &state->answer.residual;
  SCGOperator *op       = &state->op;
  SCGRows     *rows     = &state->rows;
  PetscBool    suspects = PETSC_TRUE;

  PetscFunctionBegin;
  *norm = 0;
  if (!op->inverse && !op->traits.unpreconditioned) PetscCall(SuspectsHiddenRows(ksp, state, &suspects));
  if (!suspects) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGRowsMeasure(rows, op, PETSC_FALSE));
  if (rows->entries && IsTooLong(rows->norm / rows->typical, residual)) {
    PetscCall(SCGRowsMeasure(rows, op, PETSC_TRUE));
    residual->scaled = PETSC_MAX_REAL;
  }
  if (residual->scaled == PETSC_MAX_REAL) PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, op->inverse, residual->vector, &residual->scaled));
  if (rows->typical * residual->scaled > SCG_GROUP_FACTOR * residual->norm) *norm = rows->typical * residual->scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the norm that a success must meet beside the plain one and that of the steps, or 0. The preconditioned norm alone bounds the
  error by GMRES's only while the steps are GMRES's too, with no polynomial, no deflated restart and no restart.
*/
static PetscErrorCode OtherNorm(KSP ksp, SCGState *state, PetscReal *norm)
{
  const SCGResidual *residual    = &state->answer.residual;
  const SCGOperator *op          = &state->op;
  const PetscBool    accelerated = (PetscBool)(state->steps.products > state->steps.cycle || state->steps.deflated);
  const PetscBool    passes      = (PetscBool)(residual->norm <= state->ending.goal.tolerance && residual->inside <= ksp->ttol);

  PetscFunctionBegin;
  *norm = op->form.switched && accelerated ? state->rows.typical * residual->scaled : 0;
  if (op->form.weights && !op->traits.unpreconditioned && passes) PetscCall(PreconditionedNorm(state, norm));
  if (!SCGBalancesRows(&op->form)) PetscCall(LaggingNorm(ksp, state, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the norm of the steps hides some rows. The plain one does if they lag beyond the limit. That counts below
  the tolerance too, since Newton's method takes |r| for its progress.
*/
static PetscBool HidesRows(KSP ksp, const SCGState *state, PetscReal other)
{
  const SCGResidual *residual  = &state->answer.residual;
  const PetscReal    reference = state->ending.goal.reference;

  if (state->op.form.weights) return PETSC_FALSE;
  if (state->op.form.switched) return IsTooLong(state->rows.preconditioned, residual);
  return (PetscBool)(other > LagLimit(ksp, &state->rows) * residual->norm && other > PetscMin(ksp->ttol, PETSC_SQRT_MACHINE_EPSILON * reference));
}

/*
  Measures a recomputed residual in every norm that a success must meet, and leaves the largest in ksp->rnorm. A norm that hides rows is
  changed first. After the plain one, x starts from zero again if it can, so that all rows gain alike.
*/
PetscErrorCode SCGNormCheck(KSP ksp, SCGState *state, PetscBool *changed)
{
  const SCGResidual *residual = &state->answer.residual;
  PetscReal          other;

  PetscFunctionBegin;
  *changed           = PETSC_FALSE;
  state->test.excess = 1;
  if (state->test.checks_rows && !state->answer.not_finite && residual->inside > 0) {
    PetscCall(OtherNorm(ksp, state, &other));
    *changed = HidesRows(ksp, state, other);
    if (*changed) PetscCall(SCGNormChange(ksp, state, (PetscBool)(ksp->guess_zero && !state->op.form.switched)));
    if (*changed) PetscCall(OtherNorm(ksp, state, &other));
    if (residual->norm > 0) state->test.excess = PetscMax(PetscMax(residual->inside, other) / state->ending.goal.unit / residual->norm, 1);
  }
  ksp->rnorm = SCGMonitoredNorm(ksp, state);
  PetscFunctionReturn(PETSC_SUCCESS);
}
