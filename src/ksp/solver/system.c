/* The system that the iteration sees: A with the preconditioner B on its directions (PC_RIGHT), or B A (PC_LEFT). */
#include "solver.h"

/* A preconditioner that failed on this rank leaves Inf, which the next reduction carries to all ranks. */
static PetscErrorCode Precondition(KSP ksp, Vec x, Vec y)
{
  PCFailedReason failed;

  PetscFunctionBegin;
  PetscCall(KSP_PCApply(ksp, x, y));
  PetscCall(PCGetFailedReason(ksp->pc, &failed));
  PetscCall(VecFlag(y, failed != PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the reason if a reduced value is not finite. */
PetscErrorCode SCGSystemCheck(KSP ksp, PetscScalar value)
{
  PetscFunctionBegin;
  KSPCheckDot(ksp, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new direction z from a residual, and its product v. */
PetscErrorCode SCGSystemApply(KSP ksp, Vec source, Vec z, Vec v)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  if (core->modifypc.call) PetscCall(core->modifypc.call(ksp, ksp->its, core->run.cycle, ksp->rnorm, core->modifypc.ctx));
  if (ksp->pc_side == PC_LEFT) {
    PetscCall(VecCopy(source, z));
    PetscCall(KSP_MatMult(ksp, core->run.A, z, core->work));
    PetscCall(Precondition(ksp, core->work, v)); /* v = B A z */
  } else {
    PetscCall(Precondition(ksp, source, z)); /* z = B r */
    if (core->run.nullspace) PetscCall(MatNullSpaceRemove(core->run.nullspace, z));
    PetscCall(KSP_MatMult(ksp, core->run.A, z, v)); /* v = A z */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = b - A x or B (b - A x), in the solve's unit. A NULL x stands for zero. */
PetscErrorCode SCGSystemResidual(KSP ksp, Vec x, Vec r)
{
  SCGCore *core  = (SCGCore *)ksp->data;
  Vec      plain = ksp->pc_side == PC_LEFT ? core->work : r;

  PetscFunctionBegin;
  if (x) {
    PetscCall(KSP_MatMult(ksp, core->run.A, x, plain));
    PetscCall(VecAYPX(plain, -1, ksp->vec_rhs));
  } else PetscCall(VecCopy(ksp->vec_rhs, plain));
  if (plain != r) PetscCall(Precondition(ksp, plain, r));
  PetscCall(VecScale(r, 1 / core->run.unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the unit so that |r| is near 1. Being a power of two, it changes no rounding. */
static PetscErrorCode Normalize(SCGRun *run, Vec r)
{
  PetscReal size;
  PetscBool sound;

  PetscFunctionBegin;
  PetscCall(VecNorm(r, NORM_2, &run->norm));
  size  = run->norm;
  sound = (PetscBool)(size > PetscSqrtReal(PETSC_REAL_MIN / PETSC_MACHINE_EPSILON) && size <= PETSC_MAX_REAL);
  if (!sound) PetscCall(VecNorm(r, NORM_INFINITY, &size));
  if (!(size > 0 && size <= PETSC_MAX_REAL)) PetscFunctionReturn(PETSC_SUCCESS);
  run->unit = PetscPowReal(2, PetscFloorReal(PetscLog2Real(PetscClipInterval(size, PETSC_REAL_MIN, 1 / PETSC_REAL_MIN))));
  run->norm /= run->unit;
  PetscCall(VecScale(r, 1 / run->unit));
  PetscCall(PetscObjectStateIncrease((PetscObject)r)); /* VecScale() would scale a cached norm that has overflowed */
  if (!sound) PetscCall(VecNorm(r, NORM_2, &run->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fetches the operators, and forms the first residual and its norm. */
PetscErrorCode SCGSystemStart(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;
  SCGRun  *run  = &core->run;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &run->A, NULL));
  if (ksp->transpose_solve) PetscCall(MatGetTransposeNullSpace(run->A, &run->nullspace));
  else PetscCall(MatGetNullSpace(run->A, &run->nullspace));
  run->unit = 1;
  PetscCall(SCGSystemResidual(ksp, ksp->guess_zero ? NULL : ksp->vec_sol, core->r));
  PetscCall(Normalize(run, core->r));
  run->first = run->norm;
  run->fresh = PETSC_TRUE;
  ksp->rnorm = run->norm * run->unit;
  PetscCall(SCGSystemCheck(ksp, ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
