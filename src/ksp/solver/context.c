/* What both KSP types do outside a solve: life cycle, storage and hooks. */
#include "solver.h"
#include "package.h"

static const char *const modify_pc_hooks[] = {SCG_MODIFY_PC_HOOKS};

static PetscErrorCode KSPSetUp_SCGCore(KSP ksp)
{
  PetscBool scaled;

  PetscFunctionBegin;
  PetscCall(PCGetDiagonalScale(ksp->pc, &scaled));
  PetscCheck(!scaled, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP, "KSP type %s does not support PCSetDiagonalScale(); scale the matrix instead", ((PetscObject)ksp)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_SCGCore(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(SCGWindowReset(&core->window));
  PetscCall(SCGSmootherReset(&core->smoother));
  PetscCall(VecDestroy(&core->r));
  PetscCall(VecDestroy(&core->work));
  PetscCall(VecDestroy(&core->fallback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Readies the storage for a solve with at most this window. It is modelled on the solution, which KSPSetUp() may not have
  seen, and is kept from the last solve unless that had another Vec type or a larger window.
*/
PetscErrorCode SCGCoreReserve(KSP ksp, PetscInt window)
{
  SCGCore  *core = (SCGCore *)ksp->data;
  PetscBool alike;

  PetscFunctionBegin;
  if (core->r) {
    PetscCall(PetscObjectTypeCompare((PetscObject)core->r, ((PetscObject)ksp->vec_sol)->type_name, &alike));
    if (!alike || core->window.P.held - 2 > window) PetscCall(KSPReset_SCGCore(ksp));
  }
  if (!core->r) PetscCall(VecDuplicate(ksp->vec_sol, &core->r));
  if (!core->work && ksp->pc_side == PC_LEFT) PetscCall(VecDuplicate(core->r, &core->work));
  PetscCall(SCGBackendChoose(&core->window.backend, core->r, core->flag[SCG_FUSED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetModifyPC_SCGCore(KSP ksp, SCGModifyPCFn *call, void *ctx, SCGDestroyFn *destroy)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  if (core->modifypc.destroy && core->modifypc.ctx != ctx) PetscCall(core->modifypc.destroy(SCGDestroyArgument(core->modifypc.ctx)));
  core->modifypc.call    = call;
  core->modifypc.ctx     = ctx;
  core->modifypc.destroy = destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without these hooks PETSc would answer -1 or 0, and GAMG or Chebyshev would quietly use that. */
static PetscErrorCode KSPComputeExtremeSingularValues_SCGCore(KSP ksp, PETSC_UNUSED PetscReal *largest, PETSC_UNUSED PetscReal *smallest)
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP, "KSP type %s gives no spectral estimates; use gmres or cg for them", ((PetscObject)ksp)->type_name);
}

static PetscErrorCode KSPComputeEigenvalues_SCGCore(KSP ksp, PETSC_UNUSED PetscInt n, PetscReal *real, PetscReal *imaginary, PETSC_UNUSED PetscInt *found)
{
  return KSPComputeExtremeSingularValues_SCGCore(ksp, real, imaginary);
}

static PetscErrorCode KSPComputeRitz_SCGCore(KSP ksp, PETSC_UNUSED PetscBool ritz, PETSC_UNUSED PetscBool small, PETSC_UNUSED PetscInt *n, PETSC_UNUSED Vec vectors[], PetscReal *real, PetscReal *imaginary)
{
  return KSPComputeExtremeSingularValues_SCGCore(ksp, real, imaginary);
}

/* KSPSetType() comes here without a reset. */
static PetscErrorCode KSPDestroy_SCGCore(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(KSPReset_SCGCore(ksp));
  if (core->modifypc.destroy) PetscCall(core->modifypc.destroy(SCGDestroyArgument(core->modifypc.ctx)));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(modify_pc_hooks); k++) PetscCall(PetscObjectComposeFunction((PetscObject)ksp, modify_pc_hooks[k], NULL));
  PetscCall(KSPDestroyDefault(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ksp->data is the type's zeroed context. */
PetscErrorCode SCGCoreCreate(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  PetscCall(SCGRegisterEvents());
  core->flag[SCG_FUSED] = core->flag[SCG_VERIFY] = PETSC_TRUE;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 4));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  ksp->ops->setup                        = KSPSetUp_SCGCore;
  ksp->ops->reset                        = KSPReset_SCGCore;
  ksp->ops->destroy                      = KSPDestroy_SCGCore;
  ksp->ops->buildsolution                = SCGIterateBuild;
  ksp->ops->buildresidual                = KSPBuildResidualDefault;
  ksp->ops->computeextremesingularvalues = KSPComputeExtremeSingularValues_SCGCore;
  ksp->ops->computeeigenvalues           = KSPComputeEigenvalues_SCGCore;
  ksp->ops->computeritz                  = KSPComputeRitz_SCGCore;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(modify_pc_hooks); k++) PetscCall(PetscObjectComposeFunction((PetscObject)ksp, modify_pc_hooks[k], KSPSetModifyPC_SCGCore));
  PetscFunctionReturn(PETSC_SUCCESS);
}
