/*
  The wide regime: each step minimizes the residual over the whole window. Until its first compression this is flexible
  GMRES (Y. Saad, "A flexible inner-outer preconditioned GMRES algorithm", 1993).

    z = B q_n,  v = A z
    s = Q^H v,  E = Q^H Q - I              one reduction, which also has v^H v and only E's last column is new
    h = (I - E) s,  beta^2 = v^H v - s^H h
    q_(n+1) = (v - Q h) / beta

  Measuring E stands in for a second orthogonalization, and makes beta known before q is formed. So the last step of a
  solve never forms its q.
*/
#include "regimes.h"

PetscErrorCode SCGWideStart(SCGWindow *window, Vec residual, PetscReal norm)
{
  const PetscReal length = PetscMax(norm, PETSC_REAL_MIN);

  PetscFunctionBegin;
  PetscCall(SCGWindowReserve(window, 0, 1));
  window->wide.kept = 0;
  window->wide.g[0] = window->x ? norm : 0;
  PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[0], 1 / length, residual, 0));
  if (length > norm) PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[0], length / norm, window->Q.vec[0], 0));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGWideOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v)
{
  const PetscInt n = window->n;

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  PetscCall(SCGWindowReserve(window, n + 1, n + 2));
  *source = window->Q.vec[n];
  *z      = window->P.vec[n];
  *v      = window->Q.vec[n + 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the inner products of the column after the first `count` of Q with those, and the last column of E. */
PetscErrorCode SCGWideProject(SCGWindow *window, PetscInt count)
{
  SCGWide     *wide = &window->wide;
  Vec         *Q    = window->Q.vec;
  PetscScalar *last = wide->E + SCGPacked(PetscMax(count - 1, 0));

  PetscFunctionBegin;
  if (count) window->pass.sweep[1] = (SCGSweep){.n = count, .X = Q, .w = {Q[count], Q[count - 1]}, .dots = {wide->s, last}};
  PetscCall(SCGPassDot(&window->pass, Q[count], Q[count], &wide->vv));
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_PPass));
  if (count) last[count - 1] -= 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c = -(I - E) s. Gives |v + Q c|^2. */
static PetscReal Coefficients(SCGWide *wide, PetscInt count)
{
  const PetscScalar *s      = wide->s;
  PetscScalar       *c      = wide->c;
  PetscReal          square = PetscRealPart(wide->vv);

  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *column = wide->E + SCGPacked(j);
    PetscScalar        sum    = column[j] * s[j];

    for (PetscInt i = 0; i < j; i++) {
      c[i] += column[i] * s[j];
      sum += PetscConj(column[i]) * s[i];
    }
    c[j] = sum - s[j];
  }
  for (PetscInt j = 0; j < count; j++) square += PetscRealPart(PetscConj(s[j]) * c[j]);
  return square;
}

