/*
  The range of a singular matrix is what the null space Y of its transpose is orthogonal to. No x changes the part of the residual
  in Y, and the rest can be brought to zero. This file finds Y where only A's own null space is attached.
*/
#include <petscscg.h>
#include "operator.h"

/* The norms of x, and of its part in the space. */
PetscErrorCode SCGRangePart(SCGOperator *op, MatNullSpace space, Vec x, PetscReal *whole, PetscReal *part)
{
  PetscScalar square;
  Vec         work;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &work));
  PetscCall(VecCopy(x, work));
  PetscCall(MatNullSpaceRemove(space, work));
  PetscCall(SCGPassUpdate(&op->pass, work, -1, x, 1));
  PetscCall(SCGPassDot(&op->pass, x, x, &square));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, work, part));
  *whole = PetscSqrtReal(PetscRealPart(square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether Y is A's own null space. For N in that, N^H A g = (A^H N)^H g, so one random g shows it, and A needs no transpose. */
PetscErrorCode SCGRangeIsSymmetric(SCGOperator *op, PetscBool *symmetric)
{
  const PetscReal error = op->traits.inexact ? PetscCbrtReal(PETSC_MACHINE_EPSILON) : PETSC_SQRT_MACHINE_EPSILON;
  PetscReal       whole, leak;
  PetscInt        size;
  Vec             product;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(VecGetSize(product, &size));
  PetscCall(SCGOperatorSample(op, 0, product));
  PetscCall(SCGRangePart(op, op->traits.nullspace, product, &whole, &leak));
  *symmetric = (PetscBool)(leak <= error / PetscSqrtReal((PetscReal)size) * whole);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a search can multiply by the transpose. A matrix in Python claims every operation. */
PetscErrorCode SCGRangeCanSearch(const SCGOperator *op, PetscBool *can)
{
  PetscBool transposes, python;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(op->A, op->traits.transposed ? MATOP_MULT : MATOP_MULT_TRANSPOSE, &transposes));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->A, MATPYTHON, &python));
  *can = (PetscBool)(transposes && !python && !op->traits.inexact);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver that reads no options and accepts its floor. Unless it shares B, it takes Jacobi, or nothing. */
PetscErrorCode SCGRangeCreateSolver(SCGOperator *op, PetscBool shares, KSP *inner)
{
  PetscBool diagonal;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(op->backend->comm, inner));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)*inner, "petscscg_range_"));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*inner, (PetscObject)op->ksp, 1));
  PetscCall(KSPSetType(*inner, KSPSWI));
  PetscCall(KSPSetPCSide(*inner, PC_RIGHT));
  PetscCall(KSPSetInitialGuessNonzero(*inner, PETSC_TRUE));
  if (shares) PetscCall(KSPSetPC(*inner, op->ksp->pc));
  else {
    PetscCall(KSPSetOperators(*inner, op->A, op->A));
    PetscCall(KSPGetPC(*inner, &pc));
    PetscCall(MatHasOperation(op->A, MATOP_GET_DIAGONAL, &diagonal));
    PetscCall(PCSetType(pc, diagonal ? PCJACOBI : PCNONE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGRangeDestroySolver(SCGOperator *op, KSP *inner)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(inner));
  PetscCall(PCSetErrorIfFailure(op->ksp->pc, op->ksp->errorifnotconverged)); /* the inner solver has set its own */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes y[k] into Y, as a unit vector that is orthogonal to those before it. If it shrinks on the way, it must go again. */
static PetscErrorCode Refine(SCGRange *range, SCGOperator *op, KSP inner, Vec zero, Vec y[], PetscInt k, PetscBool *found)
{
  PetscReal   length;
  PetscScalar dot;

  PetscFunctionBegin;
  do {
    PetscCall(VecConjugate(y[k]));
    PetscCall((op->traits.transposed ? KSPSolve : KSPSolveTranspose)(inner, zero, y[k]));
    PetscCall(VecConjugate(y[k]));
    range->steps += PetscMax(inner->its, 1);
    for (PetscInt j = 0; j < 2 * k; j++) { /* twice over */
      PetscCall(VecDot(y[k], y[j % k], &dot));
      PetscCall(VecAXPY(y[k], -dot, y[j % k]));
    }
    PetscCall(VecNorm(y[k], NORM_2, &length));
    *found = (PetscBool)(inner->reason > 0 && SCGInRange(length * length) && range->steps <= op->ksp->max_it);
    if (*found) PetscCall(VecScale(y[k], 1 / length));
  } while (*found && 2 * length < 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the vectors of a null space, the constants first, into vectors like x. */
static PetscErrorCode CopyBasis(SCGOperator *op, MatNullSpace space, PetscInt *count, Vec *y[])
{
  PetscBool  constants;
  PetscInt   n, size;
  const Vec *given;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, &constants, &n, &given));
  PetscCall(VecGetSize(op->b, &size));
  *count = n + (constants ? 1 : 0);
  PetscCall(PetscMalloc1(*count, y));
  for (PetscInt k = 0; k < *count; k++) PetscCall(VecDuplicate(op->ksp->vec_sol, &(*y)[k])); /* one by one, as a null space frees them */
  if (constants) PetscCall(VecSet((*y)[0], 1 / PetscSqrtReal((PetscReal)size)));
  for (PetscInt k = 0; k < n; k++) PetscCall(VecCopy(given[k], (*y)[*count - n + k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Solves A^H y = 0 for each vector of a basis of Y, until |A^H y| is within the bound. It starts from the Y that it found last, or else
  from A's own null space. range->space is NULL afterwards if that fails, or if A is not known to have a transpose.
*/
PetscErrorCode SCGRangeSearch(SCGRange *range, SCGOperator *op, PetscReal bound)
{
  PetscBool found;
  PetscInt  count = 0;
  Vec      *y, zero;
  KSP       inner;

  PetscFunctionBegin;
  PetscCall(SCGRangeCanSearch(op, &found));
  if (found) PetscCall(CopyBasis(op, range->space ? range->space : op->traits.nullspace, &count, &y));
  PetscCall(MatNullSpaceDestroy(&range->space));
  range->space = NULL;
  range->bound = bound;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGRangeCreateSolver(op, (PetscBool)(op->traits.lacks[SCG_TRANSPOSES] == 0), &inner));
  PetscCall(KSPSetTolerances(inner, 0, bound, PETSC_DEFAULT, op->ksp->max_it));
  PetscCall(SCGOperatorWork(op, 0, &zero));
  PetscCall(VecZeroEntries(zero));
  for (PetscInt k = 0; k < count && found; k++) PetscCall(Refine(range, op, inner, zero, y, k, &found));
  PetscCall(SCGRangeDestroySolver(op, &inner));
  if (found) PetscCall(MatNullSpaceCreate(op->backend->comm, PETSC_FALSE, count, y, &range->space));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecDestroy(&y[k]));
  PetscCall(PetscFree(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGRangeReset(SCGRange *range)
{
  PetscFunctionBegin;
  PetscCall(MatNullSpaceDestroy(&range->space));
  *range = (SCGRange){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
