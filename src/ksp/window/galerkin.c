/*
  The Galerkin regime: the semi-conjugate gradient step, with a window of directions P and their products Q = A P.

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

#define FAINT 0.125 /* r is scaled up once its norm is below this. */

enum {
  MULTI_P,
  MULTI_Q
};

static inline PetscScalar *Row(const SCGGalerkin *galerkin, PetscInt i)
{
  return galerkin->L + SCGPacked(i);
}

PetscErrorCode SCGGalerkinStart(SCGWindow *window, Vec residual, PetscReal norm)
{
  SCGGalerkin *galerkin = &window->galerkin;

  PetscFunctionBegin;
  galerkin->unit     = SCGUnit(norm);
  galerkin->norm     = norm / galerkin->unit;
  galerkin->signs[0] = galerkin->signs[1] = PETSC_FALSE;
  galerkin->smoother.mode                 = window->shape.smooth ? SCG_SMOOTHER_SMOOTHING : window->shape.watch ? SCG_SMOOTHER_WATCHING : SCG_SMOOTHER_OFF;
  PetscCall(SCGPassUpdate(&window->pass, window->r, 1 / galerkin->unit, residual, 0));
  PetscCall(SCGSmootherStart(&galerkin->smoother, &window->pass, window->x, window->r, galerkin->norm));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps |r| near 1: its square stays in range, and an inner solver with an absolute tolerance does not take it for zero. */
static PetscErrorCode Rescale(SCGWindow *window)
{
  SCGGalerkin    *galerkin = &window->galerkin;
  const PetscReal factor   = galerkin->unit / SCGUnit(galerkin->unit * galerkin->norm);

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  PetscCall(SCGPassUpdate(&window->pass, window->r, factor, window->r, 0));
  PetscCall(SCGSmootherScale(&galerkin->smoother, &window->pass, factor));
  PetscCall(SCGWindowFlush(window));
  galerkin->unit /= factor;
  galerkin->norm *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGGalerkinOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v)
{
  PetscFunctionBegin;
  if (window->galerkin.norm < (PetscReal)FAINT) PetscCall(Rescale(window));
  PetscCall(SCGWindowReserve(window, window->n + 1, window->n + 1));
  *source = window->r;
  *z      = window->P.vec[window->n];
  *v      = window->Q.vec[window->n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Queues the inner products for alpha and |r|. By the time that they are taken, v holds v or q. */
static PetscErrorCode QueueStepLength(SCGWindow *window, Vec z, Vec v)
{
  SCGGalerkin *galerkin = &window->galerkin;
  SCGPass     *pass     = &window->pass;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(pass, z, v, &galerkin->pivot));
  PetscCall(SCGPassDot(pass, z, window->r, &galerkin->zr));
  PetscCall(SCGPassDot(pass, z, z, &galerkin->zz));
  PetscCall(SCGPassDot(pass, window->r, window->r, &galerkin->rr));
  PetscCall(SCGSmootherMeasure(&galerkin->smoother, pass, window->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the norm of the new r. */
static PetscErrorCode Conclude(SCGWindow *window, PetscReal norm)
{
  SCGGalerkin *galerkin = &window->galerkin;
  SCGSmoother *smoother = &galerkin->smoother;

  PetscFunctionBegin;
  galerkin->norm = norm;
  window->late   = PETSC_FALSE;
  if (!PetscIsInfOrNanReal(norm)) PetscCall(SCGSmootherFollow(smoother, &window->pass, window->x, window->r, norm));
  window->status.best = galerkin->unit * smoother->norm;
  window->status.norm = window->shape.smooth && !PetscIsInfOrNanReal(norm) ? window->status.best : galerkin->unit * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a late norm in a reduction of its own. */
PetscErrorCode SCGWindowMeasure(SCGWindow *window)
{
  SCGGalerkin *galerkin = &window->galerkin;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(&window->pass, window->r, window->r, &galerkin->rr));
  PetscCall(SCGSmootherMeasure(&galerkin->smoother, &window->pass, window->r));
  PetscCall(SCGWindowFlush(window));
  PetscCall(Conclude(window, PetscSqrtReal(PetscRealPart(galerkin->rr))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The P pass: s = P^H v. A single reduction takes everything else too, at the price of one more reading of Q. */
PetscErrorCode SCGGalerkinProject(SCGWindow *window)
{
  SCGGalerkin   *galerkin = &window->galerkin;
  const PetscInt n        = window->n;
  Vec           *P = window->P.vec, *Q = window->Q.vec, z = P[n], v = Q[n];
  SCGMulti      *multi = window->pass.multi;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(&window->pass, v, v, &galerkin->vv));
  if (window->shape.single) PetscCall(QueueStepLength(window, z, v));
  if (n) {
    /* The newest direction may be unfinished until this very multi-vector operation, so it has a dot of its own. */
    multi[MULTI_P] = (SCGMulti){.n = n - 1, .X = P, .y = multi[MULTI_P].y, .b = 1, .c = galerkin->c, .w = {v}, .dots = {galerkin->s}};
    PetscCall(SCGPassDot(&window->pass, P[n - 1], v, &galerkin->s[n - 1]));
    if (window->shape.single) multi[MULTI_Q] = (SCGMulti){.n = n, .X = Q, .w = {z}, .dots = {galerkin->t}};
  }
  PetscCall(SCGPassRun(&window->pass, &window->backend, SCG_PPass));
  if (window->late) PetscCall(Conclude(window, PetscSqrtReal(PetscRealPart(galerkin->rr))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the oldest direction go. The lent z and v move down with the others. */
static PetscErrorCode Slide(SCGWindow *window)
{
  SCGGalerkin *galerkin = &window->galerkin;

  PetscFunctionBegin;
  PetscCall(SCGColumnsRotate(&window->P, window->n));
  PetscCall(SCGColumnsRotate(&window->Q, window->n));
  window->n--;
  for (PetscInt i = 0; i < window->n; i++) {
    PetscCall(PetscArraymove(Row(galerkin, i), Row(galerkin, i + 1) + 1, i + 1));
    galerkin->s[i] = galerkin->s[i + 1];
    galerkin->t[i] = galerkin->t[i + 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Q pass: q = v - Q lambda, and the pivot z^H q. With a single reduction the pass stays queued. */
static PetscErrorCode Conjugate(SCGWindow *window)
{
  SCGGalerkin   *galerkin = &window->galerkin;
  SCGPass       *pass     = &window->pass;
  const PetscInt n        = window->n;
  Vec            z = window->P.vec[n], q = window->Q.vec[n];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *row = Row(galerkin, i);
    PetscScalar        sum = galerkin->s[i];

    for (PetscInt k = 0; k < i; k++) sum += row[k] * galerkin->c[k];
    galerkin->c[i] = -sum / row[i];
    if (window->shape.single) galerkin->pivot += PetscConj(galerkin->t[i]) * galerkin->c[i];
  }
  pass->multi[MULTI_Q] = (SCGMulti){.n = n, .X = window->Q.vec, .y = q, .b = 1, .c = galerkin->c, .w = {window->shape.single ? NULL : z}, .dots = {galerkin->t}};
  if (window->shape.single) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(QueueStepLength(window, z, q));
  PetscCall(SCGPassDot(pass, window->r, q, &galerkin->rq));
  PetscCall(SCGPassDot(pass, q, q, &galerkin->qq));
  if (window->shape.smooth) PetscCall(SCGPassDot(pass, galerkin->smoother.s, q, &galerkin->sq));
  PetscCall(SCGPassRun(pass, &window->backend, SCG_QPass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |r - alpha q| from the inner products at hand, or PETSC_MAX_REAL if they do not give half of its digits. */
static PetscReal NextNorm(const SCGGalerkin *galerkin, PetscScalar alpha)
{
  const PetscReal qq = PetscRealPart(galerkin->qq), terms = PetscRealPart(galerkin->rr) + PetscSqr(PetscAbsScalar(alpha) * PetscSqrtReal(qq));
  const PetscReal square = terms - 2 * PetscRealPart(alpha * galerkin->rq);

  return qq > PETSC_REAL_MIN / PETSC_MACHINE_EPSILON && square > PETSC_SQRT_MACHINE_EPSILON * terms ? PetscSqrtReal(square) : PETSC_MAX_REAL;
}

/* Borders L with p^H Q = z^H Q - lambda^H L, and queues p = z - P lambda. */
static PetscErrorCode Append(SCGWindow *window)
{
  SCGGalerkin   *galerkin = &window->galerkin;
  const PetscInt n        = window->n++;
  PetscScalar   *row      = Row(galerkin, n);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *above = Row(galerkin, i), c = PetscConj(galerkin->c[i]);

    row[i] = PetscConj(galerkin->t[i]);
    for (PetscInt k = 0; k <= i; k++) row[k] += c * above[k];
  }
  row[n]                      = galerkin->pivot;
  window->pass.multi[MULTI_P] = (SCGMulti){.n = n, .X = window->P.vec, .y = window->P.vec[n], .b = 1, .c = galerkin->c};
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)n * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r -= alpha q is done now. p and x += alpha p wait for the next P pass. */
PetscErrorCode SCGGalerkinAdvance(SCGWindow *window, SCGStep *step)
{
  SCGGalerkin    *galerkin = &window->galerkin;
  SCGStepStatus  *status   = &window->status;
  const PetscBool slides   = (PetscBool)(window->n > window->shape.size);
  const PetscReal coupling = slides ? PetscAbsScalar(galerkin->s[0]) / PetscSqrtReal(PetscAbsScalar(galerkin->L[0])) : 0, v = PetscSqrtReal(PetscRealPart(galerkin->vv));
  PetscScalar     alpha;
  PetscReal       norm;

  PetscFunctionBegin;
  if (slides) PetscCall(Slide(window));
  PetscCall(Conjugate(window));
  status->faint = (PetscBool)(galerkin->norm < (PetscReal)FAINT);
  *step         = PetscIsInfOrNanScalar(galerkin->pivot + galerkin->zr) ? SCG_STEP_NOT_FINITE : SCG_STEP_DEPENDENT;
  if (*step == SCG_STEP_NOT_FINITE || SCGVanishes(galerkin->pivot, PetscSqrtReal(PetscRealPart(galerkin->zz)) * v)) PetscFunctionReturn(PETSC_SUCCESS);
  alpha = galerkin->zr / galerkin->pivot;
  if (PetscIsInfOrNanScalar(alpha * galerkin->unit)) PetscFunctionReturn(PETSC_SUCCESS);

  *step = SCG_STEP_TAKEN;
  norm  = window->shape.single ? PETSC_MAX_REAL : NextNorm(galerkin, alpha);
  galerkin->smoother.sr -= alpha * galerkin->sq;
  PetscCall(SCGPassUpdate(&window->pass, window->r, -alpha, window->Q.vec[window->n], 1));
  PetscCall(SCGPassRun(&window->pass, &window->backend, window->shape.single ? SCG_QPass : SCG_Update));
  PetscCall(Append(window));
  PetscCall(SCGSmootherLeave(&galerkin->smoother, &window->pass, window->x, norm));
  PetscCall(SCGPassUpdate(&window->pass, window->x, alpha * galerkin->unit, window->P.vec[window->n - 1], 1));

  galerkin->signs[PetscRealPart(galerkin->pivot) > 0] = PETSC_TRUE;
  status->indefinite                                  = (PetscBool)(galerkin->signs[0] && galerkin->signs[1]);
  status->loss                                        = coupling / PetscSqrtReal(PetscAbsScalar(galerkin->pivot));
  status->move                                        = v > 0 ? PetscAbsScalar(alpha) * v / galerkin->norm : 1;
  window->late                                        = (PetscBool)(norm == PETSC_MAX_REAL);
  if (!window->late) PetscCall(Conclude(window, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No iterate beat the start, and to return that would stall an outer solver. Takes the best point between it and x. */
static PetscErrorCode Interpolate(SCGWindow *window)
{
  SCGGalerkin *galerkin = &window->galerkin;

  PetscFunctionBegin;
  galerkin->smoother.mode = SCG_SMOOTHER_SMOOTHING;
  PetscCall(SCGWindowMeasure(window));
  PetscCall(SCGWindowFlush(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the answer, or to the best iterate. */
PetscErrorCode SCGGalerkinSettle(SCGWindow *window)
{
  SCGSmoother *smoother = &window->galerkin.smoother;

  PetscFunctionBegin;
  PetscCall(SCGWindowFlush(window));
  if (!window->shape.smooth && !smoother->behind) PetscFunctionReturn(PETSC_SUCCESS);
  if (!window->shape.smooth && smoother->first && !PetscIsInfOrNanReal(window->galerkin.norm)) PetscCall(Interpolate(window));
  PetscCall(VecCopy(smoother->y, window->x));
  window->status.norm = window->status.best;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the directions, and goes on from the answer with the residual that the recurrences give it. */
PetscErrorCode SCGWindowRestart(SCGWindow *window)
{
  PetscFunctionBegin;
  PetscCall(SCGGalerkinSettle(window));
  if (window->shape.smooth) {
    PetscCall(VecCopy(window->galerkin.smoother.s, window->r));
    window->galerkin.norm = window->galerkin.smoother.norm;
    window->open          = PETSC_FALSE;
  }
  /* Where r stays as it is, a direction that was formed from it still serves. */
  for (; window->open && window->n; window->n--) {
    PetscCall(SCGColumnsRotate(&window->P, window->n));
    PetscCall(SCGColumnsRotate(&window->Q, window->n));
  }
  window->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
