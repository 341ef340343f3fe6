/*
  The inner loop, for both types, both regimes and both sides: take a direction, report it, and do as the type says.
  window/galerkin.c has the paper's step, and window/minimal.c the minimizing one.
*/
#include "iteration.h"

/* Pmat is compared with A ever more rarely: each time that the directions of one polynomial, or the first plain ones, have grown by this factor. */
#define COMPARISONS 4

static PetscErrorCode Product(void *context, Vec z, Vec v)
{
  SCGOperator *op = (SCGOperator *)context;

  return op->applyA(op, &op->pair[SCG_EXACT], z, v);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode StartWindow(KSP ksp, SCGState *state, SCGIteration *iteration, PetscBool recycled)
{
  SCGCourse      *course       = &iteration->course;
  SCGWindow      *window       = &state->window;
  const SCGPlan  *plan         = &course->plan;
  const PetscBool saves_a_wait = (PetscBool)(window->backend.offloaded && SCGChoiceOf(ksp, SCG_SINGLE_REDUCTION) == PETSC_BOOL3_UNKNOWN);
  const PetscBool single       = (PetscBool)(plan->single || saves_a_wait);
  const SCGShape  shape        = {.minimal = plan->minimal, .size = plan->window, .single = single, .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = plan->guarded};

  PetscFunctionBegin;
  state->steps.cycle      = 0;
  state->steps.start_norm = state->answer.residual.norm;
  PetscCall((recycled ? SCGWindowResume : SCGWindowStart)(window, &shape, ksp->vec_sol, state->answer.residual.vector, state->answer.residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the spectral estimates have seen every step so far. */
static inline PetscBool IsRecordingSpectrum(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* Whether the next direction is B b, whose norm a later check for hidden rows would otherwise need a product for. */
static PetscBool ShowsPreconditionedNorm(KSP ksp, const SCGState *state)
{
  const PetscBool from_b = (PetscBool)(!ksp->its && !state->window.n && ksp->guess_zero);

  return (PetscBool)(from_b && state->test.checks_rows && !state->op.traits.unpreconditioned && !state->op.inverse);
}

/* Forms a direction from this many products, and has the window take its inner products. */
static PetscErrorCode FormDirection(KSP ksp, SCGState *state, SCGIteration *iteration, PetscInt degree)
{
  SCGCourse      *course          = &iteration->course;
  SCGWindow      *window          = &state->window;
  const PetscBool counts          = (PetscBool)(ksp->its > 0 && !course->counted); /* the first product may have set B up */
  SCGCostSums     sums[SCG_PAIRS] = {0};
  SCGPolynomial  *standin         = &iteration->polynomials[SCG_STANDIN];
  const PetscBool own             = (PetscBool)(iteration->polynomial == standin && degree > 1);
  const PetscBool compare         = (PetscBool)(++course->steady >= course->compared && course->costs[SCG_STANDIN].known && (own || !course->stood_in));
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(degree > 1 ? iteration->polynomial : NULL, &state->op, state->steps.cycle, source, z, v));
  if (!window->shape.minimal && IsRecordingSpectrum(ksp, &state->spectrum)) PetscCall(SCGSpectrumObserve(&state->spectrum, source, v));
  if (ShowsPreconditionedNorm(ksp, state)) PetscCall(SCGRowsNoteDirection(&state->rows, &window->pass, source, z));
  if (counts) PetscCall(SCGCountCosts(state, iteration, sums));
  if (counts) PetscCall(SCGPassAddSums(&window->pass, SCG_PAIRS * (2 + SCG_SURVEY), (PetscScalar *)sums));
  if (compare) PetscCall(SCGLikenessQueue(standin, &state->op, &window->pass, source, z, v));
  PetscCall(SCGWindowProject(window));
  if (compare) SCGLikenessRecord(standin, own ? degree : 1);
  if (own) course->stood_in = PETSC_TRUE;
  if (compare) course->compared = COMPARISONS * course->steady;
  if (counts) PetscCall(SCGRecordCosts(state, iteration, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the last column of a minimal-residual window's Hessenberg matrix is the next one of the spectral estimates. */
static PetscBool ExtendsSpectrum(KSP ksp, const SCGState *state)
{
  return (PetscBool)(state->window.shape.minimal && IsRecordingSpectrum(ksp, &state->spectrum) && state->window.n == state->spectrum.n + 1);
}

/* Takes a direction in, and counts it. */
static PetscErrorCode Step(KSP ksp, SCGState *state, SCGIteration *iteration, PetscInt degree, SCGStep *step)
{
  SCGWindow *window = &state->window;

  PetscFunctionBegin;
  if (!window->open) PetscCall(FormDirection(ksp, state, iteration, degree));
  PetscCall(SCGWindowAdvance(window, step));
  if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
  state->steps.cycle++;
  iteration->course.directions++;
  if (ExtendsSpectrum(ksp, state)) PetscCall(SCGSpectrumAppend(&state->spectrum, window->minimal.h));
  state->steps.products += degree;
  ksp->its += degree > 1 ? iteration->course.plan.iterations : 1;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && iteration->polynomial->degree == 1 && ksp->its < ksp->max_it) PetscCall(FormDirection(ksp, state, iteration, 1));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction and reports it. One that would pass max_it is a plain one. A copy that is not in use gives way to the window. */
static PetscErrorCode TakeDirection(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent *outcome)
{
  const SCGPlan *plan   = &iteration->course.plan;
  const PetscInt degree = ksp->max_it - ksp->its < plan->iterations ? 1 : plan->degree;
  SCGStep        step;

  PetscFunctionBegin;
  if (!plan->packed && state->window.n > plan->budget.directions) PetscCall(SCGPolynomialDropCopy(iteration->polynomial));
  PetscCall(Step(ksp, state, iteration, degree, &step));
  if (step == SCG_STEP_TAKEN) PetscCall(SCGReportDirection(ksp, state, outcome));
  else *outcome = step == SCG_STEP_DEPENDENT ? SCG_ZERO_PIVOT : SCG_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a minimal-residual window. */
static PetscErrorCode Deflate(KSP ksp, SCGState *state, SCGEvent *outcome)
{
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(SCGWindowDeflate(&state->window, (PetscBool)!state->steps.deflation_off, NULL, &ok));
  if (state->window.n) state->steps.deflated = PETSC_TRUE;
  if (!ok) PetscCall(PetscInfo(ksp, "The window could not be deflated at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
  *outcome = ok ? SCG_READY : SCG_NEEDS_RESTART;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SCGProducts ProductsOf(const SCGIteration *iteration, SCGPairKind pair)
{
  SCGProducts products = iteration->course.costs[pair];

  products.fitted   = (PetscBool)(iteration->polynomials[pair].ritz.count > 0);
  products.likeness = iteration->polynomials[pair].likeness.match;
  products.rate     = iteration->polynomials[pair].likeness.rate;
  products.copy     = iteration->polynomials[pair].copy.costs;
  return products;
}

/* What the type is told after this event. */
static SCGProgress Progress(KSP ksp, const SCGState *state, const SCGIteration *iteration, SCGEvent event)
{
  const SCGWindow *window   = &state->window;
  SCGProgress      progress = {.iterations = ksp->its, .allowed = ksp->max_it - ksp->its, .cycle = state->steps.cycle, .held = window->n, .status = window->status};

  progress.occasion = event == SCG_NO_COPY ? SCG_AFTER_NO_COPY : event == SCG_BREAKDOWN ? SCG_AFTER_BREAKDOWN : SCGWindowIsIdle(window) ? SCG_AFTER_RESTART : SCG_AFTER_DIRECTION;
  if (SCGWindowIsIdle(window)) progress.status.norm = progress.status.best = state->answer.residual.norm;
  if (SCGHasTolerance(ksp)) progress.goal = PetscMax(state->ending.goal.tolerance / state->test.excess, state->ending.noise);
  progress.products = ProductsOf(iteration, SCG_EXACT);
  progress.standin  = ProductsOf(iteration, SCG_STANDIN);
  return progress;
}

/* Tells the type of the event, and does as it says. An idle window has nothing to renew. */
static PetscErrorCode Steer(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent event, SCGEvent *outcome)
{
  const SCGProgress progress = Progress(ksp, state, iteration, event);
  SCGCourse        *course   = &iteration->course;
  SCGWindow        *window   = &state->window;
  SCGPlan          *plan     = &course->plan;

  PetscFunctionBegin;
  *outcome     = SCG_READY;
  plan->action = event == SCG_BREAKDOWN ? SCG_GIVE_UP : SCG_CONTINUE;
  PetscCall(course->steer(ksp, &progress, plan));
  if (event == SCG_BREAKDOWN) PetscCall(SCGStopPolynomial(state, iteration, 1)); /* a polynomial can take the blame only once */
  if (SCGWindowIsIdle(window) && event != SCG_BREAKDOWN) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->minimal && window->shape.minimal) window->shape.size = plan->window;
  window->cycle_costs = plan->cycle_costs;
  if (plan->action == SCG_RESTART) {
    PetscCall(SCGWindowRestart(window));
    state->steps.cycle = 0;
  } else if (plan->action != SCG_CONTINUE) *outcome = plan->action == SCG_RESTART_FROM_BEST ? SCG_NEEDS_RESTART : SCG_CANNOT_STEP;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the Ritz vectors that the last solve left, if the plan wants them and they still fit. */
PetscErrorCode SCGIterateStart(KSP ksp, SCGState *state, SCGIteration *iteration, PetscBool recycle, SCGSummary *summary)
{
  SCGOperator *op     = &state->op;
  SCGWindow   *window = &state->window;
  PetscBool    rebuilt;

  PetscFunctionBegin;
  iteration->course.compared = COMPARISONS;
  if (!recycle) SCGWindowAbandon(window);
  window->shape.size = PetscMin(window->shape.size, iteration->course.plan.window); /* no more are kept than the first window holds */
  PetscCall(SCGWindowRecycle(window, Product, op, PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  for (PetscInt j = 0; op->traits.nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(op->traits.nullspace, window->P.vec[j]));
  state->steps.deflated = (PetscBool)(window->n > 0);
  summary->recycled     = window->n;
  summary->rebuilt      = rebuilt ? window->n : 0;
  if (window->n) PetscCall(StartWindow(ksp, state, iteration, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the last event until one interrupts it. It recomputes no residual, and leaves the weights and the projection as they are. */
PetscErrorCode SCGIterate(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent last, SCGEvent *outcome)
{
  SCGEvent event = last;

  PetscFunctionBegin;
  while (!SCGInterrupts(event)) {
    if (event != SCG_READY) PetscCall(Steer(ksp, state, iteration, event, &event));
    else if (SCGDiffersFromPlan(iteration->polynomial, &iteration->course.plan)) PetscCall(SCGPreparePolynomial(ksp, state, iteration, &event));
    else if (SCGWindowIsIdle(&state->window)) PetscCall(StartWindow(ksp, state, iteration, PETSC_FALSE));
    else if (SCGWindowIsFull(&state->window)) PetscCall(Deflate(ksp, state, &event));
    else PetscCall(TakeDirection(ksp, state, iteration, &event));
  }
  state->steps.polynomial = (PetscBool)(iteration->polynomial->degree > 1);
  state->steps.planned    = (PetscBool)(iteration->course.plan.degree > 1);
  *outcome                = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
