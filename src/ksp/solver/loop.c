/*
  The semi-conjugate gradient iteration, with a window of directions P and their products Q = A P.

  Source: N. Huang, Y.-H. Dai, D. Orban and M. A. Saunders, "A semi-conjugate gradient method for solving unsymmetric
  positive definite linear systems". Its inner loop over the window is one triangular solve here:

    z = B r,  v = A z
    lambda = (P^H Q)^-1 P^H v              first reduction
    p = z - P lambda,  q = v - Q lambda
    alpha = z^H r / z^H q                  second reduction
    x += alpha p,  r -= alpha q

  With a single reduction, z^H q = z^H v - (z^H Q) lambda comes from the first, and |r| arrives one step late.
  A plan that minimizes the residual tests with Q and v in place of P and z.
*/
#include "solver.h"
#include "package.h"

typedef struct {
  Vec         z, v; /* they become p and q */
  PetscScalar pivot, alpha;
  PetscScalar wr, ww, vv, rr, rq, qq, sq; /* inner products: rq = r^H q, and w is the test vector */
  PetscBool   owed;                       /* the last step's norm is yet to be reported */
} Step;

/* A minimizing step that barely moved r would give the same z again. Its q leads on to a new one. */
static PetscErrorCode Direct(KSP ksp, Step *step)
{
  SCGCore   *core   = (SCGCore *)ksp->data;
  SCGWindow *window = &core->window;
  Vec        source = core->r;

  PetscFunctionBegin;
  if (core->run.plan.minimize && window->n && PetscAbsScalar(step->alpha * step->wr) <= PetscSqrtReal(PETSC_SQRT_MACHINE_EPSILON) * PetscRealPart(step->rr)) source = step->v;
  PetscCall(SCGWindowOpen(window, &core->run.plan, core->r, &step->z, &step->v));
  if (source != core->r) {
    PetscCall(VecCopy(source, step->v));
    PetscCall(VecScale(step->v, 1 / PetscSqrtReal(PetscAbsScalar(step->pivot))));
    source = step->v;
  }
  PetscCall(SCGSystemApply(ksp, source, step->z, step->v));
  core->run.open = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Queues the inner products for alpha and |r|. By the time that they are taken, step->v holds v or q. */
static PetscErrorCode Measure(SCGCore *core, Step *step)
{
  SCGPass *pass = &core->window.pass;
  Vec      w    = core->run.plan.minimize ? step->v : step->z;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(pass, w, step->v, &step->pivot));
  PetscCall(SCGPassDot(pass, w, core->r, &step->wr));
  if (w == step->z) PetscCall(SCGPassDot(pass, w, w, &step->ww));
  PetscCall(SCGPassDot(pass, core->r, core->r, &step->rr));
  PetscCall(SCGSmootherMeasure(&core->smoother, pass, core->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* s = P^H v, with everything else where there is a single reduction. */
static PetscErrorCode Project(SCGCore *core, Step *step)
{
  PetscFunctionBegin;
  PetscCall(SCGPassDot(&core->window.pass, step->v, step->v, &step->vv));
  if (core->run.single) PetscCall(Measure(core, step));
  PetscCall(SCGWindowProject(&core->window, &core->run.plan, core->run.single));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* q = v - Q lambda, and the pivot. It vanishes if it is no more than the rounding error of w^H v. */
static PetscErrorCode Conjugate(KSP ksp, Step *step, PetscBool *breakdown)
{
  SCGCore   *core   = (SCGCore *)ksp->data;
  SCGWindow *window = &core->window;
  PetscReal  size;

  PetscFunctionBegin;
  PetscCall(SCGWindowConjugate(window, &core->run.plan, core->run.single, &step->pivot));
  if (!core->run.single) {
    PetscCall(Measure(core, step));
    PetscCall(SCGPassDot(&window->pass, core->r, step->v, &step->rq));
    PetscCall(SCGPassDot(&window->pass, step->v, step->v, &step->qq));
    if (core->smoother.mode == SCG_SMOOTHER_SMOOTHING) PetscCall(SCGPassDot(&window->pass, core->smoother.s, step->v, &step->sq));
    PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_QPass));
  }
  PetscCall(SCGSystemCheck(ksp, step->pivot + step->wr));
  size        = PetscSqrtReal(PetscRealPart(core->run.plan.minimize ? step->vv : step->ww)) * PetscSqrtReal(PetscRealPart(step->vv));
  *breakdown  = (PetscBool)(step->pivot == 0 || (PetscAbsScalar(step->pivot) <= 4 * PETSC_MACHINE_EPSILON * size && size <= PETSC_MAX_REAL));
  step->alpha = *breakdown ? 0 : step->wr / step->pivot;
  if (PetscIsInfOrNanScalar(step->alpha * core->run.unit)) *breakdown = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |r - alpha q| from the inner products at hand, or PETSC_MAX_REAL if they do not give half of its digits. */
static PetscReal NextNorm(const Step *step)
{
  const PetscReal qq = PetscRealPart(step->qq), terms = PetscRealPart(step->rr) + PetscSqr(PetscAbsScalar(step->alpha) * PetscSqrtReal(qq));
  const PetscReal square = terms - 2 * PetscRealPart(step->alpha * step->rq);

  return qq > PETSC_REAL_MIN / PETSC_MACHINE_EPSILON && square > PETSC_SQRT_MACHINE_EPSILON * terms ? PetscSqrtReal(square) : PETSC_MAX_REAL;
}

/* r -= alpha q now; p and x += alpha p wait for the next P pass. */
static PetscErrorCode Advance(KSP ksp, Step *step)
{
  SCGCore   *core   = (SCGCore *)ksp->data;
  SCGWindow *window = &core->window;
  SCGRun    *run    = &core->run;

  PetscFunctionBegin;
  ksp->its++;
  run->cycle++;
  run->fresh = run->open = PETSC_FALSE;
  run->norm              = run->single ? PETSC_MAX_REAL : NextNorm(step);
  run->move              = PetscRealPart(step->vv) > PETSC_REAL_MIN ? PetscAbsScalar(step->alpha) * PetscSqrtReal(PetscRealPart(step->vv)) / PetscSqrtReal(PetscRealPart(step->rr)) : 1;
  if (!run->plan.minimize) run->signs[PetscRealPart(step->pivot) > 0] = PETSC_TRUE;
  core->smoother.sr -= step->alpha * step->sq;
  PetscCall(SCGPassUpdate(&window->pass, core->r, -step->alpha, step->v, 1));
  PetscCall(SCGPassRun(&window->pass, &window->backend, run->single ? SCG_QPass : SCG_Update));

  step->owed = (PetscBool)(run->single && ksp->its < ksp->max_it);
  if (run->norm == PETSC_MAX_REAL && !step->owed) PetscCall(SCGIterateMeasure(ksp));
  PetscCall(SCGWindowAppend(window, &run->plan, step->pivot, step->alpha));
  PetscCall(SCGSmootherLeave(&core->smoother, &window->pass, ksp->vec_sol, run->norm));
  PetscCall(SCGPassUpdate(&window->pass, ksp->vec_sol, step->alpha * run->unit, step->z, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the solver type how to go on, and does as it says. */
static PetscErrorCode Steer(KSP ksp, PetscBool breakdown)
{
  SCGCore          *core     = (SCGCore *)ksp->data;
  SCGRun           *run      = &core->run;
  const SCGProgress progress = {.cycle = run->cycle, .norm = run->norm, .best = core->smoother.norm, .move = run->move, .loss = core->window.loss, .indefinite = (PetscBool)(run->signs[0] && run->signs[1]), .breakdown = breakdown};

  PetscFunctionBegin;
  run->plan.action = breakdown ? SCG_GIVE_UP : SCG_CONTINUE;
  PetscCall(run->steer(ksp, &progress, &run->plan));
  if (run->plan.smooth) PetscCall(SCGIterateSmooth(ksp));
  if (run->plan.action == SCG_RESTART) PetscCall(SCGIterateRestart(ksp));
  if (run->plan.action == SCG_GIVE_UP) {
    PetscCall(PetscInfo(ksp, "Breakdown after %" PetscInt_FMT " steps: the pivot p^H A p vanishes, so the operator is singular or indefinite. Try -ksp_type swi with its safeguard, -ksp_pc_side left, a stronger preconditioner, or -ksp_type gmres\n",
                        ksp->its));
    PetscCall(SCGEndingStuck(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows up a step whose residual norm is known. */
static PetscErrorCode Conclude(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(SCGSystemCheck(ksp, core->run.norm));
  if (!ksp->reason) PetscCall(SCGSmootherFollow(&core->smoother, &core->window.pass, ksp->vec_sol, core->r, core->run.norm));
  if (!ksp->reason) PetscCall(SCGEndingTest(ksp));
  if (!ksp->reason) PetscCall(Steer(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStep(KSP ksp, Step *step)
{
  SCGCore  *core      = (SCGCore *)ksp->data;
  PetscBool breakdown = PETSC_FALSE, handled;

  PetscFunctionBegin;
  PetscCall(Direct(ksp, step));
  PetscCall(Project(core, step));
  if (step->owed) {
    step->owed     = PETSC_FALSE;
    core->run.norm = PetscSqrtReal(PetscRealPart(step->rr));
    PetscCall(Conclude(ksp));
    if (ksp->reason || !core->run.open) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Conjugate(ksp, step, &breakdown));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (breakdown) {
    PetscCall(SCGEndingBreakdown(ksp, &handled));
    if (!handled) PetscCall(Steer(ksp, PETSC_TRUE));
  } else {
    PetscCall(Advance(ksp, step));
    if (!step->owed) PetscCall(Conclude(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves from the given plan. If watch is set, a failure returns the best iterate, and a restart can go back to it. */
PetscErrorCode SCGSolve(KSP ksp, const SCGPlan *plan, SCGSteerFn *steer, PetscBool watch)
{
  SCGCore *core = (SCGCore *)ksp->data;
  Step     step = {0};

  PetscFunctionBegin;
  PetscCall(SCGCite());
  ksp->its            = 0;
  ksp->rnorm0         = 0;
  ksp->reason         = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  core->run           = (SCGRun){.plan = *plan, .steer = steer, .single = core->flag[SCG_SINGLE_REDUCTION], .verify = core->flag[SCG_VERIFY]};
  core->smoother.mode = SCG_SMOOTHER_OFF;
  PetscCall(SCGWindowClear(&core->window));
  PetscCall(SCGSystemStart(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);

  if (watch) core->smoother.mode = SCG_SMOOTHER_WATCHING;
  PetscCall(SCGSmootherStart(&core->smoother, &core->window.pass, ksp->vec_sol, core->r, core->run.norm));
  if (core->flag[SCG_SMOOTH]) PetscCall(SCGIterateSmooth(ksp));
  PetscCall(SCGEndingTest(ksp));
  while (!ksp->reason) PetscCall(TakeStep(ksp, &step));
  PetscCall(SCGIterateFinish(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