/* Queues v = (v + Q c) factor. */
static PetscErrorCode QueueCombination(SCGWindow *window, PetscInt count, PetscReal factor)
{
  Vec *Q = window->Q.vec;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) window->minimal.c[j] *= factor;
  if (count) window->pass.sweep[0] = (SCGSweep){.n = count, .X = Q, .y = Q[count], .b = factor, .c = window->minimal.c};
  else PetscCall(SCGPassUpdate(&window->pass, Q[0], factor, Q[0], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  After SCGWideProject(), writes v as Q h with one more column, whose forming it queues. That column is zero, as is its
  entry of h, if v lies in the span of the others. Gives |v|, and does nothing else unless that is positive and finite.
*/
PetscErrorCode SCGWideOrthogonalize(SCGWindow *window, PetscInt count, PetscReal *size)
{
  SCGWide  *wide = &window->wide;
  Vec       v    = window->Q.vec[count];
  PetscReal unit = 1, square;

  PetscFunctionBegin;
  *size = PetscSqrtReal(PetscRealPart(wide->vv));
  if (!SCGInRange(PetscRealPart(wide->vv))) {
    PetscCall(SCGBackendNorm(&window->backend, &window->pass, v, size));
    if (!(*size > 0 && *size <= PETSC_MAX_REAL)) PetscFunctionReturn(PETSC_SUCCESS);
    unit = SCGUnit(*size);
    PetscCall(SCGPassUpdate(&window->pass, v, 1 / unit, v, 0));
    PetscCall(SCGWindowFlush(window));
    PetscCall(SCGWideProject(window, count));
  }
  square = Coefficients(wide, count);
  for (PetscInt j = 0; j < count; j++) wide->h[j] = -unit * wide->c[j];
  if (!(square > PetscCbrtReal(PETSC_MACHINE_EPSILON) * PetscRealPart(wide->vv))) {
    /* Cancellation has cost beta a third of its digits. Twice is enough, unless nothing but rounding errors is left. */
    PetscCall(QueueCombination(window, count, 1));
    PetscCall(SCGWideProject(window, count));
    square = Coefficients(wide, count);
    for (PetscInt j = 0; j < count; j++) wide->h[j] -= unit * wide->c[j];
    if (!(square > PetscRealPart(wide->vv) / 2 && square > PETSC_REAL_MIN)) square = 0;
  }
  wide->h[count] = unit * PetscSqrtReal(square);
  PetscCall(QueueCombination(window, count, square > 0 ? 1 / PetscSqrtReal(square) : 0));
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)count * (PetscLogDouble)count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the rotations of the directions before `end`, which is Omega^H once that is all of them. */
void SCGWideRotate(const SCGWide *wide, PetscInt end, PetscScalar column[])
{
  for (PetscInt i = wide->kept; i < end; i++) {
    const PetscScalar top = column[i];

    column[i]     = PetscConj(wide->cosine[i]) * top + wide->sine[i] * column[i + 1];
    column[i + 1] = wide->cosine[i] * column[i + 1] - wide->sine[i] * top;
  }
}

PetscErrorCode SCGWideAdvance(SCGWindow *window, SCGStep *step)
{
  SCGWide       *wide = &window->wide;
  const PetscInt n    = window->n;
  PetscScalar   *R    = wide->R + SCGPacked(n);
  PetscReal      size, beta, pivot;

  PetscFunctionBegin;
  PetscCall(SCGWideOrthogonalize(window, n + 1, &size));
  *step = PetscIsInfOrNanReal(size) ? SCG_STEP_NOT_FINITE : SCG_STEP_DEPENDENT;
  if (*step == SCG_STEP_NOT_FINITE || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(R, wide->h, n + 1));
  SCGWideRotate(wide, n, R);
  beta  = PetscRealPart(wide->h[n + 1]);
  pivot = PetscHypotReal(PetscAbsScalar(R[n]), beta);
  if (SCGVanishes(pivot, (PetscReal)(n + 1) * size)) PetscFunctionReturn(PETSC_SUCCESS);

  *step           = SCG_STEP_TAKEN;
  wide->cosine[n] = R[n] / pivot;
  wide->sine[n]   = beta / pivot;
  R[n]            = pivot;
  wide->g[n + 1]  = -wide->sine[n] * wide->g[n];
  wide->g[n] *= PetscConj(wide->cosine[n]);
  window->n++;

  window->gauge.norm = window->gauge.best = PetscAbsScalar(wide->g[n + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += P R^-1 g, after which only the residual is left in g. */
PetscErrorCode SCGWideSettle(SCGWindow *window)
{
  SCGWide       *wide  = &window->wide;
  const PetscInt n     = window->n;
  SCGPass        pass  = {.sweep = {{.n = n, .X = window->P.vec, .y = window->x, .b = 1, .c = wide->g}}};
  PetscInt       zeros = 0;

  PetscFunctionBegin;
  while (zeros < n && wide->g[zeros] == 0) zeros++;
  if (zeros == n) PetscFunctionReturn(PETSC_SUCCESS);
  SCGDenseSolveTriangular(n, wide->R, wide->g);
  if (SCGDenseFinite(n, wide->g)) PetscCall(SCGPassRun(&pass, &window->backend, SCG_Update));
  else window->gauge.norm = (PetscReal)NAN;
  PetscCall(PetscArrayzero(wide->g, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
