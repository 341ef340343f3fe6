/*
  The system that the window sees: A with the preconditioner B on its directions (PC_RIGHT), or B A (PC_LEFT). On the right side
  it may also have weights W, and is then W A with B W^-1 on its directions, which has the eigenvalues of A B.
*/
#include "operator.h"
#include "package.h"
#include <petsc/private/pcimpl.h>

enum {
  FLOPS_A,
  FLOPS_B
};

static PetscErrorCode Stamp(Mat A, SCGStamp *stamp)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &stamp->id));
  PetscCall(PetscObjectStateGet((PetscObject)A, &stamp->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc raises the tab level of every KSP that it makes for another solver. The nest level covers users' own. */
static PetscErrorCode QueueFacts(SCGSystem *system)
{
  const Mat matrices[] = {system->A, system->P};
  PetscInt  tabs;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetTabLevel((PetscObject)system->ksp, &tabs));
  system->facts[SCG_NESTED]     = tabs > 0 || SCGNestLevel(system->ksp) > 0;
  system->facts[SCG_UNREADABLE] = 0;
  for (int k = 0; k < 2; k++) {
    MatFactorType factor;
    PetscBool     assembled;
    SCGStamp      now;

    PetscCall(Stamp(matrices[k], &now));
    PetscCall(MatAssembled(matrices[k], &assembled));
    PetscCall(MatGetFactorType(matrices[k], &factor));
    system->facts[SCG_NEW_MATRIX + k] = now.id != system->stamps[k].id || now.state != system->stamps[k].state || system->transposed != system->ksp->transpose_solve;
    system->facts[SCG_UNREADABLE] += !assembled || factor != MAT_FACTOR_NONE;
  }
  system->pass = (SCGPass){.rider = system->facts, .riders = SCG_FACTS};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of our vectors have the type of x, and Vec calls cannot mix a VECNEST with another type. */
static PetscErrorCode FindRightHandSide(SCGSystem *system)
{
  Vec                b = system->ksp->vec_rhs, x = system->ksp->vec_sol;
  const PetscScalar *from;
  PetscScalar       *to;
  PetscBool          nests[2];
  PetscInt           n;

  PetscFunctionBegin;
  system->b = b;
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECNEST, &nests[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &nests[1]));
  if (nests[0] == nests[1]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->copy) PetscCall(VecDuplicate(x, &system->copy));
  system->b = system->copy;
  PetscCall(VecGetLocalSize(b, &n));
  PetscCall(VecGetArrayRead(b, &from));
  PetscCall(VecGetArray(system->b, &to));
  PetscCall(PetscArraycpy(to, from, n));
  PetscCall(VecRestoreArray(system->b, &to));
  PetscCall(VecRestoreArrayRead(b, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The facts are known once the first residual has been taken. */
PetscErrorCode SCGSystemStart(SCGSystem *system, KSP ksp, SCGBackend *backend)
{
  PetscFunctionBegin;
  system->ksp     = ksp;
  system->backend = backend;
  PetscCall(PCGetOperators(ksp->pc, &system->A, &system->P));
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(system->A, &system->nullspace));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)system->A, &system->inexact, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &system->diagonal, PCNONE, PCJACOBI, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &system->none));
  system->identity  = (PetscBool)(system->none && !system->nullspace && !system->modifypc.call);
  system->left      = (PetscBool)(ksp->pc_side == PC_LEFT && !system->identity);
  system->projected = PETSC_FALSE;
  system->weights = system->scaling = NULL;
  system->flops[FLOPS_B]            = 0;
  PetscCall(FindRightHandSide(system));
  PetscCall(QueueFacts(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that was kept for other matrices has been told. The next solve compares its own with these. */
PetscErrorCode SCGSystemStamp(SCGSystem *system)
{
  PetscFunctionBegin;
  PetscCall(Stamp(system->A, &system->stamps[0]));
  PetscCall(Stamp(system->P, &system->stamps[1]));
  system->transposed = system->ksp->transpose_solve;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSystemReset(SCGSystem *system)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&system->work[k]));
  PetscCall(VecDestroy(&system->copy));
  PetscCall(VecDestroy(&system->rough));
  *system = (SCGSystem){.modifypc = system->modifypc};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One of two vectors. The first lasts until the next product on the left side, and both until the next stage of a polynomial. */
PetscErrorCode SCGSystemWork(SCGSystem *system, int which, Vec *work)
{
  PetscFunctionBegin;
  if (!system->work[which]) PetscCall(VecDuplicate(system->ksp->vec_sol, &system->work[which]));
  *work = system->work[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/*
  Follows B up. A preconditioner that failed on this rank leaves Inf, which the next reduction carries to all ranks.
  The null space goes twice, since B may return so much of it that rounding leaves a part; PETSc does it once on the left.
*/
static PetscErrorCode Clean(const SCGSystem *system, Vec y)
{
  PCFailedReason failed;

  PetscFunctionBegin;
  if (system->nullspace && !system->left) PetscCall(MatNullSpaceRemove(system->nullspace, y));
  if (system->nullspace) PetscCall(MatNullSpaceRemove(system->nullspace, y));
  PetscCall(PCGetFailedReason(system->ksp->pc, &failed));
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
static PetscErrorCode Precondition(SCGSystem *system, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(Lap(&mark, NULL));
  PetscCall(KSP_PCApply(system->ksp, x, y));
  PetscCall(Lap(&mark, &system->flops[FLOPS_B]));
  PetscCall(Clean(system, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = A z as the window sees it. ctx is the system. */
PetscErrorCode SCGSystemProduct(void *ctx, Vec z, Vec v)
{
  SCGSystem     *system = (SCGSystem *)ctx;
  KSP            ksp    = system->ksp;
  PetscLogDouble mark   = 0;
  Vec            Az     = v;

  PetscFunctionBegin;
  if (system->left) PetscCall(SCGSystemWork(system, 0, &Az));
  PetscCall(Lap(&mark, NULL));
  if (system->left && ksp->pc->ops->applyBA && !ksp->transpose_solve) {
    PetscCall(KSP_PCApplyBAorAB(ksp, z, v, Az));
    PetscCall(Lap(&mark, &system->flops[FLOPS_A]));
    PetscCall(Clean(system, v));
  } else {
    PetscCall(KSP_MatMult(ksp, system->A, z, Az));
    PetscCall(Lap(&mark, &system->flops[FLOPS_A]));
    if (system->left) PetscCall(Precondition(system, Az, v));
  }
  if (system->projected) PetscCall(MatNullSpaceRemove(system->nullspace, v));
  if (system->weights) PetscCall(VecPointwiseMult(v, v, system->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Forms the direction that belongs to a source in *z, or points *z at the source if that is its own direction. With no
  preconditioner the weights are not undone, and so serve as one.
*/
PetscErrorCode SCGSystemDirection(SCGSystem *system, PetscInt cycle, Vec source, Vec spare, Vec *z)
{
  KSP ksp = system->ksp;

  PetscFunctionBegin;
  if (system->modifypc.call) PetscCall(system->modifypc.call(ksp, ksp->its, cycle, ksp->rnorm, system->modifypc.ctx));
  if (system->weights && !system->none) {
    PetscCall(VecPointwiseDivide(spare, source, system->weights));
    source = spare;
  }
  if (system->scaling) {
    PetscCall(VecPointwiseMult(*z, source, system->scaling));
    if (system->nullspace) PetscCall(Clean(system, *z));
  } else if (!system->left && !system->identity) PetscCall(Precondition(system, source, *z));
  else *z = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the residual in `room`, unless it is b itself. A NULL x stands for zero. */
PetscErrorCode SCGSystemResidual(SCGSystem *system, Vec x, Vec room, SCGResidual *residual)
{
  SCGPass  *pass = &system->pass;
  Vec       r    = x ? room : system->b;
  PetscReal plain, norm, outside = 0;

  PetscFunctionBegin;
  if (x && system->left) PetscCall(SCGSystemWork(system, 0, &r));
  if (x) PetscCall(KSP_MatMult(system->ksp, system->A, x, r));
  if (system->left) {
    if (x) PetscCall(VecAYPX(r, -1, system->b));
    PetscCall(Precondition(system, r, room));
    r = room;
  } else if (x) PetscCall(SCGPassUpdate(pass, r, 1, system->b, -1));
  PetscCall(SCGBackendNorm(system->backend, pass, r, &plain));
  norm = plain;
  if (system->projected) {
    PetscCall(MatNullSpaceRemove(system->nullspace, r));
    PetscCall(SCGBackendNorm(system->backend, pass, r, &norm));
    if (norm < plain) outside = plain * PetscSqrtReal(1 - PetscSqr(norm / plain));
  }
  if (system->weights) {
    PetscCall(VecPointwiseMult(r, r, system->weights));
    PetscCall(SCGBackendNorm(system->backend, pass, r, &norm));
  }
  *residual = (SCGResidual){.vector = r, .norm = norm, .outside = outside, .plain = plain};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that look random, and are the same on any number of ranks. */
static PetscErrorCode Roughen(unsigned seed, Vec rough)
{
  PetscScalar *entries;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(rough, &first, &end));
  PetscCall(VecGetArray(rough, &entries));
  for (PetscInt i = first; i < end; i++) {
    uint64_t bits = 0x9E3779B97F4A7C15U * (((uint64_t)seed << 48) + (uint64_t)i + 1);

    bits               = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15U;
    entries[i - first] = (PetscReal)(int32_t)(bits >> 40) / (1 << 23) - 1;
  }
  PetscCall(VecRestoreArray(rough, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives such a vector and its norm, in `room` if that is on the host. Other vectors may be on a device, where one is made once and kept. */
PetscErrorCode SCGSystemRough(SCGSystem *system, Vec room, Vec *rough, PetscReal *norm)
{
  const PetscBool host = (PetscBool)!system->backend->device;

  PetscFunctionBegin;
  if (host) PetscCall(Roughen(0, room));
  else if (!system->rough) {
    PetscCall(VecDuplicate(room, &system->rough));
    PetscCall(Roughen(0, system->rough));
  }
  *rough = host ? room : system->rough;
  PetscCall(SCGBackendNorm(system->backend, &system->pass, *rough, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of A with a rough vector. */
PetscErrorCode SCGSystemSample(SCGSystem *system, unsigned seed, Vec product)
{
  Vec rough;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(product, &rough));
  PetscCall(Roughen(seed, rough));
  PetscCall(KSP_MatMult(system->ksp, system->A, rough, product));
  PetscCall(VecDestroy(&rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The flops for each row of one product, from their sums over the ranks. hypre, shells, builds without logging and the function
  behind a matrix-free Jacobian count none, and then the cost is unknown. So it is where such a part may stand beside one that counts.
*/
PetscErrorCode SCGSystemCost(const SCGSystem *system, const PetscScalar flops[2], PetscReal *cost)
{
  const PetscReal a = PetscRealPart(flops[FLOPS_A]), b = PetscRealPart(flops[FLOPS_B]);
  PetscInt        rows;
  PetscBool       mixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)system->ksp->pc, &mixed, PCFIELDSPLIT, PCCOMPOSITE, ""));
  PetscCall(VecGetSize(system->b, &rows));
  /* PETSc counts four times as many in complex arithmetic, for twice the memory traffic. */
  *cost = a > 0 && (b > 0 || system->diagonal) && !system->inexact && !mixed ? (a + b) / (PetscReal)rows / (PetscReal)PETSC_FLOPS_PER_OP : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reduced value was not finite. PETSc decides between that reason and a failed preconditioner, for which x becomes Inf. */
PetscErrorCode SCGSystemFail(const SCGSystem *system)
{
  const PetscScalar value = (PetscReal)NAN;
  KSP               ksp   = system->ksp;

  PetscFunctionBegin;
  KSPCheckDot(ksp, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}
