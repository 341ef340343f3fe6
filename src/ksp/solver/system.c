/* The system that the window sees: A with the preconditioner B on its directions (PC_RIGHT), or B A (PC_LEFT). */
#include "parts.h"
#include "package.h"
#include <petsc/private/pcimpl.h>

enum {
  FLOPS_A,
  FLOPS_B
};

/* Whether the preconditioner is Jacobi's, or none. */
PetscErrorCode SCGIsDiagonal(KSP ksp, PetscBool *diagonal)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp->pc, diagonal, PCNONE, PCJACOBI, "");
}

PetscErrorCode SCGSystemStart(KSP ksp)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGSystem *system = &solver->system;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &system->A, NULL));
  if (ksp->transpose_solve) PetscCall(MatGetTransposeNullSpace(system->A, &system->nullspace));
  else PetscCall(MatGetNullSpace(system->A, &system->nullspace));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)system->A, &system->inexact, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(SCGIsDiagonal(ksp, &system->diagonal));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &system->identity));
  if (system->nullspace || solver->modifypc.call) system->identity = PETSC_FALSE;
  system->flops[FLOPS_B] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector whose content lasts until the next product on the left side, or the next stage of a polynomial. */
PetscErrorCode SCGSystemWork(KSP ksp, Vec *work)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  if (!solver->system.work) PetscCall(VecDuplicate(solver->window.r, &solver->system.work));
  *work = solver->system.work;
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
static PetscErrorCode Clean(KSP ksp, Vec y)
{
  MatNullSpace   nullspace = SCGSolverOf(ksp)->system.nullspace;
  PCFailedReason failed;

  PetscFunctionBegin;
  if (nullspace && ksp->pc_side != PC_LEFT) PetscCall(MatNullSpaceRemove(nullspace, y));
  if (nullspace) PetscCall(MatNullSpaceRemove(nullspace, y));
  PetscCall(PCGetFailedReason(ksp->pc, &failed));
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
PetscErrorCode SCGSystemPrecondition(KSP ksp, Vec x, Vec y)
{
  PetscLogDouble mark = 0;

  PetscFunctionBegin;
  PetscCall(Lap(&mark, NULL));
  PetscCall(KSP_PCApply(ksp, x, y));
  PetscCall(Lap(&mark, &SCGSolverOf(ksp)->system.flops[FLOPS_B]));
  PetscCall(Clean(ksp, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = A z, or B A z on the left side. ctx is the KSP. */
PetscErrorCode SCGSystemProduct(void *ctx, Vec z, Vec v)
{
  KSP             ksp    = (KSP)ctx;
  SCGSystem      *system = &SCGSolverOf(ksp)->system;
  const PetscBool left   = (PetscBool)(ksp->pc_side == PC_LEFT && !system->identity);
  PetscLogDouble  mark   = 0;
  Vec             Az     = v;

  PetscFunctionBegin;
  if (left) PetscCall(SCGSystemWork(ksp, &Az));
  PetscCall(Lap(&mark, NULL));
  if (left && ksp->pc->ops->applyBA && !ksp->transpose_solve) {
    PetscCall(KSP_PCApplyBAorAB(ksp, z, v, Az));
    PetscCall(Lap(&mark, &system->flops[FLOPS_A]));
    PetscCall(Clean(ksp, v));
  } else {
    PetscCall(KSP_MatMult(ksp, system->A, z, Az));
    PetscCall(Lap(&mark, &system->flops[FLOPS_A]));
    if (left) PetscCall(SCGSystemPrecondition(ksp, Az, v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The direction z that belongs to a source, and its product v. Where z is the source itself, only the last is copied. */
PetscErrorCode SCGSystemApply(KSP ksp, PetscInt cycle, Vec source, Vec z, Vec v, PetscBool last)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  if (solver->modifypc.call) PetscCall(solver->modifypc.call(ksp, ksp->its, cycle, ksp->rnorm, solver->modifypc.ctx));
  if (ksp->pc_side == PC_RIGHT && !solver->system.identity) PetscCall(SCGSystemPrecondition(ksp, source, z));
  else if (last) PetscCall(VecCopy(source, z));
  else z = source;
  PetscCall(SCGSystemProduct(ksp, z, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives b - A x or B (b - A x), which is in the window's r unless it is b itself, and its norm. A NULL x stands for zero. */
PetscErrorCode SCGSystemResidual(KSP ksp, Vec x, Vec *r, PetscReal *norm)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  SCGWindow      *window = &solver->window;
  const PetscBool left   = (PetscBool)(ksp->pc_side == PC_LEFT && !solver->system.identity);
  SCGPass         pass   = {0};

  PetscFunctionBegin;
  *r = x ? window->r : ksp->vec_rhs;
  if (x && left) PetscCall(SCGSystemWork(ksp, r));
  if (x) {
    PetscCall(KSP_MatMult(ksp, solver->system.A, x, *r));
    PetscCall(SCGPassUpdate(&pass, *r, 1, ksp->vec_rhs, -1));
  }
  if (left) {
    PetscCall(SCGPassRun(&pass, &window->backend, SCG_Update));
    PetscCall(SCGSystemPrecondition(ksp, *r, window->r));
    *r = window->r;
  }
  PetscCall(SCGBackendNorm(&window->backend, &pass, *r, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The flops for each row of one product, from their sums over the ranks. hypre, shells, builds without logging and the function
  behind a matrix-free Jacobian count none, and then the cost is unknown.
*/
PetscErrorCode SCGSystemCost(KSP ksp, const PetscScalar flops[2], PetscReal *cost)
{
  const SCGSystem *system = &SCGSolverOf(ksp)->system;
  const PetscReal  a = PetscRealPart(flops[FLOPS_A]), b = PetscRealPart(flops[FLOPS_B]);
  PetscInt         rows;

  PetscFunctionBegin;
  PetscCall(VecGetSize(ksp->vec_sol, &rows));
  /* PETSc counts four times as many in complex arithmetic, for twice the memory traffic. */
  *cost = a > 0 && (b > 0 || system->diagonal) && !system->inexact ? (a + b) / (PetscReal)rows / (PetscReal)PETSC_FLOPS_PER_OP : PETSC_MAX_REAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reduced value was not finite. PETSc decides between that reason and a failed preconditioner, for which x becomes Inf. */
PetscErrorCode SCGSystemFail(KSP ksp)
{
  const PetscScalar value = (PetscReal)NAN;

  PetscFunctionBegin;
  KSPCheckDot(ksp, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}
