/* The answer: recomputing its residual, and falling back on a better one. */
#include "answer.h"

/* The window must have no use for its r. A NULL x stands for zero. */
static PetscErrorCode Measure(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SCGOperatorResidual(op, x, window->r, &answer->residual));
  if (PetscIsInfOrNanReal(answer->residual.norm)) answer->not_finite = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the window's answer. Each direction is free of the null space, but cancellation among them can bring it back. */
static PetscErrorCode Release(const SCGOperator *op, SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGWindowRelease(window));
  if (op->traits.nullspace && op->ksp->guess_zero) PetscCall(MatNullSpaceRemove(op->traits.nullspace, op->ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets every other iterate. If guarded, the solve returns none that is worse than this one. */
static PetscErrorCode TakeAsFirst(SCGAnswer *answer, Vec x, PetscBool zero, PetscBool guarded)
{
  PetscFunctionBegin;
  answer->not_finite = PetscIsInfOrNanReal(answer->residual.norm);
  answer->verified   = guarded && zero ? answer->residual : (SCGResidual){0};
  answer->zero       = zero;
  if (guarded && !zero) PetscCall(SCGAnswerRemember(answer, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes x, which may be known to be zero, as the guess. */
PetscErrorCode SCGAnswerStart(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool zero, PetscBool guarded)
{
  PetscFunctionBegin;
  if (!SCGWindowIsIdle(window)) SCGWindowAbandon(window); /* an error has cut the last solve short */
  PetscCall(Measure(answer, op, window, zero ? NULL : op->ksp->vec_sol));
  PetscCall(TakeAsFirst(answer, op->ksp->vec_sol, zero, guarded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the guess's plain residual into the norm that now evens the rows out, which needs no product. */
PetscErrorCode SCGAnswerBalance(SCGAnswer *answer, SCGOperator *op, SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGOperatorBalance(op, window->r, &answer->residual));
  PetscCall(TakeAsFirst(answer, op->ksp->vec_sol, op->ksp->guess_zero, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the window's answer and recomputes its residual. The window is idle afterwards. */
PetscErrorCode SCGAnswerRecompute(SCGAnswer *answer, SCGOperator *op, SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(Release(op, window));
  PetscCall(Measure(answer, op, window, op->ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the x whose residual was just recomputed, if it is the best of those. */
PetscErrorCode SCGAnswerRemember(SCGAnswer *answer, Vec x)
{
  PetscFunctionBegin;
  if (answer->verified.norm > 0 && !(answer->residual.norm < answer->verified.norm)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!answer->fallback) PetscCall(VecDuplicate(x, &answer->fallback));
  PetscCall(VecCopy(x, answer->fallback));
  answer->verified = answer->residual;
  answer->zero     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the best x at hand in the solution vector, with its norms. */
PetscErrorCode SCGAnswerSettle(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool recompute)
{
  KSP ksp = op->ksp;

  PetscFunctionBegin;
  if (!SCGWindowIsIdle(window)) {
    PetscCall(Release(op, window));
    answer->residual = (SCGResidual){.norm = window->status.norm, .inside = window->status.norm, .plain = window->status.norm, .scaled = PETSC_MAX_REAL};
    if (PetscIsInfOrNanReal(window->status.norm)) answer->not_finite = PETSC_TRUE;
    else if (recompute) PetscCall(Measure(answer, op, window, ksp->vec_sol));
  }
  if (answer->verified.norm > 0 && !(answer->residual.norm <= answer->verified.norm)) {
    PetscCall(answer->zero ? VecZeroEntries(ksp->vec_sol) : VecCopy(answer->fallback, ksp->vec_sol));
    answer->residual        = answer->verified;
    answer->residual.vector = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
