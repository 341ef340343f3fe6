/*
  The inner loop, for both types, both regimes and both sides: take a direction, report its steps, and do as the type says.
  window/narrow.c has the paper's step, and window/wide.c the minimizing one.
*/
#include "parts.h"

static PetscErrorCode Product(void *op, Vec z, Vec v)
{
  return ((SCGOperator *)op)->applyA((SCGOperator *)op, z, v);
}

/*
  A polynomial of another degree goes. One that has no preconditioner scales uneven rows itself, which changes the operator.
  That moves x far in the small rows, so it would spoil a guess there unless they are checked.
*/
static PetscErrorCode Prepare(SCGSolver *solver, PetscInt degree)
{
  Vec scaling = NULL;

  PetscFunctionBegin;
  if (degree > 1 && (solver->op.ksp->guess_zero || solver->check.rows)) PetscCall(SCGRowsScaling(&solver->rows, &solver->op, &scaling));
  if (scaling != solver->op.scaling) {
    solver->op.scaling = scaling;
    SCGOperatorResolve(&solver->op);
  }
  SCGPolynomialLimit(&solver->polynomial, degree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool NeedsProbe(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return (PetscBool)(plan->degree > 1 && !polynomial->ritz.count);
}

/* Readies the polynomial that the plan asks for, if there are Ritz values enough. */
static PetscErrorCode Fit(SCGSolver *solver)
{
  const SCGPlan *plan = &solver->course.plan;

  PetscFunctionBegin;
  if (plan->degree > solver->polynomial.degree) PetscCall(SCGPolynomialFit(&solver->polynomial, &solver->window.backend, plan->degree));
  if (plan->packed && solver->polynomial.degree > 1) PetscCall(SCGPolynomialPack(&solver->polynomial, &solver->op, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode Begin(KSP ksp, SCGSolver *solver, PetscBool carried)
{
  SCGCourse      *course = &solver->course;
  SCGWindow      *window = &solver->window;
  const SCGPlan  *plan   = &course->plan;
  const PetscBool single = (PetscBool)(plan->single || (window->backend.device && !((SCGBase *)ksp->data)->chosen[SCG_SINGLE_REDUCTION])); /* it saves a wait */
  const SCGShape  shape  = {.wide = plan->wide, .size = plan->window, .single = single, .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = plan->guarded, .mirror = (PetscBool)!plan->paper};

  PetscFunctionBegin;
  course->cycle = 0;
  course->start = solver->answer.residual.norm;
  PetscCall(Prepare(solver, plan->degree));
  PetscCall(Fit(solver));
  PetscCall((carried ? SCGWindowResume : SCGWindowStart)(window, &shape, ksp->vec_sol, solver->answer.residual.vector, solver->answer.residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates have seen every step so far. */
static inline PetscBool Observing(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* Forms a direction from this many products, and has the window take its inner products. */
static PetscErrorCode Expand(KSP ksp, SCGSolver *solver, PetscInt degree)
{
  SCGCourse      *course               = &solver->course;
  SCGWindow      *window               = &solver->window;
  const PetscBool weigh                = (PetscBool)(ksp->its > 0 && course->cost == 0 && !course->uncounted); /* the first product may have set B up */
  const PetscBool survey               = (PetscBool)(weigh && course->plan.surveys && solver->polynomial.copy.held != solver->op.version);
  PetscScalar     sums[2 + SCG_SURVEY] = {0};
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(degree > 1 ? &solver->polynomial : NULL, &solver->op, course->cycle, source, z, v));
  if (!window->shape.wide && Observing(ksp, &solver->spectrum)) PetscCall(SCGSpectrumObserve(&solver->spectrum, source, v));
  if (!ksp->its && !window->n && ksp->guess_zero && solver->check.rows && !solver->op.none && !solver->op.inverse) PetscCall(SCGRowsNoteDirection(&solver->rows, &window->pass, source, z));
  if (weigh) {
    PetscCall(SCGOperatorFlops(&solver->op, sums));
    if (survey) PetscCall(SCGPolynomialSurvey(&solver->polynomial, &solver->op, &sums[2]));
    PetscCall(SCGPassRide(&window->pass, 2 + SCG_SURVEY, sums));
  }
  PetscCall(SCGWindowProject(window));
  if (weigh) PetscCall(SCGOperatorCost(&solver->op, sums, &course->cost, &course->uncounted));
  if (survey) PetscCall(SCGPolynomialQuote(&solver->polynomial, &sums[2], course->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction in, and counts its last product. */
static PetscErrorCode Step(KSP ksp, SCGSolver *solver, PetscInt degree, SCGStep *step)
{
  SCGWindow *window = &solver->window;

  PetscFunctionBegin;
  if (!window->open) PetscCall(Expand(ksp, solver, degree));
  PetscCall(SCGWindowAdvance(window, step));
  if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
  solver->course.cycle++;
  if (window->shape.wide && Observing(ksp, &solver->spectrum) && window->n == solver->spectrum.n + 1) PetscCall(SCGSpectrumAppend(&solver->spectrum, window->wide.h));
  ksp->its++;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && solver->polynomial.degree == 1 && ksp->its < ksp->max_it) PetscCall(Expand(ksp, solver, 1));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts and reports steps that do not move x, until one of them interrupts the loop. */
static PetscErrorCode Rest(KSP ksp, SCGSolver *solver, PetscInt steps, SCGEvent *outcome)
{
  SCGEvent event = SCG_STEPPED;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps && !SCGInterrupts(event); k++) {
    ksp->its++;
    PetscCall(SCGReport(ksp, solver, PETSC_FALSE, &event));
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each product is a step, though x moves only with the last. The others are reported first, as the test may end the solve. */
static PetscErrorCode Direction(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const PetscInt degree = ksp->max_it - ksp->its < solver->polynomial.degree ? 1 : solver->polynomial.degree; /* the last steps are plain */
  SCGStep        step;

  PetscFunctionBegin;
  PetscCall(Rest(ksp, solver, degree - 1, outcome));
  if (SCGInterrupts(*outcome)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Step(ksp, solver, degree, &step));
  if (step == SCG_STEP_TAKEN) PetscCall(SCGReport(ksp, solver, PETSC_TRUE, outcome));
  else *outcome = step == SCG_STEP_DEPENDENT ? SCG_NO_STEP : SCG_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the copy that the plan counts on fails, the type thinks again first. */
static PetscErrorCode Probe(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan  = &solver->course.plan;
  SCGEvent       event = SCG_UNFIT;

  PetscFunctionBegin;
  PetscCall(Prepare(solver, plan->degree));
  if (plan->packed) PetscCall(SCGWindowTrim(&solver->window, plan->window));
  if (plan->packed) PetscCall(SCGPolynomialPack(&solver->polynomial, &solver->op, PETSC_FALSE));
  if (!plan->packed || solver->polynomial.packed) {
    PetscCall(SCGProbe(&solver->polynomial, &solver->op, &solver->window, plan->window));
    PetscCall(Rest(ksp, solver, solver->polynomial.ritz.steps, &event));
  }
  *outcome = event == SCG_STEPPED ? SCG_PROBED : event;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a wide window, and changes the degree as the plan says. A probe needs the window idle. */
static PetscErrorCode Compress(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan    = &solver->course.plan;
  const PetscInt version = solver->op.version;
  PetscBool      ok      = PETSC_FALSE;

  PetscFunctionBegin;
  if (!NeedsProbe(&solver->polynomial, plan)) {
    PetscCall(Prepare(solver, plan->degree));
    PetscCall(SCGWindowCompress(&solver->window, (PetscBool)(plan->keep && solver->op.version == version && !solver->course.forgetful), NULL, &ok));
    if (solver->window.n) solver->course.kept = PETSC_TRUE;
    PetscCall(Fit(solver));
    if (!ok) PetscCall(PetscInfo(ksp, "The window could not be compressed at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
  }
  *outcome = ok ? SCG_READY : SCG_ANEW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the type is told after this event. */
static SCGProgress Progress(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  const SCGCourse *course = &solver->course;
  const SCGWindow *window = &solver->window;
  const SCGRitz   *ritz   = &solver->polynomial.ritz;
  const PetscInt   probed = event == SCG_PROBED ? ritz->steps : 0;
  const SCGGauge  *gauge  = &window->gauge;
  const PetscBool  idle   = SCGIdle(window);

  return (SCGProgress){.steps      = ksp->its,
                       .allowed    = ksp->max_it - ksp->its,
                       .cycle      = course->cycle,
                       .held       = window->n,
                       .kept       = window->wide.kept,
                       .degree     = solver->polynomial.degree,
                       .norm       = SCGAnswerNorm(&solver->answer, window),
                       .best       = idle ? solver->answer.residual.norm : gauge->best,
                       .goal       = SCGHasTolerance(ksp) ? PetscMax(solver->ending.goal.tolerance / solver->check.excess, solver->ending.noise) : 0,
                       .loss       = gauge->loss,
                       .move       = gauge->move,
                       .cost       = course->cost,
                       .uncounted  = course->uncounted,
                       .pack       = solver->polynomial.copy.quote,
                       .packed     = (PetscBool)(solver->polynomial.packed != NULL),
                       .indefinite = gauge->indefinite,
                       .hermitian  = gauge->hermitian,
                       .full       = (PetscBool)(!idle && SCGWindowFull(window)),
                       .probe      = ritz->count ? 0 : SCG_PROBE_STEPS,
                       .probed     = probed,
                       .fresh      = (PetscBool)(idle && !probed),
                       .unfit      = (PetscBool)(event == SCG_UNFIT),
                       .breakdown  = (PetscBool)(event == SCG_BREAKDOWN || (event == SCG_PROBED && !ritz->count))};
}

/* Tells the type of the event, and does as it says. An idle window has nothing to compress or to renew. */
static PetscErrorCode Steer(KSP ksp, SCGSolver *solver, SCGEvent event, SCGEvent *outcome)
{
  const SCGProgress progress = Progress(ksp, solver, event);
  SCGCourse        *course   = &solver->course;
  SCGWindow        *window   = &solver->window;
  SCGPlan          *plan     = &course->plan;

  PetscFunctionBegin;
  *outcome     = SCG_READY;
  plan->action = progress.breakdown ? SCG_GIVE_UP : progress.full ? SCG_COMPRESS : SCG_CONTINUE;
  PetscCall(course->steer(ksp, &progress, plan));
  if (progress.breakdown) SCGPolynomialLimit(&solver->polynomial, 1); /* it can take the blame only once */
  if (SCGIdle(window) && !progress.breakdown) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->wide && window->shape.wide) window->shape.size = plan->window;
  window->prices = plan->prices;
  if (plan->action == SCG_COMPRESS) PetscCall(Compress(ksp, solver, outcome));
  else if (plan->action == SCG_RESTART) {
    PetscCall(SCGWindowRestart(window));
    course->cycle = 0;
  } else if (plan->action != SCG_CONTINUE) *outcome = plan->action == SCG_RENEW ? SCG_ANEW : SCG_DEAD_END;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over what the last solve left, as far as the plan wants it and it still fits. */
PetscErrorCode SCGIterateStart(KSP ksp, SCGSolver *solver, PetscBool carry, SCGSummary *summary)
{
  SCGOperator   *op     = &solver->op;
  SCGWindow     *window = &solver->window;
  const SCGPlan *plan   = &solver->course.plan;
  PetscBool      rebuilt;

  PetscFunctionBegin;
  if (!carry) SCGWindowAbandon(window);
  PetscCall(SCGWindowCarry(window, Product, op, PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  solver->polynomial.packed = NULL;
  if (!plan->fitted) SCGPolynomialForget(&solver->polynomial);
  if (solver->polynomial.ritz.count) {
    PetscCall(Prepare(solver, plan->degree));
    PetscCall(SCGPolynomialRecheck(&solver->polynomial, op));
  }
  if (solver->polynomial.ritz.count && plan->packed) PetscCall(SCGPolynomialPack(&solver->polynomial, op, PETSC_TRUE));
  if ((plan->fitted || window->n) && NeedsProbe(&solver->polynomial, plan)) PetscCall(Steer(ksp, solver, SCG_UNFIT, &(SCGEvent){SCG_READY}));
  for (PetscInt j = 0; op->nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(op->nullspace, window->P.vec[j]));
  solver->course.kept = (PetscBool)(window->n > 0);
  summary->carried    = window->n;
  summary->products   = rebuilt ? window->n : 0;
  if (window->n) PetscCall(Begin(ksp, solver, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the last event until one interrupts it. It recomputes no residual, and leaves the weights and the projection as they are. */
PetscErrorCode SCGIterate(KSP ksp, SCGSolver *solver, SCGEvent last, SCGEvent *outcome)
{
  SCGEvent event = last;

  PetscFunctionBegin;
  while (!SCGInterrupts(event)) {
    if (event != SCG_READY) PetscCall(Steer(ksp, solver, event, &event));
    else if (!SCGIdle(&solver->window)) PetscCall(Direction(ksp, solver, &event));
    else if (NeedsProbe(&solver->polynomial, &solver->course.plan)) PetscCall(Probe(ksp, solver, &event));
    else PetscCall(Begin(ksp, solver, PETSC_FALSE));
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
