/*
  A b outside the range of a singular matrix keeps |b - A x| up. The residual less its part in the null space can still be brought
  to zero, and where b is in the range that gives the same x. So to project is always safe, and it shows whether b is consistent.
*/
#include "operator.h"

/* PETSc projects b if the transpose has a null space. On the left side it projects each residual. */
PetscErrorCode SCGRangeStart(SCGRange *range, const SCGOperator *op)
{
  MatNullSpace other;

  PetscFunctionBegin;
  PetscCall((op->ksp->transpose_solve ? MatGetNullSpace : MatGetTransposeNullSpace)(op->A, &other));
  range->doubtful = (PetscBool)(op->nullspace && !other && !op->left && SCGHasTolerance(op->ksp));
  range->shared   = PETSC_BOOL3_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  Whether there is proof that no x meets the tolerance: the residual has that much in the null space, and no product has any.
  For N in the null space, N^H A g = (A^H N)^H g, so one rough g shows the latter, and A needs no transpose.
*/
PetscErrorCode SCGRangeRefutes(SCGRange *range, SCGOperator *op, Vec residual, PetscReal tolerance, PetscBool *refutes)
{
  PetscReal whole, part;
  PetscInt  size;
  Vec       product;

  PetscFunctionBegin;
  *refutes = PETSC_FALSE;
  if (!range->doubtful || range->shared == PETSC_BOOL3_FALSE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NullPart(op, residual, &whole, &part));
  if (!(part > tolerance)) PetscFunctionReturn(PETSC_SUCCESS);
  if (range->shared == PETSC_BOOL3_UNKNOWN) {
    PetscCall(VecGetSize(residual, &size));
    PetscCall(VecDuplicate(residual, &product));
    PetscCall(SCGOperatorSample(op, 0, NULL, product));
    PetscCall(NullPart(op, product, &whole, &part));
    PetscCall(VecDestroy(&product));
    range->shared = part <= PetscSqrtReal(PETSC_MACHINE_EPSILON / (PetscReal)size) * whole ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  }
  *refutes = (PetscBool)(range->shared == PETSC_BOOL3_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Without that proof, the residual of a consistent b can have more in the null space than outside it, by the secant of the angle
  between the two null spaces. For the constants and a transpose's null vector of one sign, that is at most the root of the size.
*/
PetscErrorCode SCGRangeMargin(const SCGRange *range, const SCGOperator *op, PetscReal *margin)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(op->b, &size));
  *margin = range->shared == PETSC_BOOL3_TRUE ? 1 : PetscSqrtReal((PetscReal)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
