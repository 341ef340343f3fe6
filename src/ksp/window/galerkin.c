/*
  The narrow regime: the semi-conjugate gradient step, with a window of directions P and their products Q = A P.

  Source: N. Huang, Y.-H. Dai, D. Orban and M. A. Saunders, "A semi-conjugate gradient method for solving unsymmetric
  positive definite linear systems". Its inner loop over the window is one triangular solve here:

    z = B r,  v = A z
    lambda = (P^H Q)^-1 P^H v              first reduction
    p = z - P lambda,  q = v - Q lambda
    alpha = z^H r / z^H q                  second reduction
    x += alpha p,  r -= alpha q

  With a single reduction, z^H q = z^H v - (z^H Q) lambda comes from the first, and |r| arrives one step late.
*/
#include "regimes.h"

#define FAINT 0.125 /* r is scaled up once its norm is below this */

enum {
  SWEEP_P,
  SWEEP_Q
};

static inline PetscScalar *Row(const SCGNarrow *narrow, PetscInt i)
{
  return narrow->L + SCGPacked(i);
}

PetscErrorCode SCGNarrowStart(SCGWindow *window, Vec residual, PetscReal norm)
{
  SCGNarrow *narrow = &window->narrow;

  PetscFunctionBegin;
  narrow->unit     = SCGUnit(norm);
  narrow->norm     = norm / narrow->unit;
  narrow->signs[0] = narrow->signs[1] = PETSC_FALSE;
  narrow->smoother.mode               = window->shape.smooth ? SCG_SMOOTHER_SMOOTHING : window->shape.watch ? SCG_SMOOTHER_WATCHING : SCG_SMOOTHER_OFF;
  PetscCall(SCGPassUpdate(&window->pass, window->r, 1 / narrow->unit, residual, 0));
  PetscCall(SCGSmootherStart(&narrow->smoother, &window->pass, window->x, window->r, narrow->norm));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps |r| near 1: its square stays in range, and an inner solver with an absolute tolerance does not take it for zero. */
static PetscErrorCode Rescale(SCGWindow *window)
{
  SCGNarrow      *narrow = &window->narrow;
  const PetscReal factor = narrow->unit / SCGUnit(narrow->unit * narrow->norm);

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  PetscCall(SCGPassUpdate(&window->pass, window->r, factor, window->r, 0));
  PetscCall(SCGSmootherScale(&narrow->smoother, &window->pass, factor));
  PetscCall(SCGWindowFlush(window));
  narrow->unit /= factor;
  narrow->norm *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGNarrowOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v)
{
  PetscFunctionBegin;
  if (window->narrow.norm < (PetscReal)FAINT) PetscCall(Rescale(window));
  PetscCall(SCGWindowReserve(window, window->n + 1, window->n + 1));
  *source = window->r;
  *z      = window->P.vec[window->n];
  *v      = window->Q.vec[window->n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Queues the inner products for alpha and |r|. By the time that they are taken, v holds v or q. */
static PetscErrorCode QueueStepLength(SCGWindow *window, Vec z, Vec v)
{
  SCGNarrow *narrow = &window->narrow;
  SCGPass   *pass   = &window->pass;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(pass, z, v, &narrow->pivot));
  PetscCall(SCGPassDot(pass, z, window->r, &narrow->zr));
  PetscCall(SCGPassDot(pass, z, z, &narrow->zz));
  PetscCall(SCGPassDot(pass, window->r, window->r, &narrow->rr));
  PetscCall(SCGSmootherMeasure(&narrow->smoother, pass, window->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the norm of the new r. */
static PetscErrorCode Conclude(SCGWindow *window, PetscReal norm)
{
  SCGNarrow   *narrow   = &window->narrow;
  SCGSmoother *smoother = &narrow->smoother;

  PetscFunctionBegin;
  narrow->norm = norm;
  window->late = PETSC_FALSE;
  if (!PetscIsInfOrNanReal(norm)) PetscCall(SCGSmootherFollow(smoother, &window->pass, window->x, window->r, norm));
  window->gauge.best = narrow->unit * smoother->norm;
  window->gauge.norm = window->shape.smooth && !PetscIsInfOrNanReal(norm) ? window->gauge.best : narrow->unit * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a late norm in a reduction of its own. */
PetscErrorCode SCGWindowMeasure(SCGWindow *window)
{
  SCGNarrow *narrow = &window->narrow;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(&window->pass, window->r, window->r, &narrow->rr));
  PetscCall(SCGSmootherMeasure(&narrow->smoother, &window->pass, window->r));
  PetscCall(SCGWindowFlush(window));
  PetscCall(Conclude(window, PetscSqrtReal(PetscRealPart(narrow->rr))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The P pass: s = P^H v. A single reduction takes everything else too, at the price of one more reading of Q. */
PetscErrorCode SCGNarrowProject(SCGWindow *window)
{
  SCGNarrow     *narrow = &window->narrow;
  const PetscInt n      = window->n;
  Vec           *P = window->P.vec, *Q = window->Q.vec, z = P[n], v = Q[n];
  SCGSweep      *sweep = window->pass.sweep;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(&window->pass, v, v, &narrow->vv));
  if (window->shape.single) PetscCall(QueueStepLength(window, z, v));
  if (n) {
    /* The newest direction may be unfinished until this very sweep, so it has a dot of its own. */
    sweep[SWEEP_P] = (SCGSweep){.n = n - 1, .X = P, .y = sweep[SWEEP_P].y, .b = 1, .c = narrow->c, .w = {v}, .dots = {narrow->s}};
    PetscCall(SCGPassDot(&window->pass, P[n - 1], v, &narrow->s[n - 1]));
    if (window->shape.single) sweep[SWEEP_Q] = (SCGSweep){.n = n, .X = Q, .w = {z}, .dots = {narrow->t}};
  }
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_PPass));
  if (window->late) PetscCall(Conclude(window, PetscSqrtReal(PetscRealPart(narrow->rr))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the oldest direction go. The lent z and v move down with the others. */
static PetscErrorCode Slide(SCGWindow *window)
{
  SCGNarrow *narrow = &window->narrow;

  PetscFunctionBegin;
  PetscCall(SCGColumnsRotate(&window->P, window->n));
  PetscCall(SCGColumnsRotate(&window->Q, window->n));
  window->n--;
  for (PetscInt i = 0; i < window->n; i++) {
    PetscCall(PetscArraymove(Row(narrow, i), Row(narrow, i + 1) + 1, i + 1));
    narrow->s[i] = narrow->s[i + 1];
    narrow->t[i] = narrow->t[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Q pass: q = v - Q lambda, and the pivot z^H q. With a single reduction the pass stays queued. */
static PetscErrorCode Conjugate(SCGWindow *window)
{
  SCGNarrow     *narrow = &window->narrow;
  SCGPass       *pass   = &window->pass;
  const PetscInt n      = window->n;
  Vec            z = window->P.vec[n], q = window->Q.vec[n];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *row = Row(narrow, i);
    PetscScalar        sum = narrow->s[i];

    for (PetscInt k = 0; k < i; k++) sum += row[k] * narrow->c[k];
    narrow->c[i] = -sum / row[i];
    if (window->shape.single) narrow->pivot += PetscConj(narrow->t[i]) * narrow->c[i];
  }
  pass->sweep[SWEEP_Q] = (SCGSweep){.n = n, .X = window->Q.vec, .y = q, .b = 1, .c = narrow->c, .w = {window->shape.single ? NULL : z}, .dots = {narrow->t}};
  if (window->shape.single) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(QueueStepLength(window, z, q));
  PetscCall(SCGPassDot(pass, window->r, q, &narrow->rq));
  PetscCall(SCGPassDot(pass, q, q, &narrow->qq));
  if (window->shape.smooth) PetscCall(SCGPassDot(pass, narrow->smoother.s, q, &narrow->sq));
  PetscCall(SCGPassRun(pass, &window->backend, SCG_QPass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |r - alpha q| from the inner products at hand, or PETSC_MAX_REAL if they do not give half of its digits. */
static PetscReal NextNorm(const SCGNarrow *narrow, PetscScalar alpha)
{
  const PetscReal qq = PetscRealPart(narrow->qq), terms = PetscRealPart(narrow->rr) + PetscSqr(PetscAbsScalar(alpha) * PetscSqrtReal(qq));
  const PetscReal square = terms - 2 * PetscRealPart(alpha * narrow->rq);

  return qq > PETSC_REAL_MIN / PETSC_MACHINE_EPSILON && square > PETSC_SQRT_MACHINE_EPSILON * terms ? PetscSqrtReal(square) : PETSC_MAX_REAL;
}

/* Borders L with p^H Q = z^H Q - lambda^H L, and queues p = z - P lambda. */
static PetscErrorCode Append(SCGWindow *window)
{
  SCGNarrow     *narrow = &window->narrow;
  const PetscInt n      = window->n++;
  PetscScalar   *row    = Row(narrow, n);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *above = Row(narrow, i), c = PetscConj(narrow->c[i]);

    row[i] = PetscConj(narrow->t[i]);
    for (PetscInt k = 0; k <= i; k++) row[k] += c * above[k];
  }
  row[n]                      = narrow->pivot;
  window->pass.sweep[SWEEP_P] = (SCGSweep){.n = n, .X = window->P.vec, .y = window->P.vec[n], .b = 1, .c = narrow->c};
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)n * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r -= alpha q is done now. p and x += alpha p wait for the next P pass. */
PetscErrorCode SCGNarrowAdvance(SCGWindow *window, SCGStep *step)
{
  SCGNarrow      *narrow   = &window->narrow;
  SCGGauge       *gauge    = &window->gauge;
  const PetscBool slides   = (PetscBool)(window->n > window->shape.size);
  const PetscReal coupling = slides ? PetscAbsScalar(narrow->s[0]) / PetscSqrtReal(PetscAbsScalar(narrow->L[0])) : 0, v = PetscSqrtReal(PetscRealPart(narrow->vv));
  PetscScalar     alpha;
  PetscReal       norm;

  PetscFunctionBegin;
  if (slides) PetscCall(Slide(window));
  PetscCall(Conjugate(window));
  gauge->faint = (PetscBool)(narrow->norm < (PetscReal)FAINT);
  *step        = PetscIsInfOrNanScalar(narrow->pivot + narrow->zr) ? SCG_STEP_NOT_FINITE : SCG_STEP_DEPENDENT;
  if (*step == SCG_STEP_NOT_FINITE || SCGVanishes(narrow->pivot, PetscSqrtReal(PetscRealPart(narrow->zz)) * v)) PetscFunctionReturn(PETSC_SUCCESS);
  alpha = narrow->zr / narrow->pivot;
  if (PetscIsInfOrNanScalar(alpha * narrow->unit)) PetscFunctionReturn(PETSC_SUCCESS);

  *step = SCG_STEP_TAKEN;
  norm  = window->shape.single ? PETSC_MAX_REAL : NextNorm(narrow, alpha);
  narrow->smoother.sr -= alpha * narrow->sq;
  PetscCall(SCGPassUpdate(&window->pass, window->r, -alpha, window->Q.vec[window->n], 1));
  PetscCall(SCGPassRun(&window->pass, &window->backend, window->shape.single ? SCG_QPass : SCG_Update));
  PetscCall(Append(window));
  PetscCall(SCGSmootherLeave(&narrow->smoother, &window->pass, window->x, norm));
  PetscCall(SCGPassUpdate(&window->pass, window->x, alpha * narrow->unit, window->P.vec[window->n - 1], 1));

  narrow->signs[PetscRealPart(narrow->pivot) > 0] = PETSC_TRUE;
  gauge->indefinite                               = (PetscBool)(narrow->signs[0] && narrow->signs[1]);
  gauge->loss                                     = coupling / PetscSqrtReal(PetscAbsScalar(narrow->pivot));
  gauge->move                                     = v > 0 ? PetscAbsScalar(alpha) * v / narrow->norm : 1;
  window->late                                    = (PetscBool)(norm == PETSC_MAX_REAL);
  if (!window->late) PetscCall(Conclude(window, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iterate beat the start, and to return that would stall an outer solver. Takes the best point between it and x. */
static PetscErrorCode Interpolate(SCGWindow *window)
{
  SCGNarrow *narrow = &window->narrow;

  PetscFunctionBegin;
  narrow->smoother.mode = SCG_SMOOTHER_SMOOTHING;
  PetscCall(SCGWindowMeasure(window));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the answer, or to the best iterate. */
PetscErrorCode SCGNarrowSettle(SCGWindow *window)
{
  SCGSmoother *smoother = &window->narrow.smoother;

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  if (!window->shape.smooth && !smoother->behind) PetscFunctionReturn(PETSC_SUCCESS);
  if (!window->shape.smooth && smoother->first && !PetscIsInfOrNanReal(window->narrow.norm)) PetscCall(Interpolate(window));
  PetscCall(VecCopy(smoother->y, window->x));
  window->gauge.norm = window->gauge.best;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the directions, and goes on from the answer with the residual that the recurrences give it. */
PetscErrorCode SCGWindowRestart(SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGNarrowSettle(window));
  if (window->shape.smooth) {
    PetscCall(VecCopy(window->narrow.smoother.s, window->r));
    window->narrow.norm = window->narrow.smoother.norm;
    window->open        = PETSC_FALSE;
  }
  /* Where r stays as it is, a direction that was formed from it still serves. */
  for (; window->open && window->n; window->n--) {
    PetscCall(SCGColumnsRotate(&window->P, window->n));
    PetscCall(SCGColumnsRotate(&window->Q, window->n));
  }
  window->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
