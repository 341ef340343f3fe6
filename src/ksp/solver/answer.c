/* The answer: handing it out, recomputing its residual, and falling back on a better one. */
#include "parts.h"

/* The window must be idle. A NULL x stands for zero. */
static PetscErrorCode Measure(KSP ksp, Vec x)
{
  SCGAnswer *answer = &SCGSolverOf(ksp)->answer;

  PetscFunctionBegin;
  PetscCall(SCGSystemResidual(ksp, x, &answer->residual, &answer->norm));
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : answer->norm;
  if (PetscIsInfOrNanReal(answer->norm)) PetscCall(SCGSystemFail(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the window's answer. Each direction is free of the null space, but cancellation among them can bring it back. */
static PetscErrorCode Release(KSP ksp)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  PetscCall(SCGWindowRelease(&solver->window));
  if (solver->system.nullspace && ksp->guess_zero) PetscCall(MatNullSpaceRemove(solver->system.nullspace, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes x, which may be known to be zero, as the guess. If guarded, a recomputed residual will show whether it was beaten. */
PetscErrorCode SCGAnswerStart(KSP ksp, PetscBool zero, PetscBool guarded)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGAnswer *answer = &solver->answer;

  PetscFunctionBegin;
  if (!SCGFresh(solver)) SCGWindowAbandon(&solver->window); /* an error has cut the last solve short */
  PetscCall(Measure(ksp, zero ? NULL : ksp->vec_sol));
  answer->first    = answer->norm;
  answer->verified = guarded && zero ? answer->norm : 0;
  answer->zero     = zero;
  if (guarded && !zero && SCGVerifies(ksp)) PetscCall(SCGAnswerRemember(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPBuildSolution() */
PetscErrorCode SCGAnswerBuild(KSP ksp, Vec v, Vec *V)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  Vec        answer = ksp->vec_sol;

  PetscFunctionBegin;
  if (!SCGFresh(solver)) PetscCall(SCGWindowAnswer(&solver->window, &answer));
  if (v) PetscCall(VecCopy(answer, v));
  if (V) *V = v ? v : answer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the window's answer and recomputes its residual. The window is idle afterwards. */
PetscErrorCode SCGAnswerRecompute(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(Release(ksp));
  PetscCall(Measure(ksp, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, but the window goes on. It must be wide, so that it has no use for its r. */
PetscErrorCode SCGAnswerAudit(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(SCGAnswerBuild(ksp, NULL, NULL));
  PetscCall(Measure(ksp, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the x whose residual was just recomputed, if it is the best of those. */
PetscErrorCode SCGAnswerRemember(KSP ksp)
{
  SCGAnswer *answer = &SCGSolverOf(ksp)->answer;

  PetscFunctionBegin;
  if (answer->verified > 0 && !(answer->norm < answer->verified)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!answer->fallback) PetscCall(VecDuplicate(ksp->vec_sol, &answer->fallback));
  PetscCall(VecCopy(ksp->vec_sol, answer->fallback));
  answer->verified = answer->norm;
  answer->zero     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the best x at hand in the solution vector, with its norm. After a failed preconditioner x stays Inf, as PETSc expects. */
PetscErrorCode SCGAnswerSettle(KSP ksp, PetscBool recompute)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGAnswer *answer = &solver->answer;

  PetscFunctionBegin;
  if (!SCGFresh(solver) && ksp->reason != KSP_DIVERGED_PC_FAILED) {
    PetscCall(Release(ksp));
    answer->norm = solver->window.gauge.norm;
    if (PetscIsInfOrNanReal(answer->norm)) PetscCall(SCGSystemFail(ksp));
    else if (recompute) PetscCall(Measure(ksp, ksp->vec_sol));
  }
  if (ksp->reason == KSP_DIVERGED_PC_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (answer->verified > 0 && !(answer->norm <= answer->verified)) {
    PetscCall(answer->zero ? VecZeroEntries(ksp->vec_sol) : VecCopy(answer->fallback, ksp->vec_sol));
    answer->norm = answer->verified;
  }
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : answer->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
