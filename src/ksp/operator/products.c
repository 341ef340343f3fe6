/* Products with A and with B, on the side and with the weights that are in use. */
#include "products.h"
#include <petsc/private/pcimpl.h>

/* Each block of a VECNEST caches norms of its own, so its state too must move on every rank. */
static PetscErrorCode MarkIfFailed(Vec y, PetscBool failed) /* NOLINT(misc-no-recursion): as deep as the nest */
{
  PetscInt  count = 0;
  PetscBool nest;
  Vec      *blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)y, VECNEST, &nest));
  if (nest) PetscCall(VecNestGetSubVecs(y, &count, &blocks));
  for (PetscInt k = 0; k < count; k++) PetscCall(MarkIfFailed(blocks[k], failed));
  PetscCall(VecFlag(y, failed && !nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the arrays, since Vec calls cannot mix a VECNEST with another type. A device keeps its copy if nothing has changed. */
PetscErrorCode SCGCopyEntries(Vec from, Vec to)
{
  const PetscScalar *fresh, *old;
  PetscScalar       *target;
  PetscBool          same;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &fresh));
  PetscCall(VecGetArrayRead(to, &old));
  PetscCall(PetscArraycmp(fresh, old, n, &same));
  PetscCall(VecRestoreArrayRead(to, &old));
  if (!same) {
    PetscCall(VecGetArray(to, &target));
    PetscCall(PetscArraycpy(target, fresh, n));
    PetscCall(VecRestoreArray(to, &target));
  }
  PetscCall(VecRestoreArrayRead(from, &fresh));
  PetscCall(MarkIfFailed(to, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One of two vectors. The first lasts until the next product on the left side, and both until the next stage of a polynomial. */
PetscErrorCode SCGOperatorWork(SCGOperator *op, int which, Vec *work)
{
  PetscFunctionBegin;
  if (!op->work[which]) PetscCall(VecDuplicate(op->ksp->vec_sol, &op->work[which]));
  *work = op->work[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Follows B up. A preconditioner that failed on this rank leaves Inf, which the next reduction carries to all ranks.
  The null space goes twice, since B may return so much of it that rounding leaves a part.
*/
static PetscErrorCode FinishPreconditioning(const SCGOperator *op, PC pc, Vec y)
{
  PCFailedReason failed;

  PetscFunctionBegin;
  for (int k = 0; k < 2 && op->traits.nullspace; k++) PetscCall(MatNullSpaceRemove(op->traits.nullspace, y));
  PetscCall(PCGetFailedReason(pc, &failed));
  PetscCall(MarkIfFailed(y, (PetscBool)(failed != PC_NOERROR)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the flops since *mark, and moves the mark. */
static PetscErrorCode CountFlopsSince(PetscLogDouble *mark, PetscScalar *flops)
{
  const PetscLogDouble before = *mark;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(mark));
  if (flops) *flops = (PetscReal)(*mark - before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = B x */
PetscErrorCode SCGOperatorPrecondition(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(CountFlopsSince(&mark, NULL));
  PetscCall((op->traits.transposed ? PCApplyTranspose : PCApply)(pair->pc, x, y));
  PetscCall(CountFlopsSince(&mark, &pair->flops[SCG_FLOPS_B]));
  PetscCall(FinishPreconditioning(op, pair->pc, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = D^-1 x, where that stands in for B */
static PetscErrorCode Scale(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, x, op->form.scaling));
  if (op->traits.nullspace) PetscCall(FinishPreconditioning(op, pair->pc, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x */
PetscErrorCode SCGOperatorMultiplyAlone(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  pair->products++;
  return KSP_MatMult(op->ksp, pair->A, x, y);
}

/* y = A x, with the projection and the weights if there are any */
static PetscErrorCode Multiply(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(CountFlopsSince(&mark, NULL));
  PetscCall(SCGOperatorMultiplyAlone(op, pair, x, y));
  PetscCall(CountFlopsSince(&mark, &pair->flops[SCG_FLOPS_A]));
  if (op->form.projection) PetscCall(MatNullSpaceRemove(op->form.projection, y));
  if (op->form.weights) PetscCall(VecPointwiseMult(y, y, op->form.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = B A x. A shell may do that in one call. */
static PetscErrorCode MultiplyLeft(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscLogDouble mark = 0;
  Vec            Ax   = NULL;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &Ax));
  if (pair == &op->pair[SCG_EXACT] && pair->pc->ops->applyBA && !op->ksp->transpose_solve) {
    PetscCall(CountFlopsSince(&mark, NULL));
    PetscCall(KSP_PCApplyBAorAB(op->ksp, x, y, Ax));
    pair->products++;
    PetscCall(CountFlopsSince(&mark, &pair->flops[SCG_FLOPS_A]));
    PetscCall(FinishPreconditioning(op, pair->pc, y));
  } else {
    PetscCall(Multiply(op, pair, x, Ax));
    PetscCall(SCGOperatorPrecondition(op, pair, Ax, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To be called after a change of the scaling, the projection or the weights. */
void SCGOperatorResolve(SCGOperator *op)
{
  op->applyA = op->form.left ? MultiplyLeft : Multiply;
  op->applyB = op->form.scaling ? Scale : op->form.left || SCGOperatorIsIdentity(op) ? NULL : SCGOperatorPrecondition;
  op->version++;
}

/*
  Forms the direction that belongs to a source in *z, or points *z at the source if that is its own direction. With no
  preconditioner the weights are not undone, and so serve as one.
*/
PetscErrorCode SCGOperatorDirection(SCGOperator *op, SCGPair *pair, PetscInt cycle, Vec source, Vec spare, Vec *z)
{
  const PetscBool undo = (PetscBool)(op->form.weights && !op->traits.unpreconditioned);

  PetscFunctionBegin;
  if (op->modifypc.call) PetscCall(op->modifypc.call(op->ksp, op->ksp->its, cycle, op->ksp->rnorm, op->modifypc.ctx));
  if (undo) PetscCall(VecPointwiseDivide(spare, source, op->form.weights));
  if (op->applyB) PetscCall(op->applyB(op, pair, undo ? spare : source, *z));
  else *z = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}
