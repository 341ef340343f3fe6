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
static PetscErrorCode StopPolynomial(SCGSolver *solver, PetscInt degree)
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
static PetscBool DiffersFromPlan(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return (PetscBool)(polynomial->degree != plan->degree || (polynomial->packed != NULL) != plan->packed || polynomial->pair != PlannedPair(polynomial, plan));
}

/* An eigenvalue estimate moves no x, so it is not reported. Its iterations are counted with the next direction, for which it leaves at least one. */
static PetscErrorCode EstimateEigenvalues(KSP ksp, SCGSolver *solver)
{
  SCGCourse *course = &solver->course;

  PetscFunctionBegin;
  PetscCall(SCGEstimateEigenvalues(solver->polynomial, &solver->op, &solver->window, course->plan.window));
  course->estimated = PETSC_TRUE;
  course->steps += solver->polynomial->ritz.steps;
  ksp->its += PetscMin(course->plan.estimate * solver->polynomial->ritz.steps / SCG_ARNOLDI_STEPS, ksp->max_it - ksp->its - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies a copy. It gives SCG_NEEDS_RESTART if the window must first be emptied, to leave its memory to a new one. */
static PetscErrorCode PrepareCopy(SCGSolver *solver, PetscBool sampled, SCGEvent *outcome)
{
  const SCGPlan *plan   = &solver->course.plan;
  SCGWindow     *window = &solver->window;

  PetscFunctionBegin;
  *outcome = SCG_NEEDS_RESTART;
  if (!SCGWindowIsIdle(window) && !solver->polynomial->copy.pack.layout && window->P.held > plan->budget.directions + 2) PetscFunctionReturn(PETSC_SUCCESS);
  if (SCGWindowIsIdle(window)) PetscCall(SCGWindowTrim(window, plan->window));
  PetscCall(SCGPolynomialPack(solver->polynomial, &solver->op, plan->budget.bytes, sampled));
  *outcome = solver->polynomial->packed ? SCG_READY : SCG_NO_COPY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the polynomial that the plan asks for. The window goes on with it, unless an eigenvalue estimate needs the window idle first. */
static PetscErrorCode PreparePolynomial(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan       = &solver->course.plan;
  SCGPolynomial *polynomial = &solver->polynomials[PlannedPair(solver->polynomial, plan)];
  SCGEvent       event      = SCG_READY;
  PetscBool      sampled    = PETSC_FALSE;

  PetscFunctionBegin;
  if (plan->degree == 1 && !solver->course.estimated) SCGPolynomialForget(polynomial); /* it has lost, perhaps by an earlier solve's Ritz values */
  PetscCall(StopPolynomial(solver, plan->degree));
  if (polynomial != solver->polynomial) PetscCall(SCGPolynomialDropCopy(solver->polynomial));
  solver->polynomial      = polynomial;
  solver->course.steady   = 0;
  solver->course.compared = 2; /* the first direction after a change is not typical */
  if (plan->degree > 1) PetscCall(SCGPolynomialRecheck(polynomial, &solver->op, &sampled));
  if (plan->packed) PetscCall(PrepareCopy(solver, sampled, &event));
  if (plan->degree > 1 && event == SCG_READY && !polynomial->ritz.count && !SCGWindowIsIdle(&solver->window)) event = SCG_NEEDS_RESTART;
  if (plan->degree > 1 && event == SCG_READY) {
    if (!polynomial->ritz.count) PetscCall(EstimateEigenvalues(ksp, solver));
    PetscCall(SCGPolynomialFit(polynomial, &solver->window.backend, plan->degree));
    if (polynomial->degree == 1) event = SCG_BREAKDOWN;
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode StartWindow(KSP ksp, SCGSolver *solver, PetscBool recycled)
{
  SCGCourse      *course = &solver->course;
  SCGWindow      *window = &solver->window;
  const SCGPlan  *plan   = &course->plan;
  const PetscBool single = (PetscBool)(plan->single || (window->backend.offloaded && !((SCGBase *)ksp->data)->chosen[SCG_SINGLE_REDUCTION])); /* it saves a wait */
  const SCGShape  shape  = {.minimal = plan->minimal, .size = plan->window, .single = single, .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = plan->guarded};

  PetscFunctionBegin;
  course->cycle = 0;
  course->start = solver->answer.residual.norm;
  PetscCall((recycled ? SCGWindowResume : SCGWindowStart)(window, &shape, ksp->vec_sol, solver->answer.residual.vector, solver->answer.residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates have seen every step so far. */
static inline PetscBool IsRecordingSpectrum(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* What a rank tells the others of one pair: the flops of a product, and the costs of a copy. */
typedef struct {
  PetscScalar flops[2];
  PetscScalar survey[SCG_SURVEY];
} CostSums;

static inline PetscBool Surveys(const SCGSolver *solver, int pair)
{
  return (PetscBool)(solver->course.plan.surveys && solver->polynomials[pair].copy.held != solver->op.version);
}

/* Writes this rank's part of the costs, for the caller to sum over the ranks. */
static PetscErrorCode CountCosts(SCGSolver *solver, CostSums sums[SCG_PAIRS])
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
static PetscErrorCode RecordCosts(SCGSolver *solver, const CostSums sums[SCG_PAIRS])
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
    if (Surveys(solver, k)) PetscCall(SCGPolynomialChooseLayout(&solver->polynomials[k], sums[k].survey, course->size));
  }
  course->counted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms a direction from this many products, and has the window take its inner products. */
static PetscErrorCode FormDirection(KSP ksp, SCGSolver *solver, PetscInt degree)
{
  SCGCourse      *course          = &solver->course;
  SCGWindow      *window          = &solver->window;
  const PetscBool counts          = (PetscBool)(ksp->its > 0 && !course->counted); /* the first product may have set B up */
  CostSums        sums[SCG_PAIRS] = {0};
  SCGPolynomial  *standin         = &solver->polynomials[SCG_STANDIN];
  const PetscBool own             = (PetscBool)(solver->polynomial == standin && degree > 1);
  const PetscBool compare         = (PetscBool)(++course->steady >= course->compared && course->products[SCG_STANDIN].known && (own || !course->stood_in));
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(degree > 1 ? solver->polynomial : NULL, &solver->op, course->cycle, source, z, v));
  if (!window->shape.minimal && IsRecordingSpectrum(ksp, &solver->spectrum)) PetscCall(SCGSpectrumObserve(&solver->spectrum, source, v));
  if (!ksp->its && !window->n && ksp->guess_zero && solver->check.rows && !solver->op.none && !solver->op.inverse) PetscCall(SCGRowsNoteDirection(&solver->rows, &window->pass, source, z));
  if (counts) PetscCall(CountCosts(solver, sums));
  if (counts) PetscCall(SCGPassAddSums(&window->pass, SCG_PAIRS * (2 + SCG_SURVEY), (PetscScalar *)sums));
  if (compare) PetscCall(SCGLikenessQueue(standin, &solver->op, &window->pass, source, z, v));
  PetscCall(SCGWindowProject(window));
  if (compare) SCGLikenessRecord(standin, own ? degree : 1);
  if (own) course->stood_in = PETSC_TRUE;
  if (compare) course->compared = COMPARISONS * course->steady;
  if (counts) PetscCall(RecordCosts(solver, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction in, and counts it. */
static PetscErrorCode Step(KSP ksp, SCGSolver *solver, PetscInt degree, SCGStep *step)
{
  SCGWindow *window = &solver->window;

  PetscFunctionBegin;
  if (!window->open) PetscCall(FormDirection(ksp, solver, degree));
  PetscCall(SCGWindowAdvance(window, step));
  if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
  solver->course.cycle++;
  solver->course.directions++;
  if (window->shape.minimal && IsRecordingSpectrum(ksp, &solver->spectrum) && window->n == solver->spectrum.n + 1) PetscCall(SCGSpectrumAppend(&solver->spectrum, window->minimal.h));
  solver->course.steps += degree;
  ksp->its += degree > 1 ? solver->course.plan.iterations : 1;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && solver->polynomial->degree == 1 && ksp->its < ksp->max_it) PetscCall(FormDirection(ksp, solver, 1));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction and reports it. One that would pass max_it is a plain one. A copy that is not in use gives way to the window. */
static PetscErrorCode TakeDirection(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  const SCGPlan *plan   = &solver->course.plan;
  const PetscInt degree = ksp->max_it - ksp->its < plan->iterations ? 1 : plan->degree;
  SCGStep        step;

  PetscFunctionBegin;
  if (!plan->packed && solver->window.n > plan->budget.directions) PetscCall(SCGPolynomialDropCopy(solver->polynomial));
  PetscCall(Step(ksp, solver, degree, &step));
  if (step == SCG_STEP_TAKEN) PetscCall(SCGReportDirection(ksp, solver, outcome));
  else *outcome = step == SCG_STEP_DEPENDENT ? SCG_ZERO_PIVOT : SCG_NOT_FINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a minimal-residual window. */
static PetscErrorCode Deflate(KSP ksp, SCGSolver *solver, SCGEvent *outcome)
{
  PetscBool ok;

  PetscFunctionBegin;
  PetscCall(SCGWindowDeflate(&solver->window, (PetscBool)!solver->course.deflation_off, NULL, &ok));
  if (solver->window.n) solver->course.kept = PETSC_TRUE;
  if (!ok) PetscCall(PetscInfo(ksp, "The window could not be deflated at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
  *outcome = ok ? SCG_READY : SCG_NEEDS_RESTART;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SCGProducts ProductsOf(const SCGSolver *solver, SCGPairKind pair)
{
  SCGProducts products = solver->course.products[pair];

  products.fitted   = (PetscBool)(solver->polynomials[pair].ritz.count > 0);
  products.likeness = solver->polynomials[pair].likeness.match;
  products.rate     = solver->polynomials[pair].likeness.rate;
  products.copy     = solver->polynomials[pair].copy.costs;
  return products;
}

/* What the type is told after this event. */
static SCGProgress Progress(KSP ksp, const SCGSolver *solver, SCGEvent event)
{
  const SCGCourse *course   = &solver->course;
  const SCGWindow *window   = &solver->window;
  SCGProgress      progress = {.iterations = ksp->its, .allowed = ksp->max_it - ksp->its, .cycle = course->cycle, .held = window->n, .status = window->status};

  progress.occasion = event == SCG_NO_COPY ? SCG_AFTER_NO_COPY : event == SCG_BREAKDOWN ? SCG_AFTER_BREAKDOWN : SCGWindowIsIdle(window) ? SCG_AFTER_RESTART : SCG_AFTER_DIRECTION;
  if (SCGWindowIsIdle(window)) progress.status.norm = progress.status.best = solver->answer.residual.norm;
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
  if (event == SCG_BREAKDOWN) PetscCall(StopPolynomial(solver, 1)); /* a polynomial can take the blame only once */
  if (SCGWindowIsIdle(window) && event != SCG_BREAKDOWN) PetscFunctionReturn(PETSC_SUCCESS);
  if (plan->minimal && window->shape.minimal) window->shape.size = plan->window;
  window->cycle_costs = plan->cycle_costs;
  if (plan->action == SCG_RESTART) {
    PetscCall(SCGWindowRestart(window));
    course->cycle = 0;
  } else if (plan->action != SCG_CONTINUE) *outcome = plan->action == SCG_RESTART_FROM_BEST ? SCG_NEEDS_RESTART : SCG_CANNOT_STEP;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the Ritz vectors that the last solve left, if the plan wants them and they still fit. */
PetscErrorCode SCGIterateStart(KSP ksp, SCGSolver *solver, PetscBool recycle, SCGSummary *summary)
{
  SCGOperator *op     = &solver->op;
  SCGWindow   *window = &solver->window;
  PetscBool    rebuilt;

  PetscFunctionBegin;
  solver->course.compared = COMPARISONS;
  if (!recycle) SCGWindowAbandon(window);
  window->shape.size = PetscMin(window->shape.size, solver->course.plan.window); /* no more are kept than the first window holds */
  PetscCall(SCGWindowRecycle(window, Product, op, PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  for (PetscInt j = 0; op->nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(op->nullspace, window->P.vec[j]));
  solver->course.kept = (PetscBool)(window->n > 0);
  summary->recycled   = window->n;
  summary->rebuilt    = rebuilt ? window->n : 0;
  if (window->n) PetscCall(StartWindow(ksp, solver, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the last event until one interrupts it. It recomputes no residual, and leaves the weights and the projection as they are. */
PetscErrorCode SCGIterate(KSP ksp, SCGSolver *solver, SCGEvent last, SCGEvent *outcome)
{
  SCGEvent event = last;

  PetscFunctionBegin;
  while (!SCGInterrupts(event)) {
    if (event != SCG_READY) PetscCall(Steer(ksp, solver, event, &event));
    else if (DiffersFromPlan(solver->polynomial, &solver->course.plan)) PetscCall(PreparePolynomial(ksp, solver, &event));
    else if (SCGWindowIsIdle(&solver->window)) PetscCall(StartWindow(ksp, solver, PETSC_FALSE));
    else if (SCGWindowIsFull(&solver->window)) PetscCall(Deflate(ksp, solver, &event));
    else PetscCall(TakeDirection(ksp, solver, &event));
  }
  *outcome = event;
  PetscFunctionReturn(PETSC_SUCCESS);
}
