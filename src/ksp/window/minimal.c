/*
  The minimal-residual regime: each step minimizes the residual over the whole window. Until its first deflated restart this is flexible
  GMRES (Y. Saad, "A flexible inner-outer preconditioned GMRES algorithm", 1993).

    z = B q_n,  v = A z
    s = Q^H v,  E = Q^H Q - I              one reduction, which also has v^H v and only E's last column is new
    h = (I - E) s,  beta^2 = v^H v - s^H h
    q_(n+1) = (v - Q h) / beta

  Measuring E stands in for a second orthogonalization, and makes beta known before q is formed. So the last step of a
  solve never forms its q.
*/
#include "regimes.h"

PetscErrorCode SCGMinimalStart(SCGWindow *window, Vec residual, PetscReal norm)
{
  const PetscReal length = PetscMax(norm, PETSC_REAL_MIN);

  PetscFunctionBegin;
  PetscCall(SCGWindowReserve(window, 0, 1));
  window->minimal.kept = 0;
  window->minimal.g[0] = window->x ? norm : 0;
  PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[0], 1 / length, residual, 0));
  if (length > norm) PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[0], length / norm, window->Q.vec[0], 0));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGMinimalOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v)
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
PetscErrorCode SCGMinimalProject(SCGWindow *window, PetscInt count)
{
  SCGMinimal  *minimal = &window->minimal;
  Vec         *Q       = window->Q.vec;
  PetscScalar *last    = minimal->E + SCGPacked(PetscMax(count - 1, 0));

  PetscFunctionBegin;
  if (count) window->pass.multi[1] = (SCGMulti){.n = count, .X = Q, .w = {Q[count], Q[count - 1]}, .dots = {minimal->s, last}};
  PetscCall(SCGPassDot(&window->pass, Q[count], Q[count], &minimal->vv));
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_PPass));
  if (count) last[count - 1] -= 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c = -(I - E) s. Gives |v + Q c|^2. */
static PetscReal Coefficients(SCGMinimal *minimal, PetscInt count)
{
  const PetscScalar *s      = minimal->s;
  PetscScalar       *c      = minimal->c;
  PetscReal          square = PetscRealPart(minimal->vv);

  for (PetscInt j = 0; j < count; j++) {
    const PetscScalar *column = minimal->E + SCGPacked(j);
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
  if (count) window->pass.multi[0] = (SCGMulti){.n = count, .X = Q, .y = Q[count], .b = factor, .c = window->minimal.c};
  else PetscCall(SCGPassUpdate(&window->pass, Q[0], factor, Q[0], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  After SCGMinimalProject(), writes v as Q h with one more column, whose forming it queues. That column is zero, as is its
  entry of h, if v lies in the span of the others. Gives |v|, and does nothing else unless that is positive and finite.
*/
PetscErrorCode SCGMinimalOrthogonalize(SCGWindow *window, PetscInt count, PetscReal *size)
{
  SCGMinimal *minimal = &window->minimal;
  Vec         v       = window->Q.vec[count];
  PetscReal   unit    = 1, square;

  PetscFunctionBegin;
  *size = PetscSqrtReal(PetscRealPart(minimal->vv));
  if (!SCGInRange(PetscRealPart(minimal->vv))) {
    PetscCall(SCGBackendNorm(&window->backend, &window->pass, v, size));
    if (!(*size > 0 && *size <= PETSC_MAX_REAL)) PetscFunctionReturn(PETSC_SUCCESS);
    unit = SCGUnit(*size);
    PetscCall(SCGPassUpdate(&window->pass, v, 1 / unit, v, 0));
    PetscCall(SCGWindowFlush(window));
    PetscCall(SCGMinimalProject(window, count));
  }
  square = Coefficients(minimal, count);
  for (PetscInt j = 0; j < count; j++) minimal->h[j] = -unit * minimal->c[j];
  if (!(square > PetscCbrtReal(PETSC_MACHINE_EPSILON) * PetscRealPart(minimal->vv))) {
    /* Cancellation has cost beta a third of its digits. Twice is enough, unless nothing but rounding errors is left. */
    PetscCall(QueueCombination(window, count, 1));
    PetscCall(SCGMinimalProject(window, count));
    square = Coefficients(minimal, count);
    for (PetscInt j = 0; j < count; j++) minimal->h[j] -= unit * minimal->c[j];
    if (!(square > PetscRealPart(minimal->vv) / 2 && square > PETSC_REAL_MIN)) square = 0;
  }
  minimal->h[count] = unit * PetscSqrtReal(square);
  PetscCall(QueueCombination(window, count, square > 0 ? 1 / PetscSqrtReal(square) : 0));
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)count * (PetscLogDouble)count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the rotations of the directions before `end`, which is Omega^H once that is all of them. */
void SCGMinimalRotate(const SCGMinimal *minimal, PetscInt end, PetscScalar column[])
{
  for (PetscInt i = minimal->kept; i < end; i++) {
    const PetscScalar top = column[i];

    column[i]     = PetscConj(minimal->cosine[i]) * top + minimal->sine[i] * column[i + 1];
    column[i + 1] = minimal->cosine[i] * column[i + 1] - minimal->sine[i] * top;
  }
}

PetscErrorCode SCGMinimalAdvance(SCGWindow *window, SCGStep *step)
{
  SCGMinimal    *minimal = &window->minimal;
  const PetscInt n       = window->n;
  PetscScalar   *R       = minimal->R + SCGPacked(n);
  PetscReal      size, beta, pivot;

  PetscFunctionBegin;
  PetscCall(SCGMinimalOrthogonalize(window, n + 1, &size));
  *step = PetscIsInfOrNanReal(size) ? SCG_STEP_NOT_FINITE : SCG_STEP_DEPENDENT;
  if (*step == SCG_STEP_NOT_FINITE || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(R, minimal->h, n + 1));
  SCGMinimalRotate(minimal, n, R);
  beta  = PetscRealPart(minimal->h[n + 1]);
  pivot = PetscHypotReal(PetscAbsScalar(R[n]), beta);
  if (SCGVanishes(pivot, (PetscReal)(n + 1) * size)) PetscFunctionReturn(PETSC_SUCCESS);

  *step              = SCG_STEP_TAKEN;
  minimal->cosine[n] = R[n] / pivot;
  minimal->sine[n]   = beta / pivot;
  R[n]               = pivot;
  minimal->g[n + 1]  = -minimal->sine[n] * minimal->g[n];
  minimal->g[n] *= PetscConj(minimal->cosine[n]);
  window->n++;

  window->status.norm = window->status.best = PetscAbsScalar(minimal->g[n + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += P R^-1 g, after which only the residual is left in g. */
PetscErrorCode SCGMinimalSettle(SCGWindow *window)
{
  SCGMinimal    *minimal = &window->minimal;
  const PetscInt n       = window->n;
  SCGPass        pass    = {.multi = {{.n = n, .X = window->P.vec, .y = window->x, .b = 1, .c = minimal->g}}};
  PetscInt       zeros   = 0;

  PetscFunctionBegin;
  while (zeros < n && minimal->g[zeros] == 0) zeros++;
  if (zeros == n) PetscFunctionReturn(PETSC_SUCCESS);
  SCGDenseSolveTriangular(n, minimal->R, minimal->g);
  if (SCGDenseFinite(n, minimal->g)) PetscCall(SCGPassRun(&pass, &window->backend, SCG_Update));
  else window->status.norm = (PetscReal)NAN;
  PetscCall(PetscArrayzero(minimal->g, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
