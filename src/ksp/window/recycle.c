/* Recycles the Ritz vectors of a minimal-residual window from one solve to the next. */
#include "regimes.h"

/* How far A P = Q is from holding, for the sum of the columns. It costs one product. */
static PetscErrorCode Gap(SCGWindow *window, SCGProductFn *product, void *ctx, PetscReal *gap)
{
  const PetscInt p = window->n;
  Vec            z = window->P.vec[p], v = window->Q.vec[p];
  PetscScalar   *ones = window->minimal.c;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < p; j++) ones[j] = 1;
  window->pass.multi[0] = (SCGMulti){.n = p, .X = window->P.vec, .y = z, .b = 0, .c = ones};
  PetscCall(SCGWindowFlush(window));
  PetscCall(product(ctx, z, v));
  window->pass.multi[0] = (SCGMulti){.n = p, .X = window->Q.vec, .y = v, .b = -1, .c = ones};
  PetscCall(SCGBackendNorm(&window->backend, &window->pass, v, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A P = Q R anew. The sources were the old Q times S, and the old Q is about the new Q R. A dependent P is dropped. */
static PetscErrorCode Rebuild(SCGWindow *window, SCGProductFn *product, void *ctx)
{
  SCGMinimal    *minimal = &window->minimal;
  const PetscInt p       = window->n;
  PetscReal      size;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < p; j++) {
    PetscCall(product(ctx, window->P.vec[j], window->Q.vec[j]));
    PetscCall(SCGMinimalProject(window, j));
    PetscCall(SCGMinimalOrthogonalize(window, j, &size));
    PetscCall(SCGWindowFlush(window));
    if (!(size > 0 && PetscAbsScalar(minimal->h[j]) > PETSC_SQRT_MACHINE_EPSILON * size)) {
      window->n = 0;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(PetscArraycpy(minimal->R + SCGPacked(j), minimal->h, j + 1));
  }
  for (PetscScalar *column = minimal->S; column < minimal->S + p * (p + 1); column += p + 1) {
    for (PetscInt j = 0; j < p; j++) {
      const PetscScalar *R = minimal->R + SCGPacked(j);

      for (PetscInt i = 0; i < j; i++) column[i] += R[i] * column[j];
      column[j] *= R[j];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Deflates what the last solve left, and fits it to the operator of the next. window->n directions remain. There are none if
  their old products are below the tolerance beside the new, as after a penalty: then no residual would show what they do to x.
*/
PetscErrorCode SCGWindowRecycle(SCGWindow *window, SCGProductFn *product, void *ctx, PetscReal tolerance, PetscBool *rebuilt)
{
  PetscBool ok  = PETSC_FALSE;
  PetscReal gap = 0;

  PetscFunctionBegin;
  if (window->shape.minimal && window->n) PetscCall(SCGWindowDeflate(window, PETSC_TRUE, NULL, &ok));
  if (!ok) window->n = 0;
  if (window->n) PetscCall(Gap(window, product, ctx, &gap));
  if (!(gap * tolerance < 1)) window->n = 0;
  *rebuilt = (PetscBool)(window->n && gap > tolerance);
  if (*rebuilt) PetscCall(Rebuild(window, product, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts as SCGWindowStart() does, but with the recycled directions. The first source is r less its part in their products. */
PetscErrorCode SCGWindowResume(SCGWindow *window, const SCGShape *shape, Vec x, Vec residual, PetscReal norm)
{
  SCGMinimal     *minimal = &window->minimal;
  const PetscInt  p       = window->n;
  const PetscReal unit    = SCGUnit(norm);
  PetscReal       size;

  PetscFunctionBegin;
  if (p && p <= shape->size) {
    PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[p], 1 / unit, residual, 0));
    PetscCall(SCGWindowFlush(window));
    PetscCall(SCGMinimalProject(window, p));
    PetscCall(SCGMinimalOrthogonalize(window, p, &size));
  }
  if (!p || p > shape->size || minimal->h[p] == 0) {
    PetscCall(SCGWindowStart(window, shape, x, residual, norm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt j = 0; j <= p; j++) minimal->g[j] = unit * minimal->h[j];
  for (PetscInt j = 0; j < p; j++) minimal->S[j * (p + 1) + p] = 0;
  window->shape       = *shape;
  window->x           = x;
  window->open        = PETSC_FALSE;
  window->status.norm = window->status.best = PetscAbsScalar(minimal->g[p]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
