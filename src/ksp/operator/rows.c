/*
  Large rows, as of a penalty, hide the others in |b - A x|. With D the sizes of the rows and c = |b| / |D^-1 b|, the norm
  c |D^-1 r| gives all rows an equal say, in the units of the tolerance. Where it is too large, the weights W = I + c D^-1 give one
  norm |W r| that bounds both.
*/
#include "operator.h"

#define UNEVEN  4 /* a ratio of sizes that costs a polynomial half of its effect */
#define SAMPLES 3 /* products that stand in for the entries; with fewer, some row is apt to cancel in all */

static PetscErrorCode HasEntries(Mat A, PetscBool *has)
{
  return PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE, "");
}

/* A matrix-free Jacobian has a new state at each Newton step. Its rows keep their orders of magnitude, and are sampled once. */
PetscErrorCode SCGRowsStart(SCGRows *rows, const SCGOperator *op)
{
  const PetscBool readable = (PetscBool)(!SCGOperatorKnows(op, SCG_UNREADABLE) && !op->ksp->transpose_solve);
  PetscBool       own, other;

  PetscFunctionBegin;
  PetscCall(HasEntries(op->A, &own));
  PetscCall(HasEntries(op->P, &other));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &rows->opaque, MATSHELL, MATPYTHON, ""));
  rows->entries = !readable ? NULL : own ? op->A : other ? op->P : NULL;
  rows->opaque  = (PetscBool)(!rows->entries && (rows->opaque || op->inexact));
  if (SCGOperatorKnows(op, rows->entries && !own ? SCG_NEW_PMAT : SCG_NEW_MATRIX) && (rows->entries || !op->inexact)) rows->known = PETSC_FALSE;
  rows->reference = 0;
  rows->queued    = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sizes = max(sizes, |sample|), through the arrays, since VECNEST has no such operation. */
static PetscErrorCode Enlarge(Vec sizes, Vec sample)
{
  const PetscScalar *entries;
  PetscScalar       *largest;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(sizes, &n));
  PetscCall(VecGetArrayRead(sample, &entries));
  PetscCall(VecGetArray(sizes, &largest));
  for (PetscInt i = 0; i < n; i++) largest[i] = PetscMax(PetscRealPart(largest[i]), PetscAbsScalar(entries[i]));
  PetscCall(VecRestoreArray(sizes, &largest));
  PetscCall(VecRestoreArrayRead(sample, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a row is its largest entry. Where the entries cannot be read, it is its largest product with a few rough vectors. */
PetscErrorCode SCGRowsMeasure(SCGRows *rows, SCGOperator *op)
{
  Vec sample;

  PetscFunctionBegin;
  if (rows->known) PetscFunctionReturn(PETSC_SUCCESS);
  if (!rows->inverse) PetscCall(VecDuplicate(op->ksp->vec_sol, &rows->inverse));
  if (rows->entries) PetscCall(MatGetRowMaxAbs(rows->entries, rows->inverse, NULL));
  else {
    PetscCall(VecZeroEntries(rows->inverse));
    PetscCall(VecDuplicate(rows->inverse, &sample));
    for (unsigned k = 0; k < SAMPLES; k++) {
      PetscCall(SCGOperatorSample(op, k, sample));
      PetscCall(Enlarge(rows->inverse, sample));
    }
    PetscCall(VecDestroy(&sample));
  }
  PetscCall(VecReciprocal(rows->inverse)); /* zeros stay */
  rows->known = PETSC_TRUE;
  rows->even  = PETSC_BOOL3_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance is relative to this first residual, and not to b. */
PetscErrorCode SCGRowsRefer(SCGRows *rows, SCGOperator *op, Vec residual)
{
  PetscFunctionBegin;
  PetscCall(SCGRowsMeasure(rows, op));
  PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, rows->inverse, residual, &rows->reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the scaled norms ride with the residual that is about to be recomputed into `room`. */
PetscErrorCode SCGRowsQueue(SCGRows *rows, SCGOperator *op, Vec room)
{
  PetscFunctionBegin;
  PetscCall(SCGRowsMeasure(rows, op));
  PetscCall(SCGPassSquare(&op->pass, rows->inverse, room, &rows->squares[0]));
  PetscCall(SCGPassSquare(&op->pass, rows->inverse, op->b, &rows->squares[1]));
  rows->queued = (PetscBool)!op->projected;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the scaled residual is well above the tolerance, which is relative to a vector of norm `reference`. If so, makes the weights. */
PetscErrorCode SCGRowsCheck(SCGRows *rows, SCGOperator *op, Vec residual, PetscReal reference, PetscReal tolerance, PetscBool *hidden)
{
  const Vec vectors[] = {residual, op->b};
  PetscReal scaled[2] = {0, rows->reference};

  PetscFunctionBegin;
  PetscCall(SCGRowsMeasure(rows, op));
  for (int k = 0; k < (rows->reference > 0 ? 1 : 2); k++) {
    if (rows->queued && SCGInRange(PetscRealPart(rows->squares[k]))) scaled[k] = PetscSqrtReal(PetscRealPart(rows->squares[k]));
    else PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, rows->inverse, vectors[k], &scaled[k]));
  }
  *hidden = (PetscBool)(scaled[1] > 0 && scaled[0] / scaled[1] > SCG_HIDDEN * (tolerance / reference));
  if (!*hidden) PetscFunctionReturn(PETSC_SUCCESS);
  if (!rows->weights) PetscCall(VecDuplicate(rows->inverse, &rows->weights));
  PetscCall(VecSet(rows->weights, 1));
  PetscCall(VecAXPY(rows->weights, reference / scaled[1], rows->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the diagonal that evens the rows of a system with no preconditioner, or NULL if they need none or cannot be read. */
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling)
{
  PetscReal least, largest;

  PetscFunctionBegin;
  *scaling = NULL;
  if (!op->none || op->left || op->weights || rows->entries != op->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGRowsMeasure(rows, op));
  if (rows->even == PETSC_BOOL3_UNKNOWN) {
    PetscCall(VecMin(rows->inverse, NULL, &least));
    PetscCall(VecMax(rows->inverse, NULL, &largest));
    rows->even = least > 0 && largest / UNEVEN > least ? PETSC_BOOL3_FALSE : PETSC_BOOL3_TRUE;
  }
  if (rows->even == PETSC_BOOL3_FALSE) *scaling = rows->inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGRowsReset(SCGRows *rows)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&rows->inverse));
  PetscCall(VecDestroy(&rows->weights));
  rows->known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
