#include "smoother.h"

static PetscErrorCode Keep(SCGPass *pass, Vec source, Vec *copy)
{
  PetscFunctionBegin;
  if (!*copy) PetscCall(VecDuplicate(source, copy));
  PetscCall(SCGPassUpdate(pass, *copy, 1, source, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes (x, r) as the best pair. */
static PetscErrorCode TakeAsBest(SCGSmoother *smoother, SCGPass *pass, Vec x, Vec r, PetscReal norm)
{
  PetscFunctionBegin;
  smoother->norm   = norm;
  smoother->behind = smoother->first = PETSC_FALSE;
  if (smoother->mode == SCG_SMOOTHER_SMOOTHING) {
    PetscCall(Keep(pass, x, &smoother->y));
    PetscCall(Keep(pass, r, &smoother->s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSmootherStart(SCGSmoother *smoother, SCGPass *pass, Vec x, Vec r, PetscReal norm)
{
  PetscFunctionBegin;
  PetscCall(TakeAsBest(smoother, pass, x, r, norm));
  smoother->first = (PetscBool)(smoother->mode == SCG_SMOOTHER_WATCHING);
  if (smoother->first) PetscCall(Keep(pass, r, &smoother->s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Residuals are about to be held in another unit. */
PetscErrorCode SCGSmootherScale(SCGSmoother *smoother, SCGPass *pass, PetscReal factor)
{
  PetscFunctionBegin;
  smoother->norm *= factor;
  if (smoother->mode == SCG_SMOOTHER_SMOOTHING || smoother->first) PetscCall(SCGPassUpdate(pass, smoother->s, factor, smoother->s, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x is about to move to an iterate with the residual norm `next`, which is PETSC_MAX_REAL if not yet known. */
PetscErrorCode SCGSmootherLeave(SCGSmoother *smoother, SCGPass *pass, Vec x, PetscReal next)
{
  PetscFunctionBegin;
  if (smoother->mode == SCG_SMOOTHER_WATCHING && !smoother->behind && !(next < smoother->norm)) {
    PetscCall(Keep(pass, x, &smoother->y));
    smoother->behind = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Queues the inner products that SCGSmootherFollow() needs. */
PetscErrorCode SCGSmootherMeasure(SCGSmoother *smoother, SCGPass *pass, Vec r)
{
  PetscFunctionBegin;
  if (smoother->mode == SCG_SMOOTHER_SMOOTHING) {
    PetscCall(SCGPassDot(pass, smoother->s, smoother->s, &smoother->ss));
    PetscCall(SCGPassDot(pass, smoother->s, r, &smoother->sr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the new (x, r), where |r| = norm. */
PetscErrorCode SCGSmootherFollow(SCGSmoother *smoother, SCGPass *pass, Vec x, Vec r, PetscReal norm)
{
  PetscFunctionBegin;
  if (smoother->mode == SCG_SMOOTHER_SMOOTHING) {
    const PetscReal rr = norm * norm, ss = PetscRealPart(smoother->ss), overlap = PetscAbsScalar(smoother->sr);
    const PetscReal gap = rr - 2 * PetscRealPart(smoother->sr) + ss; /* |r - s|^2 */

    if (gap > PETSC_SQRT_MACHINE_EPSILON * (rr + ss) && ss > 0) {
      const PetscScalar eta    = (ss - PetscConj(smoother->sr)) / gap;
      const PetscReal   across = PetscMax(rr - overlap * (overlap / ss), PETSC_MACHINE_EPSILON * rr); /* of r, across s */

      PetscCall(SCGPassUpdate(pass, smoother->y, eta, x, 1 - eta));
      PetscCall(SCGPassUpdate(pass, smoother->s, eta, r, 1 - eta));
      smoother->norm = PetscMin(smoother->norm, PetscSqrtReal(across * (ss / gap)));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  /* Where r and s are too close for a sound weight, the better of the two will do. */
  if (norm < smoother->norm) PetscCall(TakeAsBest(smoother, pass, x, r, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSmootherReset(SCGSmoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&smoother->y));
  PetscCall(VecDestroy(&smoother->s));
  smoother->mode = SCG_SMOOTHER_OFF;
  PetscFunctionReturn(PETSC_SUCCESS);
}
