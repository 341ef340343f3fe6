/*
  Large rows, as of a penalty, hide the others in |b - A x|. With D the sizes of the rows and c = |b| / |D^-1 b|, the norm
  c |D^-1 r| gives all rows an equal say, in the units of the tolerance. Where it is too large, the weights W = I + c D^-1 give one
  norm |W r| that bounds both.

  On a system of several fields that norm raises false alarms. So a preconditioner has the last word, by |B r| / |B b| as in GMRES,
  unless |D^-1 r|, which bounds the error from below, is too large beside x itself.
*/
#include "operator.h"

#define UNEVEN  4   /* a ratio of sizes that costs a polynomial half of its effect */
#define SAMPLES 3   /* products that stand in for the entries; with fewer, some row is apt to cancel in all */
#define LONGEST 100 /* times |x|: no row of a sparse D^-1 A adds up to a larger D^-1 b */

enum {
  RESIDUAL,
  REFERENCE,
  SOLUTION
};

PetscErrorCode SCGRowsStart(SCGRows *rows, const SCGOperator *op)
{
  PetscFunctionBegin;
  *rows = (SCGRows){.inverse = rows->inverse, .weights = rows->weights, .even = PETSC_BOOL3_UNKNOWN, .reference = op->b};
  if (!op->transposed) PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)op->A, &rows->entries, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &rows->opaque, MATSHELL, MATPYTHON, ""));
  rows->opaque = (PetscBool)((rows->opaque || op->inexact) && !op->none);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sizes = max(sizes, |A g|) for a rough g, through the arrays, since VECNEST has no such operation. */
static PetscErrorCode Enlarge(SCGOperator *op, unsigned seed, Vec sizes)
{
  const PetscScalar *entries;
  PetscScalar       *largest;
  PetscInt           n;
  Vec                sample;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &sample));
  PetscCall(SCGOperatorSample(op, seed, NULL, sample));
  PetscCall(VecGetLocalSize(sizes, &n));
  PetscCall(VecGetArrayRead(sample, &entries));
  PetscCall(VecGetArray(sizes, &largest));
  for (PetscInt i = 0; i < n; i++) largest[i] = PetscMax(seed ? PetscRealPart(largest[i]) : 0, PetscAbsScalar(entries[i]));
  PetscCall(VecRestoreArray(sizes, &largest));
  PetscCall(VecRestoreArrayRead(sample, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a row is its largest entry, or else its largest product with a few rough vectors. MatGetRowMaxAbs() needs a standard Vec. */
static PetscErrorCode Measure(SCGRows *rows, SCGOperator *op)
{
  PetscBool standard;
  PetscInt  local, size;
  Vec       sizes;

  PetscFunctionBegin;
  if (rows->known) PetscFunctionReturn(PETSC_SUCCESS);
  if (!rows->inverse) PetscCall(VecDuplicate(op->ksp->vec_sol, &rows->inverse));
  sizes = rows->inverse;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)sizes, &standard, VECSEQ, VECMPI, ""));
  PetscCall(VecGetLocalSize(sizes, &local));
  PetscCall(VecGetSize(sizes, &size));
  if (!standard) PetscCall(VecCreateMPI(op->backend->comm, local, size, &sizes));
  if (rows->entries) PetscCall(MatGetRowMaxAbs(op->A, sizes, NULL));
  for (unsigned k = 0; k < SAMPLES && !rows->entries; k++) PetscCall(Enlarge(op, k, sizes));
  PetscCall(VecReciprocal(sizes)); /* zeros stay */
  if (!standard) PetscCall(SCGCopyEntries(sizes, rows->inverse));
  if (!standard) PetscCall(VecDestroy(&sizes));
  rows->known = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance is relative to this first residual, and not to b. */
