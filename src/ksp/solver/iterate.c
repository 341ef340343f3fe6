/*
  The one loop, for both types, both regimes and both sides: take a product, test the answer, and do as the type says.
  window/narrow.c has the paper's step, and window/wide.c the minimizing one.
*/
#include "parts.h"
#include "package.h"

#define ALIKE          0.03 /* a relative change of the operator that a polynomial's margin covers */
#define SPECTRUM_STEPS 30   /* that spectral estimates may rest on, however small the window; GMRES has as many */

typedef struct {
  SCGPlan     plan;
  SCGSteerFn *steer;
  PetscInt    size;     /* of the system */
  PetscInt    cycle;    /* directions since the window was last empty */
  PetscScalar flops[2]; /* of one product, summed over the ranks */
  PetscReal   cost;
} Course;

static PetscErrorCode Product(void *op, Vec z, Vec v)
{
  return ((SCGOperator *)op)->applyA((SCGOperator *)op, z, v);
}

/* Fits what the last solve left to this one. An operator can change while its state stays, so only a new state is believed. */
static PetscErrorCode Carry(KSP ksp, PetscBool keep, SCGPlan *plan, SCGSummary *summary)
{
  SCGSolver   *solver = SCGSolverOf(ksp);
  SCGOperator *op     = &solver->op;
  SCGWindow   *window = &solver->window;
  PetscBool    rebuilt;

  PetscFunctionBegin;
  if (!keep) SCGWindowAbandon(window);
  PetscCall(SCGWindowCarry(window, Product, op, SCGOperatorKnows(op, SCG_NEW_MATRIX) ? -1 : PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  SCGPolynomialStart(&solver->polynomial, window->n ? plan->degree : 1);
  if (solver->polynomial.degree == 1) plan->degree = 1;
  for (PetscInt j = 0; op->nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(op->nullspace, window->P.vec[j]));
  summary->carried  = window->n;
  summary->products = rebuilt ? window->n : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial of another degree goes. One that has no preconditioner scales uneven rows itself, which changes the operator. */
static PetscErrorCode Prepare(SCGSolver *solver, PetscInt degree, PetscBool *changed)
{
  Vec scaling = NULL;

  PetscFunctionBegin;
  if (degree > 1) PetscCall(SCGRowsScaling(&solver->rows, &solver->op, &scaling));
  *changed           = (PetscBool)(scaling != solver->op.scaling);
  solver->op.scaling = scaling;
  if (*changed) SCGOperatorResolve(&solver->op);
  SCGPolynomialLimit(&solver->polynomial, degree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool NeedsProbe(const SCGPolynomial *polynomial, const SCGPlan *plan)
{
  return (PetscBool)(plan->degree > 1 && !polynomial->ritz.count);
}

/* Readies the polynomial that the plan asks for, if there are Ritz values enough. */
static PetscErrorCode Fit(SCGSolver *solver, const SCGPlan *plan)
{
  PetscFunctionBegin;
  if (plan->degree > solver->polynomial.degree) PetscCall(SCGPolynomialFit(&solver->polynomial, &solver->window.backend, plan->degree));
  if (plan->packed && solver->polynomial.degree > 1) PetscCall(SCGPolynomialPack(&solver->polynomial, &solver->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode Begin(KSP ksp, Course *course, PetscBool carried)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  SCGWindow      *window = &solver->window;
  const SCGPlan  *plan   = &course->plan;
  const PetscBool single = (PetscBool)(plan->single || (window->backend.device && !((SCGBase *)ksp->data)->chosen[SCG_SINGLE_REDUCTION])); /* it saves a wait */
  const SCGShape  shape  = {.wide = plan->wide, .size = plan->window, .single = single, .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = plan->guarded};
  PetscBool       changed;

  PetscFunctionBegin;
  course->cycle = 0;
  PetscCall(Prepare(solver, plan->degree, &changed));
  PetscCall(Fit(solver, plan));
  PetscCall((carried ? SCGWindowResume : SCGWindowStart)(window, &shape, ksp->vec_sol, solver->answer.residual.vector, solver->answer.residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial from the last solve stays only if the operator still stretches the rough vector as it did. That takes a product. */
static PetscErrorCode Recheck(SCGSolver *solver, SCGPlan *plan)
{
  SCGOperator *op = &solver->op;
  PetscReal    length, size;
  PetscBool    changed;
  Vec          rough, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(&solver->window, &rough, &z, &v));
  PetscCall(SCGOperatorWork(op, 1, &rough));
  PetscCall(SCGOperatorRough(op, rough, &rough, &length));
  PetscCall(SCGOperatorDirection(op, 0, rough, v, &z));
  PetscCall(op->applyA(op, z, v));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, v, &size));
  if (PetscAbsReal(size / length - solver->polynomial.ritz.stretch) <= (PetscReal)ALIKE * solver->polynomial.ritz.stretch) PetscFunctionReturn(PETSC_SUCCESS);
  plan->degree = 1;
  SCGPolynomialStart(&solver->polynomial, 1);
  PetscCall(Prepare(solver, 1, &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates have seen every step so far. */
static inline PetscBool Observing(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* Forms a direction from this many products, and has the window take its inner products. */
static PetscErrorCode Expand(KSP ksp, Course *course, PetscInt degree)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  SCGWindow      *window = &solver->window;
  const PetscBool weigh  = (PetscBool)(ksp->its > 0 && course->cost == 0); /* the first product may have set B up */
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(&solver->polynomial, &solver->op, degree, course->cycle, source, z, v));
  if (!window->shape.wide && Observing(ksp, &solver->spectrum)) PetscCall(SCGSpectrumObserve(&solver->spectrum, source, v));
  if (weigh) {
    PetscCall(PetscArraycpy(course->flops, solver->op.flops, 2));
    window->pass.rider  = course->flops;
    window->pass.riders = 2;
  } else if (window->shape.wide && ksp->its >= 9) PetscCall(SCGPolynomialSurvey(&solver->polynomial, &solver->op, &window->pass));
  PetscCall(SCGWindowProject(window));
  if (weigh) PetscCall(SCGOperatorCost(&solver->op, course->flops, &course->cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a direction in, and counts its last product. */
static PetscErrorCode Step(KSP ksp, Course *course, PetscInt degree, SCGStep *step)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGWindow *window = &solver->window;

  PetscFunctionBegin;
  if (!window->open) PetscCall(Expand(ksp, course, degree));
  PetscCall(SCGWindowAdvance(window, step));
  if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
  course->cycle++;
  if (window->shape.wide && Observing(ksp, &solver->spectrum) && window->n == solver->spectrum.n + 1) PetscCall(SCGSpectrumAppend(&solver->spectrum, window->wide.h));
  ksp->its++;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && solver->polynomial.degree == 1 && ksp->its < ksp->max_it) PetscCall(Expand(ksp, course, 1));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a wide window, and changes the degree as the plan says. A probe needs the window idle. */
static PetscErrorCode Compress(KSP ksp, const SCGPlan *plan)
{
  SCGSolver *solver  = SCGSolverOf(ksp);
  SCGWindow *window  = &solver->window;
  PetscBool  changed = PETSC_FALSE, ok = PETSC_TRUE;

  PetscFunctionBegin;
  if (NeedsProbe(&solver->polynomial, plan)) PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, window));
  else {
    PetscCall(Prepare(solver, plan->degree, &changed));
    PetscCall(SCGWindowCompress(window, (PetscBool)(plan->keep && !changed), NULL, &ok));
    PetscCall(Fit(solver, plan));
  }
  if (!ok) PetscCall(PetscInfo(ksp, "The window could not be compressed at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
  if (!ok) PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards the window may be idle, for the loop to start it anew. */
static PetscErrorCode Act(KSP ksp, Course *course)
{
  SCGSolver     *solver = SCGSolverOf(ksp);
  SCGWindow     *window = &solver->window;
  const SCGPlan *plan   = &course->plan;

  PetscFunctionBegin;
  if (plan->wide && window->shape.wide) window->shape.size = plan->window;
  switch (plan->action) {
  case SCG_CONTINUE:
    break;
  case SCG_COMPRESS:
    PetscCall(Compress(ksp, plan));
    break;
  case SCG_RESTART:
    PetscCall(SCGWindowRestart(window));
    course->cycle = 0;
    break;
  case SCG_RENEW:
    PetscCall(SCGAnswerRecompute(&solver->answer, &solver->op, window));
    break;
  case SCG_GIVE_UP:
    PetscCall(SCGCheckObey(ksp, solver, SCG_DEAD_END));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the type how to go on, and does as it says. */
static PetscErrorCode Steer(KSP ksp, Course *course, PetscInt probed, PetscBool breakdown)
{
  SCGSolver        *solver   = SCGSolverOf(ksp);
  SCGWindow        *window   = &solver->window;
  const SCGGauge   *gauge    = &window->gauge;
  const PetscBool   idle     = SCGIdle(window);
  SCGPlan          *plan     = &course->plan;
  const SCGProgress progress = {.steps      = ksp->its,
                                .allowed    = ksp->max_it - ksp->its,
                                .cycle      = course->cycle,
                                .held       = window->n,
                                .degree     = solver->polynomial.degree,
                                .norm       = SCGAnswerNorm(&solver->answer, window),
                                .best       = idle ? solver->answer.residual.norm : gauge->best,
                                .goal       = SCGHasTolerance(ksp) ? PetscMax(ksp->ttol, solver->ending.noise) : 0,
                                .loss       = gauge->loss,
                                .move       = gauge->move,
                                .cost       = course->cost,
                                .stored     = PetscRealPart(solver->polynomial.stored) / (PetscReal)course->size,
                                .packed     = solver->polynomial.packed,
                                .indefinite = gauge->indefinite,
                                .full       = (PetscBool)(!idle && SCGWindowFull(window)),
                                .probed     = probed,
                                .stalled    = solver->check.stalled,
                                .fresh      = (PetscBool)(idle && !probed),
                                .breakdown  = breakdown};

  PetscFunctionBegin;
  plan->action = breakdown ? SCG_GIVE_UP : progress.full ? SCG_COMPRESS : SCG_CONTINUE;
  PetscCall(course->steer(ksp, &progress, plan));
  if (!idle || breakdown) PetscCall(Act(ksp, course));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x and its residual rest meanwhile. */
static PetscErrorCode Probe(KSP ksp, Course *course)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGRitz    ritz;
  PetscBool  changed;

  PetscFunctionBegin;
  PetscCall(Prepare(solver, course->plan.degree, &changed));
  PetscCall(SCGProbe(&solver->op, &solver->window, course->plan.window, &ritz));
  solver->polynomial.ritz = ritz;
  for (PetscInt k = 0; k < ritz.steps && !ksp->reason; k++) {
    ksp->its++;
    PetscCall(SCGCheckStep(ksp, solver, PETSC_FALSE));
  }
  if (!ksp->reason && ritz.steps) PetscCall(Steer(ksp, course, ritz.steps, PETSC_FALSE));
  if (!ksp->reason && !ritz.count) PetscCall(Steer(ksp, course, 0, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No plan of this solve has a window above the limit. */
PetscErrorCode SCGSolve(KSP ksp, PetscInt limit, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  Course          course = {.plan = *plan, .steer = steer};
  const PetscBool carry  = (PetscBool)(plan->carry && solver->op.transposed == ksp->transpose_solve);

  PetscFunctionBegin;
  *summary = (SCGSummary){0};
  PetscCall(SCGCite());
  PetscCall(VecGetSize(ksp->vec_sol, &course.size));
  PetscCall(SCGSolverReserve(ksp, limit));
  PetscCall(SCGOperatorStart(&solver->op, ksp, &solver->window.backend));
  SCGSpectrumStart(&solver->spectrum, 0, ksp->calc_sings ? PetscMax(plan->window, SPECTRUM_STEPS) : 0);
  PetscCall(SCGCheckStart(ksp, solver, plan));
  if (!ksp->reason) PetscCall(Carry(ksp, carry, &course.plan, summary));
  if (!ksp->reason) PetscCall(Begin(ksp, &course, (PetscBool)(summary->carried > 0)));
  if (!ksp->reason && solver->polynomial.degree > 1) PetscCall(Recheck(solver, &course.plan));

  while (!ksp->reason) {
    const PetscInt degree  = ksp->max_it - ksp->its < solver->polynomial.degree ? 1 : solver->polynomial.degree; /* the last steps are plain */
    PetscBool      excused = PETSC_TRUE;
    SCGStep        step    = SCG_STEP_TAKEN;

    /* Each product is a step, though x moves only with the last. The others are counted first, as the test may end the solve. */
    for (PetscInt k = 1; k < degree && !ksp->reason && !SCGIdle(&solver->window); k++) {
      ksp->its++;
      PetscCall(SCGCheckStep(ksp, solver, PETSC_FALSE));
    }
    if (ksp->reason) break;
    if (!SCGIdle(&solver->window)) PetscCall(Step(ksp, &course, degree, &step));
    if (SCGIdle(&solver->window)) excused = PETSC_TRUE;
    else if (step == SCG_STEP_TAKEN) PetscCall(SCGCheckStep(ksp, solver, PETSC_TRUE));
    else if (step == SCG_STEP_DEPENDENT) PetscCall(SCGCheckBreakdown(ksp, solver, course.cycle, &excused));
    else if (solver->polynomial.degree > 1) excused = PETSC_FALSE; /* the polynomial may be to blame; a plain step will tell */
    else PetscCall(SCGOperatorFail(&solver->op));
    if (!ksp->reason) PetscCall(Steer(ksp, &course, 0, (PetscBool)!excused));
    if (!ksp->reason && SCGAnswerNorm(&solver->answer, &solver->window) == 0 && SCGIdle(&solver->window)) PetscCall(SCGCheckObey(ksp, solver, SCG_DEAD_END));
    if (!ksp->reason && SCGIdle(&solver->window) && NeedsProbe(&solver->polynomial, &course.plan)) PetscCall(Probe(ksp, &course));
    if (!ksp->reason && SCGIdle(&solver->window)) PetscCall(Begin(ksp, &course, PETSC_FALSE));
  }

  PetscCall(SCGCheckFinish(ksp, solver));
  summary->steps  = ksp->its;
  summary->packed = solver->polynomial.packed;
  summary->wide   = course.plan.wide;
  summary->degree = PetscMax(solver->polynomial.degree, 1);
  summary->fall   = solver->answer.residual.norm > 0 ? PetscLogReal(solver->ending.goal.first / solver->answer.residual.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
