/* Readies the polynomial that the plan asks for: its copy, its eigenvalue estimate and its coefficients. */
#include "iteration.h"

/*
  Stops the polynomial in use, before one of this degree starts. One that has no preconditioner scales uneven rows itself, which changes the operator.
  That moves x far in the small rows, so it would spoil a guess there unless they are checked.
*/
PetscErrorCode SCGStopPolynomial(SCGState *state, SCGIteration *iteration, PetscInt degree)
{
  Vec scaling = NULL;

  PetscFunctionBegin;
  if (degree > 1 && (state->op.ksp->guess_zero || state->test.checks_rows)) PetscCall(SCGRowsScaling(&state->rows, &state->op, &scaling));
  if (scaling != state->op.form.scaling) {
    state->op.form.scaling = scaling;
    SCGOperatorResolve(&state->op);
  }
  SCGPolynomialStop(iteration->polynomial);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair that the plan's polynomial runs on. Plain steps keep the last one's. */
static SCGPairKind PlannedPair(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return plan->degree == 1 ? polynomial->pair : plan->standin ? SCG_STANDIN : SCG_EXACT;
}

/* Whether the polynomial is not yet the one that the plan asks for. */
PetscBool SCGDiffersFromPlan(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return (PetscBool)(polynomial->degree != plan->degree || (polynomial->packed != NULL) != plan->packed || polynomial->pair != PlannedPair(polynomial, plan));
}

/* An eigenvalue estimate moves no x, so it is not reported. Its iterations are counted with the next direction, for which it leaves at least one. */
static PetscErrorCode EstimateEigenvalues(KSP ksp, SCGState *state, SCGIteration *iteration)
{
  SCGCourse *course = &iteration->course;

  PetscFunctionBegin;
  PetscCall(SCGEstimateEigenvalues(iteration->polynomial, &state->op, &state->window, course->plan.window));
  course->estimated = PETSC_TRUE;
  state->steps.products += iteration->polynomial->ritz.steps;
  ksp->its += PetscMin(course->plan.estimate * iteration->polynomial->ritz.steps / SCG_ARNOLDI_STEPS, ksp->max_it - ksp->its - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies a copy. Gives SCG_NEEDS_RESTART if the window must first be emptied, to leave its memory to a new one. */
static PetscErrorCode PrepareCopy(SCGState *state, SCGIteration *iteration, PetscBool sampled, SCGEvent *outcome)
{
  const SCGPlan *plan   = &iteration->course.plan;
  SCGWindow     *window = &state->window;

  PetscFunctionBegin;
  *outcome = SCG_NEEDS_RESTART;
  if (!SCGWindowIsIdle(window) && !iteration->polynomial->copy.pack.layout && window->P.held > plan->budget.directions + 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (SCGWindowIsIdle(window)) PetscCall(SCGWindowTrim(window, plan->window));
  PetscCall(SCGPolynomialPack(iteration->polynomial, &state->op, plan->budget.bytes, sampled));
  *outcome = iteration->polynomial->packed ? SCG_READY : SCG_NO_COPY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the polynomial that the plan asks for. The window goes on with it, unless an eigenvalue estimate needs the window idle first. */
PetscErrorCode SCGPreparePolynomial(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent *outcome)
{
  const SCGPlan *plan       = &iteration->course.plan;
  SCGPolynomial *polynomial = &iteration->polynomials[PlannedPair(iteration->polynomial, plan)];
  SCGEvent       event      = SCG_READY;
  PetscBool      sampled    = PETSC_FALSE;

  PetscFunctionBegin;
  if (plan->degree == 1 && !iteration->course.estimated) SCGPolynomialForget(polynomial); /* it has lost, perhaps by an earlier solve's Ritz values */
  PetscCall(SCGStopPolynomial(state, iteration, plan->degree));
  if (polynomial != iteration->polynomial) PetscCall(SCGPolynomialDropCopy(iteration->polynomial));
  iteration->polynomial      = polynomial;
  iteration->course.steady   = 0;
  iteration->course.compared = 2; /* the first direction after a change is not typical */
  if (plan->degree > 1) PetscCall(SCGPolynomialRecheck(polynomial, &state->op, &sampled));
  if (plan->packed) PetscCall(PrepareCopy(state, iteration, sampled, &event));
  if (plan->degree > 1 && event == SCG_READY && !polynomial->ritz.count && !SCGWindowIsIdle(&state->window)) event = SCG_NEEDS_RESTART;
  if (plan->degree > 1 && event == SCG_READY) {
    if (!polynomial->ritz.count) PetscCall(EstimateEigenvalues(ksp, state, iteration));
    PetscCall(SCGPolynomialFit(polynomial, &state->window.backend, plan->degree));
    if (polynomial->degree == 1) event = SCG_BREAKDOWN;
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new norm or a projection changes the operator, and perhaps the eigenvalues. */
void SCGDoubtStaleEigenvalues(SCGSteps *steps, SCGIteration *iteration)
{
  for (int k = 0; k < SCG_PAIRS && steps->stale_eigenvalues; k++) SCGPolynomialDoubt(&iteration->polynomials[k]);
  steps->stale_eigenvalues = PETSC_FALSE;
}
