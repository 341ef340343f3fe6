/* The vectors and the small arrays of the window, and the work that is queued on them. */
#include "regimes.h"

#define MAX_CHUNK 16

/* Grows by a quarter, but to no more than `beyond` columns over the window's size. */
static PetscErrorCode Grow(const SCGWindow *window, SCGColumns *columns, PetscInt needed, PetscInt beyond)
{
  const PetscInt held = columns->held, wanted = held + PetscMin(1 + held / 4, MAX_CHUNK);
  const PetscInt total = PetscMax(needed, PetscMin(wanted - beyond, window->shape.size) + beyond);

  PetscFunctionBegin;
  if (needed > held) PetscCall(SCGColumnsGrow(columns, window->r, total - held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes sure of this many columns of P and of Q, and of small arrays to match. Queued work is done before they move. */
PetscErrorCode SCGWindowReserve(SCGWindow *window, PetscInt directions, PetscInt products)
{
  SCGGalerkin  *galerkin    = &window->galerkin;
  SCGMinimal   *minimal     = &window->minimal;
  PetscScalar **vectors[]   = {&galerkin->s, &galerkin->t, &galerkin->c, &minimal->cosine, &minimal->sine, &minimal->g, &minimal->h, &minimal->s, &minimal->c};
  PetscScalar **triangles[] = {&galerkin->L, &minimal->R, &minimal->E};

  PetscFunctionBegin;
  if (directions <= window->P.held && products <= window->Q.held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGWindowFlush(window));
  PetscCall(Grow(window, &window->P, directions, window->shape.minimal ? 1 : 2));
  PetscCall(Grow(window, &window->Q, products, 2));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(PetscRealloc((size_t)window->Q.held * sizeof(PetscScalar), vectors[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(triangles); k++) PetscCall(PetscRealloc(SCGPacked(window->Q.held) * sizeof(PetscScalar), triangles[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGWindowReset(SCGWindow *window)
{
  SCGGalerkin *galerkin = &window->galerkin;
  SCGMinimal  *minimal  = &window->minimal;
  void        *arrays[] = {galerkin->L, galerkin->s, galerkin->t, galerkin->c, minimal->R, minimal->E, minimal->cosine, minimal->sine, minimal->g, minimal->h, minimal->s, minimal->c};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(SCGScratchReset(&minimal->sources));
  PetscCall(SCGScratchReset(&minimal->dense));
  PetscCall(SCGSmootherReset(&galerkin->smoother));
  PetscCall(SCGBackendReset(&window->backend));
  PetscCall(SCGColumnsReset(&window->P));
  PetscCall(SCGColumnsReset(&window->Q));
  PetscCall(VecDestroy(&window->r));
  *window = (SCGWindow){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SCGWindowVectors(const SCGWindow *window)
{
  return window->P.held + window->Q.held + !!window->r + !!window->backend.spare + !!window->galerkin.smoother.y + !!window->galerkin.smoother.s;
}

/* Does the queued work now. */
PetscErrorCode SCGWindowFlush(SCGWindow *window)
{
  return SCGPassRun(&window->pass, &window->backend, window->shape.minimal ? SCG_QPass : SCG_Update);
}
