#include "window.h"
#include "package.h"

#define MAX_CHUNK 16

enum {
  SWEEP_P,
  SWEEP_Q
};

static inline size_t Packed(PetscInt rows)
{
  return (size_t)rows * ((size_t)rows + 1) / 2;
}

static inline PetscScalar *Row(const SCGWindow *window, PetscInt i)
{
  return window->L + Packed(i);
}

/* Forgets the directions and any queued work, and keeps the storage. */
PetscErrorCode SCGWindowClear(SCGWindow *window)
{
  PetscFunctionBegin;
  window->n    = 0;
  window->pass = (SCGPass){0};
  PetscCall(SCGColumnsSort(&window->P));
  PetscCall(SCGColumnsSort(&window->Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGWindowReset(SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGBackendReset(&window->backend));
  PetscCall(SCGColumnsReset(&window->P));
  PetscCall(SCGColumnsReset(&window->Q));
  PetscCall(PetscFree(window->L));
  PetscCall(PetscFree(window->s));
  PetscCall(PetscFree(window->t));
  PetscCall(PetscFree(window->c));
  PetscCall(PetscFree(window->weight));
  PetscCall(PetscFree(window->span));
  PetscCall(SCGWindowClear(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the queued work now. */
PetscErrorCode SCGWindowFlush(SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_Update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the directions, but not the z and v that have been lent. */
PetscErrorCode SCGWindowForget(SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  for (; window->n; window->n--) {
    PetscCall(SCGColumnsRotate(&window->P, 0, window->n));
    PetscCall(SCGColumnsRotate(&window->Q, 0, window->n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grows by a quarter, up to the limit + 2 columns that a full window needs. */
static PetscErrorCode Grow(SCGWindow *window, PetscInt limit, Vec model)
{
  const PetscInt held   = window->P.held;
  const PetscInt chunk  = 1 + PetscMax(0, PetscMin(PetscMin(held / 4, MAX_CHUNK - 1) + held - 1, limit) - held + 1);
  const size_t   room   = (size_t)held + (size_t)chunk;
  SCGSweep      *queued = &window->pass.sweep[SWEEP_P];

  PetscFunctionBegin;
  PetscCall(SCGColumnsGrow(&window->P, model, chunk));
  PetscCall(SCGColumnsGrow(&window->Q, model, chunk));
  PetscCall(PetscRealloc(Packed(held + chunk) * sizeof(PetscScalar), &window->L));
  PetscCall(PetscRealloc(room * sizeof(PetscScalar), &window->s));
  PetscCall(PetscRealloc(room * sizeof(PetscScalar), &window->t));
  PetscCall(PetscRealloc(room * sizeof(PetscScalar), &window->c));
  PetscCall(PetscRealloc(room * sizeof(PetscScalar), &window->weight));
  PetscCall(PetscRealloc(room * sizeof(PetscInt), &window->span));
  queued->X = window->P.vec;
  queued->c = window->c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGWindowOpen(SCGWindow *window, const SCGPlan *plan, Vec model, Vec *z, Vec *v)
{
  PetscFunctionBegin;
  if (window->n == window->P.held) PetscCall(Grow(window, plan->window, model));
  *z = window->P.vec[window->n];
  *v = window->Q.vec[window->n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the P pass. If early, it takes t as well, at the price of one more reading of Q. */
PetscErrorCode SCGWindowProject(SCGWindow *window, const SCGPlan *plan, PetscBool early)
{
  const PetscInt n = window->n;
  Vec           *P = window->P.vec, *Q = window->Q.vec;
  SCGSweep      *sweep = window->pass.sweep;

  PetscFunctionBegin;
  if (plan->minimize) sweep[SWEEP_Q] = (SCGSweep){.n = n, .X = Q, .w = Q[n], .dots = window->s};
  else if (n) {
    /* The newest direction may be unfinished until this very sweep, so it has a dot of its own. */
    sweep[SWEEP_P] = (SCGSweep){.n = n - 1, .X = P, .y = sweep[SWEEP_P].y, .c = window->c, .w = Q[n], .dots = window->s};
    PetscCall(SCGPassDot(&window->pass, P[n - 1], Q[n], &window->s[n - 1]));
    if (early) sweep[SWEEP_Q] = (SCGSweep){.n = n, .X = Q, .w = P[n], .dots = window->t};
  }
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_PPass));
  if (plan->minimize) PetscCall(PetscArraycpy(window->t, window->s, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes direction j. Its vectors become the next ones to be lent. */
static PetscErrorCode Drop(SCGWindow *window, PetscInt j)
{
  PetscFunctionBegin;
  PetscCall(SCGColumnsRotate(&window->P, j, window->n));
  PetscCall(SCGColumnsRotate(&window->Q, j, window->n));
  window->n--;
  for (PetscInt i = j; i < window->n; i++) {
    const PetscScalar *from = Row(window, i + 1);
    PetscScalar       *to   = Row(window, i);

    for (PetscInt k = 0; k < j; k++) to[k] = from[k];
    for (PetscInt k = j; k <= i; k++) to[k] = from[k + 1];
    window->s[i]      = window->s[i + 1];
    window->t[i]      = window->t[i + 1];
    window->weight[i] = window->weight[i + 1];
    window->span[i]   = window->span[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces direction j + 1 by the move that x made along it and direction j together. Sums of neighbours keep L lower
  triangular and r orthogonal to W. Nothing is done if the sum would have no sound pivot.
*/
static PetscErrorCode Merge(SCGWindow *window, PetscInt j, PetscBool early)
{
  const PetscScalar a = window->weight[j], b = window->weight[j + 1];
  PetscScalar      *older = Row(window, j), *newer = Row(window, j + 1);
  const PetscScalar first = PetscConj(a) * older[j] * a, second = PetscConj(b) * newer[j + 1] * b;
  const PetscScalar pivot = first + PetscConj(b) * newer[j] * a + second;

  PetscFunctionBegin;
  if (!(PetscAbsScalar(pivot) > PETSC_SQRT_MACHINE_EPSILON * (PetscAbsScalar(first) + PetscAbsScalar(second)))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGWindowFlush(window));
  PetscCall(SCGPassUpdate(&window->pass, window->P.vec[j + 1], a, window->P.vec[j], b));
  PetscCall(SCGPassUpdate(&window->pass, window->Q.vec[j + 1], a, window->Q.vec[j], b));
  PetscCall(SCGWindowFlush(window));
  for (PetscInt k = 0; k < j; k++) newer[k] = PetscConj(a) * older[k] + PetscConj(b) * newer[k];
  newer[j + 1] = pivot;
  for (PetscInt i = j + 2; i < window->n; i++) Row(window, i)[j + 1] = Row(window, i)[j] * a + Row(window, i)[j + 1] * b;
  window->s[j + 1] = PetscConj(a) * window->s[j] + PetscConj(b) * window->s[j + 1];
  if (early) window->t[j + 1] = PetscConj(a) * window->t[j] + PetscConj(b) * window->t[j + 1];
  window->weight[j + 1] = 1;
  window->span[j + 1] += window->span[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room: drops the oldest direction, or merges the two old neighbours that stand for the fewest steps. */
static PetscErrorCode Slide(SCGWindow *window, const SCGPlan *plan, PetscBool early)
{
  const PetscInt *span = window->span, merged = PetscMin(plan->merged, plan->window);

  PetscFunctionBegin;
  window->loss = window->n > plan->window ? PetscAbsScalar(window->s[0]) / PetscSqrtReal(PetscAbsScalar(window->L[0])) : 0;
  while (window->n > plan->window) {
    PetscInt j = 0;

    for (PetscInt k = 1; k < merged; k++) {
      if (span[k] + span[k + 1] < span[j] + span[j + 1]) j = k;
    }
    if (merged) PetscCall(Merge(window, j, early));
    PetscCall(Drop(window, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If early, t is known, and the pivot comes in as w^H v and goes out as w^H q. Otherwise the Q pass takes t. */
PetscErrorCode SCGWindowConjugate(SCGWindow *window, const SCGPlan *plan, PetscBool early, PetscScalar *pivot)
{
  PetscScalar *c = window->c;
  Vec         *Q = window->Q.vec;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(Slide(window, plan, early));
  n = window->n;
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *row = Row(window, i);
    PetscScalar        sum = window->s[i];

    for (PetscInt k = 0; k < i; k++) sum += row[k] * c[k];
    c[i] = -sum / row[i];
    if (early) *pivot += PetscConj(window->t[i]) * c[i];
  }
  PetscCall(PetscLogFlops((PetscLogDouble)n * (PetscLogDouble)n));
  window->pass.sweep[SWEEP_Q] = (SCGSweep){.n = n, .X = Q, .y = Q[n], .c = c, .w = early || plan->minimize ? NULL : window->P.vec[n], .dots = window->t};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Q pass must have run. x moves by alpha p. */
PetscErrorCode SCGWindowAppend(SCGWindow *window, const SCGPlan *plan, PetscScalar pivot, PetscScalar alpha)
{
  const PetscInt n   = window->n++;
  PetscScalar   *row = Row(window, n);

  PetscFunctionBegin;
  if (plan->minimize) PetscCall(PetscArrayzero(row, n));
  else {
    /* p^H Q = z^H Q - lambda^H L */
    for (PetscInt i = 0; i < n; i++) {
      const PetscScalar *above = Row(window, i), c = PetscConj(window->c[i]);

      row[i] = PetscConj(window->t[i]);
      for (PetscInt k = 0; k <= i; k++) row[k] += c * above[k];
    }
    PetscCall(PetscLogFlops((PetscLogDouble)n * (PetscLogDouble)n));
  }
  window->loss /= PetscSqrtReal(PetscAbsScalar(pivot));
  row[n]                      = pivot;
  window->weight[n]           = alpha;
  window->span[n]             = 1;
  window->pass.sweep[SWEEP_P] = (SCGSweep){.n = n, .X = window->P.vec, .y = window->P.vec[n], .c = window->c};
  PetscFunctionReturn(PETSC_SUCCESS);
}
