/* Steps from a smooth residual miss much of the spectrum, and a polynomial that is fitted to them is worse than none. */
#include "polynomial.h"

#define UNEVEN 100  /* the least ratio of two diagonal entries that is worth three products; smaller ones hardly move the Ritz values */
#define ALIKE  0.03 /* a relative change of the operator that a polynomial's margin covers */

/* v = W B A W^-1 u, for the diagonal W in `units`, or the identity if that is NULL. */
static PetscErrorCode Product(SCGPolynomial *polynomial, SCGOperator *op, Vec units, Vec u, Vec v, Vec spare)
{
  Vec x = u;

  PetscFunctionBegin;
  if (units) PetscCall(SCGOperatorWork(op, 1, &x));
  if (units) PetscCall(VecPointwiseDivide(x, u, units));
  PetscCall(SCGMultiplierOf(polynomial)->product(polynomial, op, x, v, spare));
  if (units) PetscCall(VecPointwiseMult(v, v, units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stretch(SCGPolynomial *polynomial, SCGOperator *op, Vec units, Vec u, Vec v, Vec spare, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(Product(polynomial, op, units, u, v, spare));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, v, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Unknowns in different units take B A far from normal, and its Ritz values far from its spectrum. W B A W^-1 has the same spectrum for any
  diagonal W. With d the sizes of the diagonal entries, W = d undoes a scaling of the columns, and W = sqrt(d) one of rows and columns alike.
  Scaled rows need none. The W that stretches the rough unit vector u least is the one to take. Gives it, or NULL, and the stretch with none.
*/
static PetscErrorCode ChooseUnits(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, Vec spare, Vec *units, PetscReal *stretch)
{
  PetscReal least, largest, whole, root;

  PetscFunctionBegin;
  *units = NULL;
  PetscCall(SCGOperatorDiagonal(op, v));
  PetscCall(VecMin(v, NULL, &least));
  PetscCall(VecMax(v, NULL, &largest));
  if (!(least > 0 && largest / UNEVEN > least)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(v, units));
  PetscCall(VecAXPBY(*units, 1 / least, 0, v));
  PetscCall(Stretch(polynomial, op, NULL, u, v, spare, stretch));
  PetscCall(Stretch(polynomial, op, *units, u, v, spare, &whole));
  PetscCall(VecSqrtAbs(*units));
  PetscCall(Stretch(polynomial, op, *units, u, v, spare, &root));
  if (whole < root) PetscCall(VecPointwiseMult(*units, *units, *units));
  if (!(PetscMin(whole, root) < *stretch)) PetscCall(VecDestroy(units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the Ritz values of wide steps from a rough vector, in an idle window of this size. A small one needs several cycles. */
PetscErrorCode SCGProbe(SCGPolynomial *polynomial, SCGOperator *op, SCGWindow *window, PetscInt size)
{
  SCGRitz  *ritz = &polynomial->ritz;
  SCGStep   step = SCG_STEP_TAKEN;
  PetscBool ok   = PETSC_TRUE;
  PetscReal norm;
  Vec       u, z, v, units;

  PetscFunctionBegin;
  *ritz = (SCGRitz){0};
  PetscCall(SCGOperatorWork(op, 0, &u));
  PetscCall(SCGOperatorRough(op, u, &u, &norm));
  PetscCall(SCGWindowStart(window, &(SCGShape){.wide = PETSC_TRUE, .size = size}, NULL, u, norm));
  PetscCall(SCGWindowOpen(window, &u, &z, &v));
  PetscCall(ChooseUnits(polynomial, op, u, v, z, &units, &ritz->stretch));
  while (ok && ritz->steps < SCG_PROBE_STEPS) {
    PetscCall(SCGWindowOpen(window, &u, &z, &v));
    PetscCall(Product(polynomial, op, units, u, v, z));
    PetscCall(SCGWindowProject(window));
    PetscCall(SCGWindowAdvance(window, &step));
    if (step != SCG_STEP_TAKEN) break;
    if (!ritz->steps++ && !units) ritz->stretch = PetscHypotReal(PetscAbsScalar(window->wide.h[0]), PetscAbsScalar(window->wide.h[1]));
    if (!SCGWindowFull(window) && ritz->steps < SCG_PROBE_STEPS) continue;
    PetscCall(SCGWindowCompress(window, PETSC_FALSE, ritz->value + ritz->steps - window->n, &ok));
  }
  ritz->count = ok && step == SCG_STEP_TAKEN ? ritz->steps : 0;
  SCGWindowAbandon(window);
  PetscCall(VecDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes one product by MatMult() and PCApply(). It leaves the rough vector in the operator's second work vector, and B A times it in the first. */
PetscErrorCode SCGPolynomialSample(SCGPolynomial *polynomial, SCGOperator *op)
{
  PetscReal length, size;
  Vec       rough, image, v;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &image));
  PetscCall(SCGOperatorWork(op, 1, &rough));
  PetscCall(VecDuplicate(image, &v));
  PetscCall(SCGOperatorRough(op, rough, &rough, &length));
  PetscCall(SCGReference.product(polynomial, op, rough, v, image));
  PetscCall(SCGPassUpdate(&op->pass, image, 1, v, 0));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, image, &size));
  PetscCall(VecDestroy(&v));
  polynomial->stretch = size / length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last solve's Ritz values stay only if the operator still stretches the rough vector as it did. That takes a sample. */
PetscErrorCode SCGPolynomialRecheck(SCGPolynomial *polynomial, SCGOperator *op, PetscBool *sampled)
{
  PetscFunctionBegin;
  *sampled = (PetscBool)(polynomial->ritz.count && polynomial->ritz.old);
  if (!*sampled) PetscFunctionReturn(PETSC_SUCCESS);
  polynomial->ritz.old = PETSC_FALSE;
  PetscCall(SCGPolynomialSample(polynomial, op));
  if (!(PetscAbsReal(polynomial->stretch - polynomial->ritz.stretch) <= (PetscReal)ALIKE * polynomial->ritz.stretch)) SCGPolynomialForget(polynomial);
  PetscFunctionReturn(PETSC_SUCCESS);
}
