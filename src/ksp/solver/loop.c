/*
  The one loop, for both types, both regimes and both sides: take a product, test the answer, and do as the type says.
  window/narrow.c has the paper's step, and window/wide.c the minimizing one.
*/
#include "parts.h"
#include "package.h"

#define SPECTRUM_STEPS 30 /* that spectral estimates may rest on, however small the window; GMRES has as many */

typedef struct {
  SCGPlan     plan;
  SCGSteerFn *steer;
  PetscInt    cycle;    /* directions since the window was last empty */
  PetscScalar flops[2]; /* of one product, summed over the ranks */
  PetscReal   cost;
} Course;

/* Fits what the last solve left to this one. An operator can change while its state stays, so only a new state is believed. */
static PetscErrorCode Carry(KSP ksp, PetscBool keep, const SCGPlan *plan, SCGSummary *summary)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGSystem *system = &solver->system;
  SCGWindow *window = &solver->window;
  PetscBool  rebuilt;

  PetscFunctionBegin;
  if (!keep) SCGWindowAbandon(window);
  SCGPolynomialStart(&solver->polynomial, keep ? plan->degree : 1);
  PetscCall(SCGWindowCarry(window, SCGSystemProduct, system, SCGSystemKnows(system, SCG_NEW_MATRIX) ? -1 : PetscMin(ksp->rtol / 10, PETSC_SQRT_MACHINE_EPSILON), &rebuilt));
  for (PetscInt j = 0; system->nullspace && j < window->n; j++) PetscCall(MatNullSpaceRemove(system->nullspace, window->P.vec[j]));
  summary->carried     = window->n;
  summary->products    = rebuilt ? window->n : 0;
  summary->matrix_free = system->inexact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an idle window going from the answer. */
