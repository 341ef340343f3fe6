/*
  The system that the window sees: A with the preconditioner B on its directions (the right side), or B A (the left). On the right side
  it may also have weights W, and is then W A with B W^-1 on its directions, which has the eigenvalues of A B.
*/
#include "operator.h"
#include "package.h"
#include <petsc/private/pcimpl.h>

/* Each block of a VECNEST caches norms of its own, so its state too must move on every rank. */
static PetscErrorCode Flag(Vec y, PetscBool failed) /* NOLINT(misc-no-recursion): as deep as the nest */
{
  PetscInt  count = 0;
  PetscBool nest;
  Vec      *blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)y, VECNEST, &nest));
  if (nest) PetscCall(VecNestGetSubVecs(y, &count, &blocks));
  for (PetscInt k = 0; k < count; k++) PetscCall(Flag(blocks[k], failed));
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
  PetscCall(Flag(to, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of our vectors have the type of x. b loses its part in the transpose's null space, which some releases of PETSc seek in Pmat. */
static PetscErrorCode FindRightHandSide(SCGOperator *op)
{
  Vec          b = op->ksp->vec_rhs, x = op->ksp->vec_sol;
  PetscBool    nests[2];
  MatNullSpace other;

  PetscFunctionBegin;
  op->b = b;
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECNEST, &nests[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &nests[1]));
  PetscCall((op->transposed ? MatGetNullSpace : MatGetTransposeNullSpace)(op->A, &other));
  op->doubtful = (PetscBool)(op->nullspace && !other && !op->left && SCGHasTolerance(op->ksp));
  if (nests[0] == nests[1] && !other) PetscFunctionReturn(PETSC_SUCCESS);
  if (!op->copy) PetscCall(VecDuplicate(x, &op->copy));
  op->b = op->copy;
  PetscCall(nests[0] == nests[1] ? VecCopy(b, op->b) : SCGCopyEntries(b, op->b));
  if (other) PetscCall(MatNullSpaceRemove(other, op->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There is nothing for B to do. */
static inline PetscBool Identity(const SCGOperator *op)
{
  return (PetscBool)(op->none && !op->nullspace && !op->modifypc.call);
}

/* PETSc raises the tab level of most KSPs that it makes for another solver. The nest level covers users' own. Both are local. */
PetscErrorCode SCGOperatorStart(SCGOperator *op, KSP ksp, SCGBackend *backend)
{
  PetscFunctionBegin;
  op->ksp        = ksp;
  op->backend    = backend;
  op->pass       = (SCGPass){0};
  op->nested     = ((PetscObject)ksp)->tablevel > 0 || SCGNestLevel(ksp) > 0;
  op->transposed = ksp->transpose_solve;
  PetscCall(PCGetOperators(ksp->pc, &op->A, NULL));
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(op->A, &op->nullspace));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &op->inexact, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->A, MATMFFD, &op->differences));
  PetscCall(SCGPairStart(&op->pair[SCG_EXACT], op->A, ksp->pc));
  op->pair[SCG_STANDIN] = (SCGPair){0};
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &op->none));
  op->left       = (PetscBool)(ksp->pc_side == PC_LEFT && !Identity(op));
  op->turned     = PETSC_FALSE;
  op->projection = NULL;
  op->weights = op->scaling = op->inverse = NULL;
  SCGOperatorResolve(op);
  PetscCall(FindRightHandSide(op));
  PetscCall(SCGPassRide(&op->pass, 1, &op->nested));
  PetscCall(PetscArrayzero(op->doubts, SCG_DOUBTS));
  if (SCGHasTolerance(ksp)) PetscCall(SCGPreconditionerDoubts(ksp->pc, op->doubts));
  PetscCall(SCGPassRide(&op->pass, SCG_DOUBTS, op->doubts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGOperatorReset(SCGOperator *op)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&op->work[k]));
  PetscCall(VecDestroy(&op->copy));
  PetscCall(VecDestroy(&op->rough));
  *op = (SCGOperator){.modifypc = op->modifypc};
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
static PetscErrorCode Clean(const SCGOperator *op, PC pc, Vec y)
{
  PCFailedReason failed;

  PetscFunctionBegin;
  for (int k = 0; k < 2 && op->nullspace; k++) PetscCall(MatNullSpaceRemove(op->nullspace, y));
  PetscCall(PCGetFailedReason(pc, &failed));
  PetscCall(Flag(y, (PetscBool)(failed != PC_NOERROR)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the flops since *mark, and moves the mark. */
static PetscErrorCode Lap(PetscLogDouble *mark, PetscScalar *flops)
{
  const PetscLogDouble before = *mark;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(mark));
  if (flops) *flops = (PetscReal)(*mark - before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = B x */
static PetscErrorCode Precondition(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(Lap(&mark, NULL));
  PetscCall((op->transposed ? PCApplyTranspose : PCApply)(pair->pc, x, y));
  PetscCall(Lap(&mark, &pair->flops[SCG_FLOPS_B]));
  PetscCall(Clean(op, pair->pc, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = D^-1 x, where that stands in for B */
static PetscErrorCode Scale(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(y, x, op->scaling));
  if (op->nullspace) PetscCall(Clean(op, pair->pc, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x */
static PetscErrorCode MultiplyAlone(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  pair->products++;
  return KSP_MatMult(op->ksp, pair->A, x, y);
}

/* y = A x, with the projection and the weights if there are any */
static PetscErrorCode Multiply(SCGOperator *op, SCGPair *pair, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(Lap(&mark, NULL));
  PetscCall(MultiplyAlone(op, pair, x, y));
  PetscCall(Lap(&mark, &pair->flops[SCG_FLOPS_A]));
  if (op->projection) PetscCall(MatNullSpaceRemove(op->projection, y));
  if (op->weights) PetscCall(VecPointwiseMult(y, y, op->weights));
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
    PetscCall(Lap(&mark, NULL));
    PetscCall(KSP_PCApplyBAorAB(op->ksp, x, y, Ax));
    pair->products++;
    PetscCall(Lap(&mark, &pair->flops[SCG_FLOPS_A]));
    PetscCall(Clean(op, pair->pc, y));
  } else {
    PetscCall(Multiply(op, pair, x, Ax));
    PetscCall(Precondition(op, pair, Ax, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To be called after a change of the scaling, the projection or the weights. */
void SCGOperatorResolve(SCGOperator *op)
{
  op->applyA = op->left ? MultiplyLeft : Multiply;
  op->applyB = op->scaling ? Scale : op->left || Identity(op) ? NULL : Precondition;
  op->version++;
}

/*
  Forms the direction that belongs to a source in *z, or points *z at the source if that is its own direction. With no
  preconditioner the weights are not undone, and so serve as one.
*/
PetscErrorCode SCGOperatorDirection(SCGOperator *op, SCGPair *pair, PetscInt cycle, Vec source, Vec spare, Vec *z)
{
  const PetscBool undo = (PetscBool)(op->weights && !op->none);

  PetscFunctionBegin;
  if (op->modifypc.call) PetscCall(op->modifypc.call(op->ksp, op->ksp->its, cycle, op->ksp->rnorm, op->modifypc.ctx));
  if (undo) PetscCall(VecPointwiseDivide(spare, source, op->weights));
  if (op->applyB) PetscCall(op->applyB(op, pair, undo ? spare : source, *z));
  else *z = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
PetscErrorCode SCGOperatorEvenOut(SCGOperator *op, Vec room, SCGResidual *residual)
{
  Vec r = residual->vector;

  PetscFunctionBegin;
  if (op->weights) {
    PetscCall(VecPointwiseMult(room, r, op->weights));
    residual->norm = residual->scaled;
  } else if (op->turned) {
    if (r == room) PetscCall(SCGOperatorWork(op, 0, &r));
    PetscCall(VecCopy(residual->vector, r));
    PetscCall(Precondition(op, &op->pair[SCG_EXACT], r, room));
    PetscCall(SCGBackendNorm(op->backend, &op->pass, room, &residual->norm));
  }
  if (SCGEvensRows(op)) residual->vector = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the residual in `room`, unless it is b itself. A NULL x stands for zero. */
PetscErrorCode SCGOperatorResidual(SCGOperator *op, Vec x, Vec room, SCGResidual *residual)
{
  const PetscBool chosen = (PetscBool)(op->left && !op->turned); /* then the preconditioned norm is the KSP's own */
  SCGPass        *pass   = &op->pass;
  PetscScalar     square = 0;
  Vec             r      = room;

  PetscFunctionBegin;
  if (op->left) PetscCall(SCGOperatorWork(op, 0, &r));
  if (x) PetscCall(MultiplyAlone(op, &op->pair[SCG_EXACT], x, r));
  if (x) PetscCall(chosen ? VecAYPX(r, -1, op->b) : SCGPassUpdate(pass, r, 1, op->b, -1));
  else if (op->projection) PetscCall(VecCopy(op->b, r));
  else r = op->b;
  if (chosen) PetscCall(Precondition(op, &op->pair[SCG_EXACT], r, room));
  if (chosen) r = room;
  if (x) PetscCall(SCGPassDot(pass, x, x, &square));
  PetscCall(TwoNorms(op, r, &residual->plain, &residual->scaled));
  residual->inside = residual->plain;
  if (op->projection) PetscCall(MatNullSpaceRemove(op->projection, r));
  if (op->projection) PetscCall(TwoNorms(op, r, &residual->inside, &residual->scaled));
  residual->outside  = residual->inside < residual->plain ? residual->plain * PetscSqrtReal(1 - PetscSqr(residual->inside / residual->plain)) : 0;
  residual->solution = PetscSqrtReal(PetscRealPart(square));
  residual->norm     = residual->inside;
  residual->vector   = r;
  PetscCall(SCGOperatorEvenOut(op, room, residual));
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
  PetscCall(Precondition(op, &op->pair[SCG_EXACT], unit, z));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, z, norm));
  *norm *= SCGUnit(size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that look random, and are the same on any number of ranks. */
static PetscErrorCode Roughen(const SCGOperator *op, unsigned seed, Vec rough)
{
  return SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_ROUGHEN, .seed = seed}, NULL, rough);
}

/* Gives a rough vector and its norm, in `room` if it can be made where that lies. Otherwise one is made once on the host, and kept. */
PetscErrorCode SCGOperatorRough(SCGOperator *op, Vec room, Vec *rough, PetscReal *norm)
{
  const PetscBool reachable = (PetscBool)(!op->backend->offloaded || op->backend->device);

  PetscFunctionBegin;
  if (reachable) PetscCall(Roughen(op, 0, room));
  else if (!op->rough) {
    PetscCall(VecDuplicate(room, &op->rough));
    PetscCall(Roughen(op, 0, op->rough));
  }
  *rough = reachable ? room : op->rough;
  PetscCall(SCGBackendNorm(op->backend, &op->pass, *rough, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new rough vector. Where A takes differences it has the signs and the zeros of x, so that the function is defined wherever it is along x. */
PetscErrorCode SCGOperatorCreateRough(const SCGOperator *op, unsigned seed, Vec *rough)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(op->ksp->vec_sol, rough));
  PetscCall(Roughen(op, seed, *rough));
  if (op->differences) PetscCall(SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_COPY_SIGNS}, op->ksp->vec_sol, *rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of A alone with a rough vector. */
PetscErrorCode SCGOperatorSample(SCGOperator *op, unsigned seed, Vec product)
{
  Vec rough;

  PetscFunctionBegin;
  PetscCall(SCGOperatorCreateRough(op, seed, &rough));
  PetscCall(MultiplyAlone(op, &op->pair[SCG_EXACT], rough, product));
  PetscCall(VecDestroy(&rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of |A| |x|, as the window sees it. The rounding errors of a residual are in proportion to that. */
PetscErrorCode SCGOperatorMagnitude(SCGOperator *op, PetscReal *magnitude)
{
  Vec rough, product = NULL;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(SCGOperatorCreateRough(op, 0, &rough));
  if (op->differences) PetscCall(VecAbs(rough));
  PetscCall(VecPointwiseMult(rough, rough, op->ksp->vec_sol));
  PetscCall(op->applyA(op, &op->pair[SCG_EXACT], rough, product));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, product, magnitude));
  PetscCall(VecDestroy(&rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the sizes of Pmat's diagonal entries, or zeros if they cannot be read. */
PetscErrorCode SCGOperatorDiagonal(const SCGOperator *op, Vec sizes)
{
  PetscBool     readable, nest;
  MatFactorType factored;
  Mat           P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(op->ksp->pc, NULL, &P));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->ksp->vec_sol, VECNEST, &nest));
  PetscCall(MatGetFactorType(P, &factored));
  if (nest || factored != MAT_FACTOR_NONE) readable = PETSC_FALSE;
  PetscCall(readable ? MatGetDiagonal(P, sizes) : VecZeroEntries(sizes));
  if (readable) PetscCall(VecAbs(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
