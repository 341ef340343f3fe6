/* The window's interface. Each call goes to the regime that is in use. */
#include "regimes.h"

/* Empties the window, and starts from x with this residual, of positive norm. The residual may be window->r.
   With no x, a minimal-residual window only builds its basis. */
PetscErrorCode SCGWindowStart(SCGWindow *window, const SCGShape *shape, Vec x, Vec residual, PetscReal norm)
{
  PetscFunctionBegin;
  SCGWindowAbandon(window);
  window->shape  = *shape;
  window->x      = x;
  window->status = (SCGStepStatus){.norm = norm, .best = norm, .move = 1};
  PetscCall(SCGColumnsSort(&window->P));
  PetscCall(SCGColumnsSort(&window->Q));
  PetscCall(shape->minimal ? SCGMinimalStart(window, residual, norm) : SCGGalerkinStart(window, residual, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the directions and the queued work, and lets go of x as it is. */
void SCGWindowAbandon(SCGWindow *window)
{
  window->x    = NULL;
  window->n    = 0;
  window->pass = (SCGPass){0};
  window->open = window->late = PETSC_FALSE;
}

/* Until Advance, more calls lend the same vectors. */
PetscErrorCode SCGWindowOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v)
{
  return window->shape.minimal ? SCGMinimalOpen(window, source, z, v) : SCGGalerkinOpen(window, source, z, v);
}

PetscErrorCode SCGWindowProject(SCGWindow *window)
{
  window->open = PETSC_TRUE;
  return window->shape.minimal ? SCGMinimalProject(window, window->n + 1) : SCGGalerkinProject(window);
}

PetscErrorCode SCGWindowAdvance(SCGWindow *window, SCGStep *step)
{
  window->open = PETSC_FALSE;
  return window->shape.minimal ? SCGMinimalAdvance(window, step) : SCGGalerkinAdvance(window, step);
}

/* Brings the iterate up to date, and gives the vector that holds the answer. Steps can go on afterwards. */
PetscErrorCode SCGWindowAnswer(SCGWindow *window, Vec *answer)
{
  PetscFunctionBegin;
  PetscCall(window->shape.minimal ? SCGMinimalSettle(window) : SCGWindowFlush(window));
  *answer = !window->shape.minimal && window->shape.smooth ? window->galerkin.smoother.y : window->x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer in x, or the best iterate if it watches for that, and its norm in the status. Then it lets go of x. */
PetscErrorCode SCGWindowRelease(SCGWindow *window)
{
  PetscFunctionBegin;
  if (window->x) PetscCall(window->shape.minimal ? SCGMinimalSettle(window) : SCGGalerkinSettle(window));
  window->x = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes a release, after which window->r was given the residual of x. It stays idle if x is no longer its own iterate. */
PetscErrorCode SCGWindowReclaim(SCGWindow *window, Vec x)
{
  const PetscBool galerkin = (PetscBool)!window->shape.minimal;

  PetscFunctionBegin;
  if (!window->n || (galerkin && (window->shape.smooth || window->galerkin.smoother.behind))) PetscFunctionReturn(PETSC_SUCCESS);
  if (galerkin) PetscCall(VecScale(window->r, 1 / window->galerkin.unit));
  window->x = x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Empties an idle window, and frees the vectors that one of this size has no use for. */
PetscErrorCode SCGWindowTrim(SCGWindow *window, PetscInt size)
{
  PetscFunctionBegin;
  SCGWindowAbandon(window);
  if (size >= window->P.held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGColumnsTrim(&window->P, size + 2));
  PetscCall(SCGColumnsTrim(&window->Q, size + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}