static PetscErrorCode Begin(KSP ksp, Course *course, PetscBool carried)
{
  SCGSolver       *solver = SCGSolverOf(ksp);
  const SCGAnswer *answer = &solver->answer;
  const SCGShape   shape  = {
       .wide = course->plan.wide, .size = course->plan.window, .single = SCGFlagOf(ksp, SCG_SINGLE_REDUCTION), .smooth = SCGFlagOf(ksp, SCG_SMOOTH), .watch = course->plan.guarded, .probe = (PetscBool)(course->plan.action == SCG_PROBE)};

  PetscFunctionBegin;
  course->cycle = 0;
  SCGPolynomialLimit(&solver->polynomial, course->plan.degree);
  PetscCall((carried ? SCGWindowResume : SCGWindowStart)(&solver->window, &shape, ksp->vec_sol, answer->residual.vector, answer->residual.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates have seen every step so far. */
static inline PetscBool Observing(KSP ksp, const SCGSpectrum *spectrum)
{
  return (PetscBool)(spectrum->first + spectrum->n == ksp->its);
}

/* One product. If that completes a direction, the window takes its inner products. */
static PetscErrorCode Expand(KSP ksp, Course *course)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  SCGWindow      *window = &solver->window;
  const PetscBool weigh  = (PetscBool)(ksp->its > 0 && course->cost == 0); /* the first product may have set B up */
  PetscBool       complete;
  Vec             source, z, v;

  PetscFunctionBegin;
  PetscCall(SCGWindowOpen(window, &source, &z, &v));
  PetscCall(SCGPolynomialApply(&solver->polynomial, &solver->system, course->cycle, source, z, v, &complete));
  if (!complete) PetscFunctionReturn(PETSC_SUCCESS);
  if (!window->shape.wide && Observing(ksp, &solver->spectrum)) PetscCall(SCGSpectrumObserve(&solver->spectrum, source, v));
  if (weigh) {
    PetscCall(PetscArraycpy(course->flops, solver->system.flops, 2));
    window->pass.rider  = course->flops;
    window->pass.riders = 2;
  }
  PetscCall(SCGWindowProject(window));
  if (weigh) PetscCall(SCGSystemCost(&solver->system, course->flops, &course->cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step, which is one product. Within a polynomial it leaves the iterate where it is. */
static PetscErrorCode Step(KSP ksp, Course *course, SCGStep *step)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGWindow *window = &solver->window;

  PetscFunctionBegin;
  *step = SCG_STEP_TAKEN;
  if (!window->open) PetscCall(Expand(ksp, course));
  if (window->open) {
    PetscCall(SCGWindowAdvance(window, step));
    if (*step != SCG_STEP_TAKEN) PetscFunctionReturn(PETSC_SUCCESS);
    course->cycle++;
    if (window->shape.wide && Observing(ksp, &solver->spectrum) && window->n == solver->spectrum.n + 1) PetscCall(SCGSpectrumAppend(&solver->spectrum, window->wide.h));
  }
  ksp->its++;
  if (!window->late) PetscFunctionReturn(PETSC_SUCCESS);
  /* With a single reduction, the norm comes with the next product. */
  if (window->shape.single && solver->polynomial.degree == 1 && ksp->its < ksp->max_it) PetscCall(Expand(ksp, course));
  else PetscCall(SCGWindowMeasure(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room in a wide window. If the plan asks for a polynomial that is yet to be fitted, that gets the Ritz values. */
static PetscErrorCode Compress(KSP ksp, const SCGPlan *plan, PetscBool keep, PetscBool fit)
{
  SCGSolver      *solver     = SCGSolverOf(ksp);
  SCGPolynomial  *polynomial = &solver->polynomial;
  const PetscInt  count      = solver->window.n;
  const PetscBool wanted     = (PetscBool)(plan->degree > 1 && polynomial->degree == 1);
  PetscComplex   *ritz;
  PetscBool       ok;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &ritz));
  PetscCall(SCGWindowCompress(&solver->window, keep, ritz, &ok));
  SCGPolynomialLimit(polynomial, plan->degree);
  if (ok && wanted) PetscCall(SCGPolynomialGather(polynomial, count, ritz));
  PetscCall(PetscFree(ritz));
  if (ok && wanted && fit) PetscCall(SCGPolynomialFit(polynomial, &solver->window.backend, plan->degree));
  if (!ok) {
    PetscCall(PetscInfo(ksp, "The window could not be compressed at step %" PetscInt_FMT "; going on from the best iterate\n", ksp->its));
    PetscCall(SCGAnswerRecompute(&solver->answer, &solver->system, &solver->window));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards the window may be idle, for the loop to start it anew. */
static PetscErrorCode Act(KSP ksp, Course *course, PetscBool breakdown)
{
  SCGSolver      *solver  = SCGSolverOf(ksp);
  SCGWindow      *window  = &solver->window;
  const SCGPlan  *plan    = &course->plan;
  const PetscBool probing = window->shape.probe;

  PetscFunctionBegin;
  switch (plan->action) {
  case SCG_CONTINUE:
    break;
  case SCG_COMPRESS:
    PetscCall(Compress(ksp, plan, (PetscBool)!probing, (PetscBool)!probing));
    break;
  case SCG_RESTART:
    PetscCall(SCGWindowRestart(window));
    course->cycle = 0;
    break;
  case SCG_PROBE:
    PetscCall(Compress(ksp, plan, PETSC_FALSE, PETSC_FALSE));
    if (!SCGIdle(&solver->window)) PetscCall(SCGAnswerRecompute(&solver->answer, &solver->system, &solver->window));
    break;
  case SCG_RENEW:
    if (probing && !breakdown && plan->degree > 1) PetscCall(Compress(ksp, plan, PETSC_FALSE, PETSC_TRUE));
    PetscCall(probing ? SCGWindowRelease(window) : SCGAnswerRecompute(&solver->answer, &solver->system, &solver->window)); /* a probe leaves x and its residual alone */
    break;
  case SCG_GIVE_UP:
    PetscCall(SCGCheckObey(ksp, solver, SCG_DEAD_END));
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the type how to go on, and does as it says. */
static PetscErrorCode Steer(KSP ksp, Course *course, PetscBool breakdown)
{
  SCGSolver        *solver   = SCGSolverOf(ksp);
  SCGWindow        *window   = &solver->window;
  const SCGGauge   *gauge    = &window->gauge;
  SCGPlan          *plan     = &course->plan;
  const SCGProgress progress = {.steps      = ksp->its,
                                .allowed    = ksp->max_it - ksp->its,
                                .cycle      = course->cycle,
                                .degree     = solver->polynomial.degree,
                                .norm       = SCGAnswerNorm(&solver->answer, &solver->window),
                                .best       = SCGIdle(&solver->window) ? solver->answer.residual.norm : gauge->best,
                                .goal       = ksp->ttol,
                                .spread     = solver->polynomial.spread,
                                .swing      = solver->polynomial.degree > 1 ? gauge->size * PetscAbsScalar(solver->polynomial.table[1]) : 0,
                                .gap        = solver->polynomial.gap,
                                .loss       = gauge->loss,
                                .move       = gauge->move,
                                .cost       = course->cost,
                                .indefinite = gauge->indefinite,
                                .full       = (PetscBool)(!SCGIdle(&solver->window) && SCGWindowFull(window)),
                                .probing    = (PetscBool)(!SCGIdle(&solver->window) && window->shape.probe),
                                .fresh      = SCGIdle(&solver->window),
                                .breakdown  = breakdown};

  PetscFunctionBegin;
  plan->action = breakdown ? SCG_GIVE_UP : progress.full ? SCG_COMPRESS : SCG_CONTINUE;
  PetscCall(course->steer(ksp, &progress, plan));
  if (!progress.fresh) PetscCall(Act(ksp, course, breakdown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No plan of this solve has a window above the limit. */
PetscErrorCode SCGSolve(KSP ksp, PetscInt limit, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  Course          course = {.plan = *plan, .steer = steer};
  const PetscBool carry  = (PetscBool)(plan->carry && solver->system.transposed == ksp->transpose_solve);

  PetscFunctionBegin;
  *summary = (SCGSummary){0};
  PetscCall(SCGCite());
  PetscCall(SCGSolverReserve(ksp, limit));
  PetscCall(SCGSystemStart(&solver->system, ksp, &solver->window.backend));
  SCGSpectrumStart(&solver->spectrum, 0, ksp->calc_sings ? PetscMax(limit, SPECTRUM_STEPS) : 0);
  PetscCall(SCGCheckStart(ksp, solver, plan));
  if (!ksp->reason) PetscCall(Carry(ksp, carry, plan, summary));
  if (!ksp->reason) PetscCall(Begin(ksp, &course, (PetscBool)(summary->carried > 0)));

  while (!ksp->reason) {
    PetscBool excused = PETSC_TRUE;
    SCGStep   step;

    PetscCall(Step(ksp, &course, &step));
    if (step == SCG_STEP_TAKEN) PetscCall(SCGCheckStep(ksp, solver));
    else if (step == SCG_STEP_DEPENDENT) PetscCall(SCGCheckBreakdown(ksp, solver, course.cycle, &excused));
    else if (solver->polynomial.degree > 1) excused = PETSC_FALSE; /* the polynomial may be to blame; a plain step will tell */
    else PetscCall(SCGSystemFail(&solver->system));
    if (!ksp->reason && (!solver->polynomial.stage || SCGIdle(&solver->window))) PetscCall(Steer(ksp, &course, (PetscBool)!excused));
    if (!ksp->reason && SCGAnswerNorm(&solver->answer, &solver->window) == 0 && SCGIdle(&solver->window)) PetscCall(SCGCheckObey(ksp, solver, SCG_DEAD_END));
    if (!ksp->reason && SCGIdle(&solver->window)) PetscCall(Begin(ksp, &course, PETSC_FALSE));
  }

  PetscCall(SCGCheckFinish(ksp, solver));
  summary->wide   = course.plan.wide;
  summary->degree = PetscMax(solver->polynomial.degree, 1);
  summary->fall   = solver->answer.residual.norm > 0 ? PetscLogReal(solver->ending.goal.first / solver->answer.residual.norm) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
