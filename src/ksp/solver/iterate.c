/*
  The inner loop, for both types, both regimes and both sides: take a direction, report it, and do as the type says.
  window/galerkin.c has the paper's step, and window/minimal.c the minimizing one.
*/
#include "parts.h"

/* Pmat is compared with A ever more rarely: each time that the directions of one polynomial, or the first plain ones, have grown by this factor. */
#define COMPARISONS 4

static PetscErrorCode Product(void *context, Vec z, Vec v)
{
  SCGOperator *op = (SCGOperator *)context;

  return op->applyA(op, &op->pair[SCG_EXACT], z, v);
}

/*
  The polynomial in use goes. One that has no preconditioner scales uneven rows itself, which changes the operator.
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
  SCGPolynomialStop(solver->polynomial);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair that the plan's polynomial runs on. Plain steps keep the last one's. */
static SCGPairKind PlannedPair(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return plan->degree == 1 ? polynomial->pair : plan->standin ? SCG_STANDIN : SCG_EXACT;
}

/* The polynomial is not yet the one that the plan asks for. */
static PetscBool LagsPlan(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return (PetscBool)(polynomial->degree != plan->degree || (polynomial->packed != NULL) != plan->packed || polynomial->pair != PlannedPair(polynomial, plan));
}

/* A probe moves no x, so it is not reported. Its iterations are counted with the next direction, for which it leaves at least one. */
static PetscErrorCode Probe(KSP ksp, SCGSolver *solver)
{
  SCGCourse *course = &solver->course;

  PetscFunctionBegin;
  PetscCall(SCGProbe(solver->polynomial, &solver->op, &solver->window, course->plan.window));
  course->probed = PETSC_TRUE;
  course->steps += solver->polynomial->ritz.steps;
  ksp->its += PetscMin(course->plan.probe * solver->polynomial->ritz.steps / SCG_PROBE_STEPS, ksp->max_it - ksp->its - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies a copy. It gives SCG_ANEW if the window must first be emptied, to leave its memory to a new one. */
static PetscErrorCode Pack(SCGSolver *solver, PetscBool sampled, SCGEvent *outcome)
{
  const SCGPlan *plan   = &solver->course.plan;
  SCGWindow     *window = &solver->window;

  PetscFunctionBegin;
  *outcome = SCG_ANEW;
  if (!SCGIdle(window) && !solver->polynomial->copy.pack.layout && window->P.held > plan->budget.directions + 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (SCGIdle(window)) PetscCall(SCGWindowTrim(window, plan->window));
  PetscCall(SCGPolynomialPack(solver->polynomial, &solver->op, plan->budget.bytes, sampled));
  *outcome = solver->polynomial->packed ? SCG_READY : SCG_NO_COPY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the polynomial that the plan asks for. The window goes on with it, unless a probe needs the window idle first. */
static PetscErrorCode Adopt(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan       = &solver->course.plan;
  SCGPolynomial *polynomial = &solver->polynomials[PlannedPair(solver->polynomial, plan)];
  SCGEvent       event      = SCG_READY;
  PetscBool      sampled    = PETSC_FALSE;

  PetscFunctionBegin;
  if (plan->degree == 1 && !solver->course.probed) SCGPolynomialForget(polynomial); /* it has lost, perhaps by an earlier solve's Ritz values */
  PetscCall(Prepare(solver, plan->degree));
  if (polynomial != solver->polynomial) PetscCall(SCGPolynomialDropCopy(solver->polynomial));
  solver->polynomial      = polynomial;
  solver->course.steady   = 0;
  solver->course.compared = 2; /* the first direction after a change is not typical */
  if (plan->degree > 1) PetscCall(SCGPolynomialRecheck(polynomial, &solver->op, &sampled));
  if (plan->packed) PetscCall(Pack(solver, sampled, &event));
  if (plan->degree > 1 && event == SCG_READY && !polynomial->ritz.count && !SCGIdle(&solver->window)) event = SCG_ANEW;
  if (plan->degree > 1 && event == SCG_READY) {
    if (!polynomial->ritz.count) PetscCall(Probe(ksp, solver));
    PetscCall(SCGPolynomialFit(polynomial, &solver->window.backend, plan->degree));
    if (polynomial->degree == 1) event = SCG_BREAKDOWN;
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode Begin(KSP ksp, SCGSolver *solver, PetscBool carried)
{
  SCGCourse      *course = &solver->course;
  SCGWindow      *window = &solver->window;
  const SCGPlan  *plan   = &course->plan;
  const PetscBool single = (PetscBool)(plan->single || (window->backend.offloaded && !((SCGBase *)ksp->data)->chosen[SCG_SINGLE_REDUCTION])); /* it saves a wait */
  const SCGShape  shape  = {.wide = plan->wide, .size = plan->window, .single = single, .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = plan->guarded};

  PetscFunctionBegin;
  course->cycle = 0;
  course->start = solver->answer.residual.norm;
  PetscCall((carried ? SCGWindowResume : SCGWindowStart)(window, &shape, ksp->vec_sol, solver->answer.residual.vector, solver->answer.residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates have seen every step so far. */
static inline PetscBool Observing(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* What a rank tells the others of one pair: the flops of a product, and the costs of a copy. */
typedef struct {
  PetscScalar flops[2];
  PetscScalar survey[SCG_SURVEY];
} Weights;

static inline PetscBool Surveys(const SCGSolver *solver, int pair)
{
  return (PetscBool)(solver->course.plan.surveys && solver->polynomials[pair].copy.held != solver->op.version);
}

/* Writes this rank's part of the costs, for the caller to sum over the ranks. */
static PetscErrorCode CountCosts(SCGSolver *solver, Weights sums[SCG_PAIRS])
{
  SCGOperator *op = &solver->op;

  PetscFunctionBegin;
  if (solver->course.plan.pmat) PetscCall(SCGPairFindStandIn(op));
  for (int k = 0; k < SCG_PAIRS; k++) {
    if (op->pair[k].A) PetscCall(SCGPairFlops(&op->pair[k], sums[k].flops));
    if (Surveys(solver, k)) PetscCall(SCGPolynomialSurvey(&solver->polynomials[k], op, sums[k].survey));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes those sums. A diagonal Pmat, with two flops in each row, is no likeness of A. */
static PetscErrorCode RecordCosts(SCGSolver *solver, const Weights sums[SCG_PAIRS])
{
  SCGCourse  *course = &solver->course;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(solver->window.backend.comm, &ranks));
  for (int k = 0; k < SCG_PAIRS; k++) {
    const SCGPair *pair    = &solver->op.pair[k];
    PetscReal      cost[2] = {0};
    PetscBool      known   = PETSC_FALSE;

    if (pair->A) PetscCall(SCGPairCost(pair, sums[k].flops, course->size, cost, &known));
    if (k == SCG_STANDIN && cost[SCG_FLOPS_A] <= 2) known = PETSC_FALSE;
    cost[SCG_FLOPS_A] += SCGOverheadOfProduct(&solver->window.backend.speeds) * (PetscReal)ranks / (PetscReal)course->size;
    course->products[k] = (SCGProducts){.cost = cost[SCG_FLOPS_A] + cost[SCG_FLOPS_B], .matrix = cost[SCG_FLOPS_A], .sweeps = pair->sweeps, .known = known};
    if (Surveys(solver, k)) PetscCall(SCGPolynomialQuote(&solver->polynomials[k], sums[k].survey, course->size));
  }
  course->weighed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms a direction from this many products, and has the window take its inner products. */
static PetscErrorCode Expand(KSP ksp, SCGSolver *solver, PetscInt degree)
{
  SCGCourse      *course          = &solver->course;
  SCGWindow      *window          = &solver->window;
  const PetscBool weigh           = (PetscBool)(ksp->its > 0 && !course->weighed); /* the first product may have set B up */
  Weights         sums[SCG_PAIRS] = {0};
  SCGPolynomial  *standin         = &solver->polynomials[SCG_STANDIN];
  const PetscBool own             = (PetscBool)(solver->polynomial == standin && degree > 1);
  const PetscBool compare         = (PetscBool)(++course->steady >= course->compared && course->products[SCG_STANDIN].known && (own || !course->stood));
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(degree > 1 ? solver->polynomial : NULL, &solver->op, course->cycle, source, z, v));
  if (!window->shape.wide && Observing(ksp, &solver->spectrum)) PetscCall(SCGSpectrumObserve(&solver->spectrum, source, v));
  if (!ksp->its && !window->n && ksp->guess_zero && solver->check.rows && !solver->op.none && !solver->op.inverse) PetscCall(SCGRowsNoteDirection(&solver->rows, &window->pass, source, z));
  if (weigh) PetscCall(CountCosts(solver, sums));
  if (weigh) PetscCall(SCGPassRide(&window->pass, SCG_PAIRS * (2 + SCG_SURVEY), (PetscScalar *)sums));
  if (compare) PetscCall(SCGLikenessQueue(standin, &solver->op, &window->pass, source, z, v));
  PetscCall(SCGWindowProject(window));
  if (compare) SCGLikenessRecord(standin, own ? degree : 1);
  if (own) course->stood = PETSC_TRUE;
  if (compare) course->compared = COMPARISONS * course->steady;
  if (weigh) PetscCall(RecordCosts(solver, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction in, and counts it. */
static PetscErrorCode Step(KSP ksp, SCGSolver *solver, PetscInt degree, SCGStep *step)
{
  SCGWindow *window = &solver->window;

  PetscFunctionBegin;
  if (!window->open) PetscCall(Expand(ksp, solver, degree));
  PetscCall(SCGWindowAdvance(window, step));
  if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
  solver->course.cycle++;
  solver->course.directions++;
  if (window->shape.wide && Observing(ksp, &solver->spectrum) && window->n == solver->spectrum.n + 1) PetscCall(SCGSpectrumAppend(&solver->spectrum, window->wide.h));
  solver->course.steps += degree;
  ksp->its += degree > 1 ? solver->course.plan.iterations : 1;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && solver->polynomial->degree == 1 && ksp->its < ksp->max_it) PetscCall(Expand(ksp, solver, 1));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction and reports it. One that would pass max_it is a plain one. A copy that is not in use gives way to the window. */
static PetscErrorCode Direction(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan   = &solver->course.plan;
  const PetscInt degree = ksp->max_it - ksp->its < plan->iterations ? 1 : plan->degree;
  SCGStep        step;

  PetscFunctionBegin;
  if (!plan->packed && solver->window.n > plan->budget.directions) PetscCall(SCGPolynomialDropCopy(solver->polynomial));
  PetscCall(Step(ksp, solver, degree, &step));
  if (step == SCG_STEP_TAKEN) PetscCall(SCGReport(ksp, solver, outcome));
  else *outcome = step == SCG_STEP_DEPENDENT ? SCG_NO_STEP : SCG_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a wide window. */
static PetscErrorCode Compress(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(SCGWindowCompress(&solver->window, (PetscBool)!solver->course.forgetful, NULL, &ok));
  if (solver->window.n) solver->course.kept = PETSC_TRUE;
  if (!ok) PetscCall(PetscInfo(ksp, "The window could not be compressed at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
  *outcome = ok ? SCG_READY : SCG_ANEW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SCGProducts ProductsOf(const SCGSolver *solver, SCGPairKind pair)
{
  SCGProducts products = solver->course.products[pair];

  products.fitted   = (PetscBool)(solver->polynomials[pair].ritz.count > 0);
  products.likeness = solver->polynomials[pair].likeness.match;
  products.rate     = solver->polynomials[pair].likeness.rate;
  products.copy     = solver->polynomials[pair].copy.quote;
  return products;
}

/* What the type is told after this event. */
static SCGProgress Progress(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  const SCGCourse *course   = &solver->course;
  const SCGWindow *window   = &solver->window;
  SCGProgress      progress = {.iterations = ksp->its, .allowed = ksp->max_it - ksp->its, .cycle = course->cycle, .held = window->n, .gauge = window->gauge};

  progress.news = event == SCG_NO_COPY ? SCG_NEWS_NO_COPY : event == SCG_BREAKDOWN ? SCG_NEWS_BREAKDOWN : SCGIdle(window) ? SCG_NEWS_RESTART : SCG_NEWS_DIRECTION;
  if (SCGIdle(window)) progress.gauge.norm = progress.gauge.best = solver->answer.residual.norm;
  if (SCGHasTolerance(ksp)) progress.goal = PetscMax(solver->ending.goal.tolerance / solver->check.excess, solver->ending.noise);
  progress.products = ProductsOf(solver, SCG_EXACT);
  progress.standin  = ProductsOf(solver, SCG_STANDIN);
  return progress;
}

/* Tells the type of the event, and does as it says. An idle window has nothing to renew. */
static PetscErrorCode Steer(KSP ksp, SCGSolver *solver, SCGEvent event, SCGEvent *outcome)
{
  const SCGProgress progress = Progress(ksp, solver, event);
  SCGCourse        *course   = &solver->course;
  SCGWindow        *window   = &solver->window;
  SCGPlan          *plan     = &course->plan;

  PetscFunctionBegin;
  *outcome     = SCG_READY;
  plan->action = event == SCG_BREAKDOWN ? SCG_GIVE_UP : SCG_CONTINUE;
  PetscCall(course->steer(ksp, &progress, plan));
  if (event == SCG_BREAKDOWN) PetscCall(Prepare(solver, 1)); /* a polynomial can take the blame only once */
  if (SCGIdle(window) && event != SCG_BREAKDOWN) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->wide && window->shape.wide) window->shape.size = plan->window;
  window->prices = plan->prices;
  if (plan->action == SCG_RESTART) {
    PetscCall(SCGWindowRestart(window));
    course->cycle = 0;
  } else if (plan->action != SCG_CONTINUE) *outcome = plan->action == SCG_RENEW ? SCG_ANEW : SCG_DEAD_END;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the Ritz vectors that the last solve left, if the plan wants them and they still fit. */
PetscErrorCode SCGIterateStart(KSP ksp, SCGSolver *solver, PetscBool carry, SCGSummary *summary)
{
  SCGOperator *op     = &solver->op;
  SCGWindow   *window = &solver->window;
  PetscBool    rebuilt;

  PetscFunctionBegin;
  solver->course.compared = COMPARISONS;
  if (!carry) SCGWindowAbandon(window);
  window->shape.size = PetscMin(window->shape.size, solver->course.plan.window); /* no more are kept than the first window holds */
  PetscCall(SCGWindowCarry(window, Product, op, PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  for (PetscInt j = 0; op->nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(op->nullspace, window->P.vec[j]));
  solver->course.kept = (PetscBool)(window->n > 0);
  summary->carried    = window->n;
  summary->rebuilt    = rebuilt ? window->n : 0;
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
    else if (LagsPlan(solver->polynomial, &solver->course.plan)) PetscCall(Adopt(ksp, solver, &event));
    else if (SCGIdle(&solver->window)) PetscCall(Begin(ksp, solver, PETSC_FALSE));
    else if (SCGWindowFull(&solver->window)) PetscCall(Compress(ksp, solver, &event));
    else PetscCall(Direction(ksp, solver, &event));
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
