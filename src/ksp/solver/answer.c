/* The answer is x, or the smoother's y. These functions hand it out, and make it the point to go on from. */
#include "solver.h"

static inline PetscBool Smoothing(const SCGCore *core)
{
  return (PetscBool)(core->smoother.mode == SCG_SMOOTHER_SMOOTHING);
}

/* KSPBuildSolution() */
PetscErrorCode SCGIterateBuild(KSP ksp, Vec v, Vec *V)
{
  SCGCore *core   = (SCGCore *)ksp->data;
  Vec      answer = Smoothing(core) ? core->smoother.y : ksp->vec_sol;

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(&core->window));
  if (v) PetscCall(VecCopy(answer, v));
  if (V) *V = v ? v : answer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts smoothing from the best iterate so far, unless it has started. */
PetscErrorCode SCGIterateSmooth(KSP ksp)
{
  SCGCore     *core     = (SCGCore *)ksp->data;
  SCGSmoother *smoother = &core->smoother;

  PetscFunctionBegin;
  if (Smoothing(core)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGWindowFlush(&core->window));
  smoother->mode = SCG_SMOOTHER_SMOOTHING;
  if (smoother->behind) {
    if (!smoother->s) PetscCall(VecDuplicate(core->r, &smoother->s));
    PetscCall(SCGSystemResidual(ksp, smoother->y, smoother->s));
  } else PetscCall(SCGSmootherStart(smoother, &core->window.pass, ksp->vec_sol, core->r, core->run.norm));
  PetscCall(SCGWindowFlush(&core->window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes |r|, and the smoother's inner products, in a reduction of their own. */
PetscErrorCode SCGIterateMeasure(KSP ksp)
{
  SCGCore    *core = (SCGCore *)ksp->data;
  PetscScalar rr;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(&core->window.pass, core->r, core->r, &rr));
  PetscCall(SCGSmootherMeasure(&core->smoother, &core->window.pass, core->r));
  PetscCall(SCGWindowFlush(&core->window));
  core->run.norm = PetscSqrtReal(PetscRealPart(rr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the answer, and empties the window. */
static PetscErrorCode Settle(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(SCGIterateBuild(ksp, ksp->vec_sol, NULL));
  PetscCall(SCGWindowClear(&core->window));
  core->run.norm  = SCGAnswerNorm(core);
  core->run.cycle = 0;
  core->run.open  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts a new cycle from the answer, with the residual that the recurrences give it. */
PetscErrorCode SCGIterateRestart(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  if (core->run.open && core->run.cycle && !Smoothing(core)) {
    /* r stays as it is, so the direction formed from it still serves. */
    PetscCall(SCGWindowForget(&core->window));
    core->run.cycle = 0;
  } else PetscCall(Settle(ksp));
  if (Smoothing(core)) PetscCall(VecCopy(core->smoother.s, core->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts a new cycle from the answer, with its recomputed residual. */
PetscErrorCode SCGIterateRefresh(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(Settle(ksp));
  PetscCall(SCGSystemResidual(ksp, ksp->vec_sol, core->r));
  PetscCall(VecNorm(core->r, NORM_2, &core->run.norm));
  PetscCall(SCGSmootherStart(&core->smoother, &core->window.pass, ksp->vec_sol, core->r, core->run.norm));
  PetscCall(SCGWindowFlush(&core->window));
  core->run.fresh = PETSC_TRUE;
  ksp->rnorm      = core->run.norm * core->run.unit;
  ksp->reason     = KSP_CONVERGED_ITERATING;
  PetscCall(SCGSystemCheck(ksp, core->run.norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure, makes the best iterate the answer. */
static PetscErrorCode FallBack(KSP ksp)
{
  SCGCore     *core     = (SCGCore *)ksp->data;
  SCGSmoother *smoother = &core->smoother;
  SCGRun      *run      = &core->run;

  PetscFunctionBegin;
  if (smoother->mode == SCG_SMOOTHER_WATCHING && smoother->behind) {
    if (ksp->reason == KSP_DIVERGED_ITS && smoother->norm == run->first) {
      /* No iterate beat the guess. Returning it would stall an outer solver, so take the best point between it and x. */
      PetscCall(SCGIterateSmooth(ksp));
      PetscCall(SCGIterateMeasure(ksp));
      PetscCall(SCGSmootherFollow(smoother, &core->window.pass, ksp->vec_sol, core->r, run->norm));
    } else {
      PetscCall(VecCopy(smoother->y, ksp->vec_sol));
      run->norm = smoother->norm;
    }
  }
  PetscCall(Settle(ksp));
  if (run->verified > 0 && !(run->norm < run->verified)) {
    PetscCall(VecCopy(core->fallback, ksp->vec_sol));
    run->norm = run->verified;
  }
  if (ksp->reason != KSP_DIVERGED_NANORINF) ksp->rnorm = run->norm * run->unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer in the solution vector. After a failed preconditioner that is Inf, as PETSc expects. */
PetscErrorCode SCGIterateFinish(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(&core->window));
  if (ksp->reason > 0 || (ksp->normtype == KSP_NORM_NONE && ksp->reason == KSP_DIVERGED_ITS)) PetscCall(Settle(ksp));
  else if (ksp->reason != KSP_DIVERGED_PC_FAILED) PetscCall(FallBack(ksp));
  if (ksp->normtype == KSP_NORM_NONE) ksp->rnorm = 0;
  core->smoother.mode = SCG_SMOOTHER_OFF;
  PetscFunctionReturn(PETSC_SUCCESS);
}
