/*
  A b outside the range of a singular matrix keeps |b - A x| up. Where the null space is the transpose's too, no x changes the part
  of the residual in it, and the rest can be brought to zero. Where it is not, that part proves nothing.
*/
#include "operator.h"

/* The norms of x, and of its part in the null space. */
static PetscErrorCode NullPart(SCGOperator *op, Vec x, PetscReal *whole, PetscReal *part)
{
  PetscScalar square;
  Vec         work;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &work));
  PetscCall(VecCopy(x, work));
  PetscCall(MatNullSpaceRemove(op->nullspace, work));
  PetscCall(SCGPassUpdate(&op->pass, work, -1, x, 1));
  PetscCall(SCGPassDot(&op->pass, x, x, &square));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, work, part));
  *whole = PetscSqrtReal(PetscRealPart(square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the norm of the residual's part in the null space, if that is above the tolerance and no product has such a part; or else 0.
  For N in the null space, N^H A g = (A^H N)^H g, so one rough g shows the latter, and A needs no transpose.
*/
PetscErrorCode SCGRangeOutside(SCGOperator *op, Vec residual, PetscReal tolerance, PetscReal *outside)
{
  const PetscReal error = op->inexact ? PetscCbrtReal(PETSC_MACHINE_EPSILON) : PETSC_SQRT_MACHINE_EPSILON;
  PetscReal       whole, part, leak;
  PetscInt        size;
  Vec             product;

  PetscFunctionBegin;
  *outside = 0;
  PetscCall(NullPart(op, residual, &whole, &part));
  if (!(part > tolerance)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(residual, &size));
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(SCGOperatorSample(op, 0, NULL, product));
  PetscCall(NullPart(op, product, &whole, &leak));
  if (leak <= error / PetscSqrtReal((PetscReal)size) * whole) *outside = part;
  PetscFunctionReturn(PETSC_SUCCESS);
}
