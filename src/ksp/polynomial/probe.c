/* Steps from a smooth residual miss much of the spectrum, and a polynomial that is fitted to them is worse than none. */
#include "polynomial.h"

/* Takes the Ritz values of wide steps from a rough vector, in an idle window of this size. A small one needs several cycles. */
PetscErrorCode SCGProbe(SCGOperator *op, SCGWindow *window, PetscInt size, SCGRitz *ritz)
{
  SCGStep   step = SCG_STEP_TAKEN;
  PetscBool ok   = PETSC_TRUE;
  PetscReal norm;
  Vec       u, z, v;

  PetscFunctionBegin;
  *ritz = (SCGRitz){0};
  PetscCall(SCGOperatorWork(op, 0, &u));
  PetscCall(SCGOperatorRough(op, u, &u, &norm));
  PetscCall(SCGWindowStart(window, &(SCGShape){.wide = PETSC_TRUE, .size = size}, NULL, u, norm));
  while (ok && ritz->steps < SCG_PROBE_STEPS) {
    PetscCall(SCGWindowOpen(window, &u, &z, &v));
    PetscCall(SCGPolynomialApply(NULL, op, ritz->steps, u, z, v));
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
