/* Recomputes b - A x, with its norms. */
#include "products.h"

/* |r|, and in the same reduction its norm with each row divided by its size. */
static PetscErrorCode TwoNorms(SCGOperator *op, Vec r, PetscReal *norm, PetscReal *scaled)
{
  PetscScalar square = 0;

  PetscFunctionBegin;
  if (op->inverse) PetscCall(SCGPassSquare(&op->pass, op->inverse, r, &square));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, r, norm));
  *scaled = op->inverse ? PetscSqrtReal(PetscRealPart(square)) : PETSC_MAX_REAL;
  if (op->inverse && *norm > 0 && !SCGInRange(PetscRealPart(square))) PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, op->inverse, r, scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a residual from the plain norm to the one that evens the rows out, if there is one. */
PetscErrorCode SCGOperatorBalance(SCGOperator *op, Vec room, SCGResidual *residual)
{
  Vec r = residual->vector;

  PetscFunctionBegin;
  if (op->form.weights) {
    PetscCall(VecPointwiseMult(room, r, op->form.weights));
    residual->norm = residual->scaled;
  } else if (op->form.switched) {
    if (r == room) PetscCall(SCGOperatorWork(op, 0, &r));
    PetscCall(VecCopy(residual->vector, r));
    PetscCall(SCGOperatorPrecondition(op, &op->pair[SCG_EXACT], r, room));
    PetscCall(SCGBackendNorm(op->backend, &op->pass, room, &residual->norm));
  }
  if (SCGBalancesRows(&op->form)) residual->vector = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the residual in `room`, unless it is b itself. A NULL x stands for zero. */
PetscErrorCode SCGOperatorResidual(SCGOperator *op, Vec x, Vec room, SCGResidual *residual)
{
  const PetscBool chosen = (PetscBool)(op->form.left && !op->form.switched); /* then the preconditioned norm is the KSP's own */
  SCGPass        *pass   = &op->pass;
  PetscScalar     square = 0;
  Vec             r      = room;

  PetscFunctionBegin;
  if (op->form.left) PetscCall(SCGOperatorWork(op, 0, &r));
  if (x) PetscCall(SCGOperatorMultiplyAlone(op, &op->pair[SCG_EXACT], x, r));
  if (x) PetscCall(chosen ? VecAYPX(r, -1, op->b) : SCGPassUpdate(pass, r, 1, op->b, -1));
  else if (op->form.projection) PetscCall(VecCopy(op->b, r));
  else r = op->b;
  if (chosen) PetscCall(SCGOperatorPrecondition(op, &op->pair[SCG_EXACT], r, room));
  if (chosen) r = room;
  if (x) PetscCall(SCGPassDot(pass, x, x, &square));
  PetscCall(TwoNorms(op, r, &residual->plain, &residual->scaled));
  residual->inside = residual->plain;
  if (op->form.projection) PetscCall(MatNullSpaceRemove(op->form.projection, r));
  if (op->form.projection) PetscCall(TwoNorms(op, r, &residual->inside, &residual->scaled));
  residual->outside  = residual->inside < residual->plain ? residual->plain * PetscSqrtReal(1 - PetscSqr(residual->inside / residual->plain)) : 0;
  residual->solution = PetscSqrtReal(PetscRealPart(square));
  residual->norm     = residual->inside;
  residual->vector   = r;
  PetscCall(SCGOperatorBalance(op, room, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |B u|, for the u of about this size that v is with any weights undone. B gets a unit vector, lest an inner solver take it for zero. */
PetscErrorCode SCGOperatorPreconditionedNorm(SCGOperator *op, Vec v, Vec weights, PetscReal size, PetscReal *norm)
{
  Vec unit = NULL, z = NULL;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &unit));
  PetscCall(SCGOperatorWork(op, 1, &z));
  PetscCall(VecAXPBY(unit, 1 / SCGUnit(size), 0, v));
  if (weights) PetscCall(VecPointwiseDivide(unit, unit, weights));
  PetscCall(SCGOperatorPrecondition(op, &op->pair[SCG_EXACT], unit, z));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, z, norm));
  *norm *= SCGUnit(size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
