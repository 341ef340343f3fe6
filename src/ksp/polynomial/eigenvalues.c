/* Steps from a smooth residual miss much of the spectrum, and a polynomial that is fitted to them is worse than none. */
#include "polynomial.h"

#define UNEVEN 100  /* Diagonal entries that differ by less than this factor hardly move the Ritz values, so scaling is not worth three products. */
#define ALIKE  0.03 /* A polynomial's margin covers this relative change of the operator. */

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

static PetscErrorCode NormOfProduct(SCGPolynomial *polynomial, SCGOperator *op, Vec units, Vec u, Vec v, Vec spare, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(Product(polynomial, op, units, u, v, spare));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, v, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Unknowns in different units take B A far from normal, and its Ritz values far from its spectrum. W B A W^-1 has the same spectrum for any
  diagonal W. With d the sizes of the diagonal entries, W = d undoes a scaling of the columns, and W = sqrt(d) one of rows and columns alike.
  Scaled rows need none. The W that lengthens the random unit vector u least is the one to take. Gives it, or NULL, and the growth with none.
*/
static PetscErrorCode ChooseUnits(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, Vec spare, Vec *units, PetscReal *growth)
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
  PetscCall(NormOfProduct(polynomial, op, NULL, u, v, spare, growth));
  PetscCall(NormOfProduct(polynomial, op, *units, u, v, spare, &whole));
  PetscCall(VecSqrtAbs(*units));
  PetscCall(NormOfProduct(polynomial, op, *units, u, v, spare, &root));
  if (whole < root) PetscCall(VecPointwiseMult(*units, *units, *units));
  if (!(PetscMin(whole, root) < *growth)) PetscCall(VecDestroy(units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the Ritz values of minimal-residual steps from a random vector, in an idle window of this size. A small one needs several cycles. */
PetscErrorCode SCGEstimateEigenvalues(SCGPolynomial *polynomial, SCGOperator *op, SCGWindow *window, PetscInt size)
{
  SCGRitz  *ritz = &polynomial->ritz;
  SCGStep   step = SCG_STEP_TAKEN;
  PetscBool ok   = PETSC_TRUE;
  PetscReal norm;
  Vec       u, z, v, units;

  PetscFunctionBegin;
  *ritz = (SCGRitz){0};
  PetscCall(SCGOperatorWork(op, 0, &u));
  PetscCall(SCGOperatorGetRandom(op, u, &u, &norm));
  PetscCall(SCGWindowStart(window, &(SCGShape){.minimal = PETSC_TRUE, .size = size}, NULL, u, norm));
  PetscCall(SCGWindowOpen(window, &u, &z, &v));
  PetscCall(ChooseUnits(polynomial, op, u, v, z, &units, &ritz->growth));
  while (ok && ritz->steps < SCG_ARNOLDI_STEPS) {
    PetscCall(SCGWindowOpen(window, &u, &z, &v));
    PetscCall(Product(polynomial, op, units, u, v, z));
    PetscCall(SCGWindowProject(window));
    PetscCall(SCGWindowAdvance(window, &step));
    if (step != SCG_STEP_TAKEN) break;
    if (!ritz->steps++ && !units) ritz->growth = PetscHypotReal(PetscAbsScalar(window->minimal.h[0]), PetscAbsScalar(window->minimal.h[1]));
    if (!SCGWindowIsFull(window) && ritz->steps < SCG_ARNOLDI_STEPS) continue;
    PetscCall(SCGWindowDeflate(window, PETSC_FALSE, ritz->value + ritz->steps - window->n, &ok));
  }
  ritz->count = ok && step == SCG_STEP_TAKEN ? ritz->steps : 0;
  SCGWindowAbandon(window);
  PetscCall(VecDestroy(&units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes one product by MatMult() and PCApply(). It leaves the random vector in the operator's second work vector, and B A times it in the first. */
PetscErrorCode SCGPolynomialSample(SCGPolynomial *polynomial, SCGOperator *op)
{
  PetscReal length, size;
  Vec       random, image, v;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &image));
  PetscCall(SCGOperatorWork(op, 1, &random));
  PetscCall(VecDuplicate(image, &v));
  PetscCall(SCGOperatorGetRandom(op, random, &random, &length));
  PetscCall(SCGReference.product(polynomial, op, random, v, image));
  PetscCall(SCGPassUpdate(&op->pass, image, 1, v, 0));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, image, &size));
  PetscCall(VecDestroy(&v));
  polynomial->growth = size / length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Old Ritz values stay only if the operator still lengthens the random vector as it did. That takes a sample. */
PetscErrorCode SCGPolynomialRecheck(SCGPolynomial *polynomial, SCGOperator *op, PetscBool *sampled)
{
  PetscFunctionBegin;
  *sampled = (PetscBool)(polynomial->ritz.count && polynomial->ritz.old);
  if (!*sampled) PetscFunctionReturn(PETSC_SUCCESS);
  polynomial->ritz.old = PETSC_FALSE;
  PetscCall(SCGPolynomialSample(polynomial, op));
  if (!(PetscAbsReal(polynomial->growth - polynomial->ritz.growth) <= (PetscReal)ALIKE * polynomial->ritz.growth)) SCGPolynomialForget(polynomial);
  PetscFunctionReturn(PETSC_SUCCESS);
}
