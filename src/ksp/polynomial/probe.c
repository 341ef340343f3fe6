/* Steps from a smooth residual miss much of the spectrum, and a polynomial that is fitted to them is worse than none. */
#include "polynomial.h"

#define ALIKE 0.03 /* a relative change of the operator that a polynomial's margin covers */

/* Takes the Ritz values of wide steps from a rough vector, in an idle window of this size. A small one needs several cycles. */
PetscErrorCode SCGProbe(SCGPolynomial *polynomial, SCGOperator *op, SCGWindow *window, PetscInt size)
{
  const SCGProducts *products = op->diagonal ? &SCGReference : SCGProductsOf(polynomial); /* with a diagonal B a copy saves little, and its rounding would move the fit */
  SCGRitz           *ritz     = &polynomial->ritz;
  SCGStep            step     = SCG_STEP_TAKEN;
  PetscBool          ok       = PETSC_TRUE;
  PetscReal          norm;
  Vec                u, z, v;

  PetscFunctionBegin;
  *ritz = (SCGRitz){0};
  PetscCall(SCGOperatorWork(op, 0, &u));
  PetscCall(SCGOperatorRough(op, u, &u, &norm));
  PetscCall(SCGWindowStart(window, &(SCGShape){.wide = PETSC_TRUE, .size = size}, NULL, u, norm));
  while (ok && ritz->steps < SCG_PROBE_STEPS) {
    PetscCall(SCGWindowOpen(window, &u, &z, &v));
    PetscCall(products->product(polynomial, op, u, v, z));
    PetscCall(SCGWindowProject(window));
    PetscCall(SCGWindowAdvance(window, &step));
    if (step != SCG_STEP_TAKEN) break;
    if (!ritz->steps++) ritz->stretch = PetscHypotReal(PetscAbsScalar(window->wide.h[0]), PetscAbsScalar(window->wide.h[1]));
    if (!SCGWindowFull(window) && ritz->steps < SCG_PROBE_STEPS) continue;
    PetscCall(SCGWindowCompress(window, PETSC_FALSE, ritz->value + ritz->steps - window->n, &ok));
  }
  ritz->count = ok && step == SCG_STEP_TAKEN ? ritz->steps : 0;
  SCGWindowAbandon(window);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes one true product. It leaves the rough vector in the operator's second work vector, and B A times it in the first. */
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

/* The last solve's Ritz values stay only if the operator still stretches the rough vector as it did. It leaves a sample. */
PetscErrorCode SCGPolynomialRecheck(SCGPolynomial *polynomial, SCGOperator *op)
{
  PetscFunctionBegin;
  PetscCall(SCGPolynomialSample(polynomial, op));
  if (!(PetscAbsReal(polynomial->stretch - polynomial->ritz.stretch) <= (PetscReal)ALIKE * polynomial->ritz.stretch)) SCGPolynomialForget(polynomial);
  PetscFunctionReturn(PETSC_SUCCESS);
}