PetscErrorCode SCGRowsRefer(SCGRows *rows, Vec residual)
{
  PetscFunctionBegin;
  if (!rows->weights) PetscCall(VecDuplicate(residual, &rows->weights));
  rows->reference = rows->weights;
  PetscCall(VecCopy(residual, rows->reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source is a multiple of the reference, and z is B times that. Their norms ride with the pass, and may save applying B. */
PetscErrorCode SCGRowsOverhear(SCGRows *rows, SCGPass *pass, Vec source, Vec z)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2 && rows->opaque; k++) PetscCall(SCGPassDot(pass, k ? z : source, k ? z : source, &rows->stretch[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the norms ride with the residual that is about to be recomputed into `room`. */
PetscErrorCode SCGRowsQueue(SCGRows *rows, SCGOperator *op, Vec room)
{
  PetscFunctionBegin;
  rows->queued = (PetscBool)(!rows->opaque && !op->projected);
  if (!rows->queued) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Measure(rows, op));
  PetscCall(SCGPassSquare(&op->pass, rows->inverse, room, &rows->squares[RESIDUAL]));
  PetscCall(SCGPassSquare(&op->pass, rows->inverse, rows->reference, &rows->squares[REFERENCE]));
  PetscCall(SCGPassDot(&op->pass, op->ksp->vec_sol, op->ksp->vec_sol, &rows->squares[SOLUTION]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One of the three norms, which is taken now unless it has come with the residual. */
static PetscErrorCode Norm(SCGRows *rows, SCGOperator *op, int which, Vec v, PetscReal *norm)
{
  PetscFunctionBegin;
  if (which != SOLUTION) PetscCall(Measure(rows, op));
  if (rows->queued && SCGInRange(PetscRealPart(rows->squares[which]))) *norm = PetscSqrtReal(PetscRealPart(rows->squares[which]));
  else if (which == SOLUTION) PetscCall(SCGBackendNorm(op->backend, &op->pass, v, norm));
  else PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, rows->inverse, v, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |B v|, for a v of this norm. B gets a unit vector, lest an inner solver take it for zero. */
static PetscErrorCode Preconditioned(SCGOperator *op, Vec v, PetscReal size, PetscReal *norm)
{
  Vec unit, z;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &unit));
  PetscCall(SCGOperatorWork(op, 1, &z));
  PetscCall(VecAXPBY(unit, 1 / SCGUnit(size), 0, v));
  PetscCall(op->applyB(op, unit, z));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, z, norm));
  *norm *= SCGUnit(size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |B r| over |B b|, or over this bound on it. */
static PetscErrorCode AskPreconditioner(SCGRows *rows, SCGOperator *op, const SCGResidual *residual, PetscReal reference, PetscReal bound, PetscReal *ratio)
{
  PetscReal Br, Bb;

  PetscFunctionBegin;
  PetscCall(Preconditioned(op, residual->vector, residual->norm, &Br));
  if (SCGInRange(PetscRealPart(rows->stretch[1]))) Bb = reference * PetscSqrtReal(PetscRealPart(rows->stretch[1] / rows->stretch[0]));
  else PetscCall(Preconditioned(op, rows->reference, reference, &Bb));
  *ratio = Br < PetscMin(Bb, bound) ? Br / PetscMin(Bb, bound) : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the relative residual with the rows evened out. It takes no more pains once that is known to be within `enough`.
  `reference` is the norm of rows->reference. A B that is blind to the large rows makes B b far larger than x.
*/
PetscErrorCode SCGRowsCheck(SCGRows *rows, SCGOperator *op, const SCGResidual *residual, PetscReal reference, PetscReal enough, PetscReal *even)
{
  PetscReal r, x, preconditioned = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(Norm(rows, op, SOLUTION, op->ksp->vec_sol, &x));
  if (rows->opaque) PetscCall(AskPreconditioner(rows, op, residual, reference, x, &preconditioned));
  *even = preconditioned;
  if (*even <= enough) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Norm(rows, op, REFERENCE, rows->reference, &rows->scaled));
  if (rows->entries && rows->scaled > LONGEST * x) { /* the products may not be those of the entries */
    rows->entries = rows->known = rows->queued = PETSC_FALSE;
    PetscCall(Norm(rows, op, REFERENCE, rows->reference, &rows->scaled));
  }
  PetscCall(Norm(rows, op, RESIDUAL, residual->vector, &r));
  *even = rows->scaled > 0 ? r / rows->scaled : 0;
  if (*even > enough && !op->none && !rows->opaque && r <= enough * x) PetscCall(AskPreconditioner(rows, op, residual, reference, PETSC_MAX_REAL, &preconditioned));
  *even = PetscMin(*even, preconditioned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a check that found rows hidden: gives the operator its weights. */
PetscErrorCode SCGRowsWeigh(SCGRows *rows, SCGOperator *op, PetscReal reference)
{
  PetscFunctionBegin;
  if (!rows->weights) PetscCall(VecDuplicate(rows->inverse, &rows->weights));
  PetscCall(VecSet(rows->weights, 1));
  PetscCall(VecAXPY(rows->weights, reference / rows->scaled, rows->inverse));
  op->weights = rows->weights;
  op->scaling = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the diagonal that evens the rows of a system with no preconditioner, or NULL if they need none or cannot be read. */
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling)
{
  PetscReal least, largest;

  PetscFunctionBegin;
  *scaling = NULL;
  if (!op->none || op->left || op->weights || !rows->entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Measure(rows, op));
  if (rows->even == PETSC_BOOL3_UNKNOWN) {
    PetscCall(VecMin(rows->inverse, NULL, &least));
    PetscCall(VecMax(rows->inverse, NULL, &largest));
    rows->even = least > 0 && largest / UNEVEN > least ? PETSC_BOOL3_FALSE : PETSC_BOOL3_TRUE;
  }
  if (rows->even == PETSC_BOOL3_FALSE) *scaling = rows->inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}
