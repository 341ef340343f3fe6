/* The iterate that the solve hands out, with its recomputed residual. */
#pragma once

#include "operator/operator.h"
#include "window/window.h"

typedef struct {
  SCGResidual residual;   /* The residual of x. It is current only while the window is idle. */
  Vec         fallback;   /* The best x whose residual was recomputed. */
  SCGResidual verified;   /* The residual of the fallback. Its norm is 0 if there is no fallback. */
  PetscBool   zero;       /* The fallback is the zero vector, and is not stored. */
  PetscBool   not_finite; /* A residual norm of x was NaN or Inf. */
} SCGAnswer;

PetscErrorCode SCGAnswerStart(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool zero, PetscBool guarded);
PetscErrorCode SCGAnswerBalance(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerRecompute(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerRemember(SCGAnswer *answer, Vec x);
PetscErrorCode SCGAnswerSettle(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool recompute);

/* The residual norm of the answer: recomputed if the window is idle, and otherwise from the recurrence. */
static inline PetscReal SCGAnswerNorm(const SCGAnswer *answer, const SCGWindow *window)
{
  return SCGWindowIsIdle(window) ? answer->residual.norm : window->status.norm;
}
