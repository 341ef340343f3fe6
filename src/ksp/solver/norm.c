/*
  The norm that the steps work in, where the user chose none.

  While the rows are of about one size, that is |r|. Otherwise large rows would hide the others, and the steps work in a norm that
  evens the rows out: GMRES's own if B is known to be fixed, and else that of the scaled rows. Either way a success must pass GMRES's
  test and the plain one. Each recomputed residual shows by how much those lag, and the KSP's test is shown the larger norm.
*/
#include "parts.h"

#define UNEVEN  10  /* a typical row over the small ones, beyond which steps in |r| would be slow to reach those */
#define LONGEST 100 /* times |x|: an estimate of x that is longer, D^-1 b or B b, has missed the large rows */

/* After the answer has been measured on another operator: the units, the rules of the ending and the estimates start over. */
static PetscErrorCode Rebase(KSP ksp, SCGSolver *solver)
{
  SCGOperator *op   = &solver->op;
  SCGRows     *rows = &solver->rows;
  SCGGoal      goal = solver->ending.goal;
  PetscReal    unit = op->weights ? rows->typical : 1;

  PetscFunctionBegin;
  if (op->turned && solver->answer.zero && !op->projection) rows->preconditioned = solver->answer.residual.norm;
  if (op->turned) PetscCall(SCGRowsPrecondition(rows, op));
  if (op->turned && rows->preconditioned > 0 && rows->preconditioned <= PETSC_MAX_REAL) unit = rows->norm / rows->preconditioned;
  goal.reference *= goal.unit / unit;
  goal.tolerance = ksp->ttol / unit;
  goal.unit      = unit;
  if (!solver->check.own && solver->answer.residual.norm > 2 * goal.reference) { /* zero is better in this norm */
    PetscCall(VecZeroEntries(ksp->vec_sol));
    PetscCall(SCGAnswerStart(&solver->answer, op, &solver->window, PETSC_TRUE, PETSC_TRUE));
  }
  goal.first = solver->answer.residual.norm;
  SCGEndingStart(&solver->ending, &goal, ksp->its);
  solver->check.audited = PETSC_FALSE;
  solver->check.excess  = 1;
  if (ksp->its) SCGPolynomialForget(&solver->polynomial);
  SCGSpectrumStart(&solver->spectrum, ksp->its, solver->spectrum.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from x, or from zero, on an operator that may have changed. */
PetscErrorCode SCGStartOver(KSP ksp, SCGSolver *solver, PetscBool zero)
{
  PetscFunctionBegin;
  SCGOperatorResolve(&solver->op);
  PetscCall(zero ? VecZeroEntries(ksp->vec_sol) : SCGWindowRelease(&solver->window));
  PetscCall(SCGAnswerStart(&solver->answer, &solver->op, &solver->window, zero, PETSC_TRUE));
  PetscCall(Rebase(ksp, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the operator the next norm that evens the rows out. */
static PetscErrorCode NextNorm(KSP ksp, SCGOperator *op)
{
  const PetscBool fixed = (PetscBool)(!op->none && !op->modifypc.call && op->doubts[SCG_FIXED] == 0);

  PetscFunctionBegin;
  op->left = op->turned = (PetscBool)(fixed && !op->turned);
  op->weights           = op->turned ? NULL : op->inverse;
  op->scaling           = NULL;
  SCGOperatorResolve(op);
  PetscCall(SCGAnnounce(ksp, op->turned ? "The rows differ in size. From here on the norm is |B r| |b| / |B b|" : "The rows differ in size. From here on the norm has each row divided by its size"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Before the first step. The plain norm goes if small rows would be slow to count in it, or if large ones would cost it half of its digits.
  With no preconditioner GMRES tests the plain norm too, and that stays until rows are found to lag.
*/
PetscErrorCode SCGNormChoose(KSP ksp, SCGSolver *solver)
{
  PetscFunctionBegin;
  if (!(solver->rows.below > UNEVEN || solver->rows.above * PETSC_SQRT_MACHINE_EPSILON > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NextNorm(ksp, &solver->op));
  PetscCall(SCGAnswerEvenOut(&solver->answer, &solver->op, &solver->window));
  PetscCall(Rebase(ksp, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGNormChange(KSP ksp, SCGSolver *solver, PetscBool zero)
{
  PetscFunctionBegin;
  PetscCall(NextNorm(ksp, &solver->op));
  PetscCall(SCGStartOver(ksp, solver, zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the recomputed residual, which B has yet to be applied to. */
static PetscErrorCode PreconditionedNorm(SCGSolver *solver, PetscReal *norm)
{
  const SCGResidual *residual = &solver->answer.residual;
  SCGRows           *rows     = &solver->rows;

  PetscFunctionBegin;
  PetscCall(SCGRowsPrecondition(rows, &solver->op));
  PetscCall(SCGOperatorPreconditionedNorm(&solver->op, residual->vector, solver->op.weights, residual->inside, norm));
  *norm = rows->preconditioned > 0 ? rows->norm * (*norm / rows->preconditioned) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the scaled norm of a plain residual if that lags, and otherwise 0. Where the sizes would take costly products, B must raise a
  doubt first. It does so below the tolerance too if |r| is far ahead of it, since Newton's method takes |r| for its progress.
*/
static PetscErrorCode LaggingNorm(KSP ksp, SCGSolver *solver, PetscReal *norm)
{
  SCGResidual    *residual = &solver->answer.residual;
  SCGOperator    *op       = &solver->op;
  SCGRows        *rows     = &solver->rows;
  const PetscReal longest  = LONGEST * residual->solution;

  PetscFunctionBegin;
  *norm = 0;
  if (!op->inverse && !op->none) {
    PetscCall(PreconditionedNorm(solver, norm));
    if (*norm <= PetscClipInterval(ksp->ttol, SCG_ALIKE * residual->norm, UNEVEN * residual->norm) && rows->preconditioned <= longest) *norm = 0;
    if (*norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SCGRowsMeasure(rows, op, PETSC_FALSE));
  if (rows->entries && rows->norm > longest * rows->typical) {
    PetscCall(SCGRowsMeasure(rows, op, PETSC_TRUE));
    residual->scaled = PETSC_MAX_REAL;
  }
  if (residual->scaled == PETSC_MAX_REAL) PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, op->inverse, residual->vector, &residual->scaled));
  *norm = rows->typical * residual->scaled > SCG_ALIKE * residual->norm ? rows->typical * residual->scaled : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Holds a recomputed residual to every norm that a success must meet, and leaves the largest in ksp->rnorm. It changes the norm of the
  steps first if that is blind: B has missed the large rows, or the small ones lag by half of the digits asked for. In the second case x
  starts from zero again if it can, so that all rows gain alike.
*/
PetscErrorCode SCGNormCheck(KSP ksp, SCGSolver *solver, PetscBool *changed)
{
  const SCGResidual *residual = &solver->answer.residual;
  const SCGOperator *op       = &solver->op;
  const SCGGoal     *goal     = &solver->ending.goal;
  const PetscBool    looks    = (PetscBool)(solver->check.rows && !solver->answer.lost && residual->inside > 0);
  PetscReal          other    = 0;

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  if (looks && op->turned) *changed = (PetscBool)(solver->rows.preconditioned > LONGEST * residual->solution);
  else if (looks && !op->weights) {
    const PetscReal behind = PetscMax(UNEVEN, PetscSqrtReal(goal->reference / ksp->ttol)) * residual->norm;

    PetscCall(LaggingNorm(ksp, solver, &other));
    *changed = (PetscBool)(other > behind && other > PetscMin(ksp->ttol, PETSC_SQRT_MACHINE_EPSILON * goal->reference));
  }
  if (*changed) PetscCall(SCGNormChange(ksp, solver, (PetscBool)(ksp->guess_zero && !op->turned)));
  if (*changed) other = 0;
  if (looks && op->turned && (ksp->its > solver->course.cycle || solver->course.kept)) other = solver->rows.typical * residual->scaled;
  if (looks && op->weights && !op->none && residual->norm <= goal->tolerance && residual->inside <= ksp->ttol) PetscCall(PreconditionedNorm(solver, &other));
  solver->check.excess = looks && residual->norm > 0 ? PetscMax(PetscMax(residual->inside, other) / goal->unit / residual->norm, 1) : 1;
  ksp->rnorm           = SCGShown(ksp, solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}
