/* KSPSCG: the iteration with every direction kept, or with a restart after a fixed number of steps. */
#include <petscscg.h>
#include "solver/solver.h"
#include "types.h"

typedef struct {
  SCGBase  base;
  PetscInt restart;
} KSP_SCG;

/* The last step of a cycle has all the others in its window. With far more directions than unknowns, only noise is left to find. */
static PetscErrorCode Steer(KSP ksp, const SCGProgress *progress, SCGPlan *plan)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(ksp->vec_sol, &size));
  if (progress->cycle / 4 > size) plan->action = SCG_GIVE_UP;
  else if (progress->occasion != SCG_AFTER_BREAKDOWN && progress->cycle > plan->window) plan->action = SCG_RESTART;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_SCG(KSP ksp)
{
  KSP_SCG      *scg  = (KSP_SCG *)ksp->data;
  const SCGPlan plan = {.window = scg->restart == PETSC_DECIDE ? PETSC_INT_MAX : scg->restart - 1, .degree = 1, .single = scg->base.flag[SCG_SINGLE_REDUCTION], .paper = PETSC_TRUE, .remembers = PETSC_TRUE};
  SCGSummary    summary;

  PetscFunctionBegin;
  PetscCall(SCGSolverReserve(ksp, plan.window, NULL));
  PetscCall(SCGSolve(ksp, &plan, Steer, &summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_SCG(KSP ksp, SCGOptionItems PetscOptionsObject)
{
  PetscInt restart = ((KSP_SCG *)ksp->data)->restart;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP SCG options");
  PetscCall(PetscOptionsInt("-ksp_scg_restart", "Steps between restarts, or -1 for none", "KSPSCGSetRestart", restart, &restart, NULL));
  PetscCall(KSPSCGSetRestart(ksp, restart));
  PetscCall(SCGSolverSetFromOptions(ksp, PetscOptionsObject, "SCG"));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_SCG(KSP ksp, PetscViewer viewer)
{
  KSP_SCG  *scg = (KSP_SCG *)ksp->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (scg->restart == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  restart: never\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  restart: %" PetscInt_FMT "\n", scg->restart));
  PetscCall(SCGSolverView(ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_SCG(KSP ksp)
{
  KSP_SCG *scg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&scg));
  scg->restart             = PETSC_DECIDE;
  ksp->data                = scg;
  ksp->ops->solve          = KSPSolve_SCG;
  ksp->ops->setfromoptions = KSPSetFromOptions_SCG;
  ksp->ops->view           = KSPView_SCG;
  PetscCall(SCGSolverCreate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSCGSetRestart(KSP ksp, PetscInt restart)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(SCGAcceptCount(ksp, KSPSCG, "Restart", restart, 1, "never", &match));
  if (match) ((KSP_SCG *)ksp->data)->restart = restart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSCGGetRestart(KSP ksp, PetscInt *restart)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSCG));
  PetscAssertPointer(restart, 2);
  *restart = ((KSP_SCG *)ksp->data)->restart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSCGSetFused(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSCG, SCG_FUSED, flag);
}

PetscErrorCode KSPSCGGetFused(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSCG, SCG_FUSED, flag);
}

PetscErrorCode KSPSCGSetUseGPU(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSCG, SCG_USE_GPU, flag);
}

PetscErrorCode KSPSCGGetUseGPU(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSCG, SCG_USE_GPU, flag);
}

PetscErrorCode KSPSCGSetSmooth(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSCG, SCG_SMOOTH, flag);
}

PetscErrorCode KSPSCGGetSmooth(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSCG, SCG_SMOOTH, flag);
}

PetscErrorCode KSPSCGSetVerify(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSCG, SCG_VERIFY, flag);
}

PetscErrorCode KSPSCGGetVerify(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSCG, SCG_VERIFY, flag);
}

PetscErrorCode KSPSCGSetSingleReduction(KSP ksp, PetscBool3 flag)
{
  return SCGSetChoice(ksp, KSPSCG, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSCGGetSingleReduction(KSP ksp, PetscBool3 *flag)
{
  return SCGGetChoice(ksp, KSPSCG, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSCGSetAcceptFloor(KSP ksp, PetscBool3 accept)
{
  return SCGSetChoice(ksp, KSPSCG, SCG_ACCEPT_FLOOR, accept);
}

PetscErrorCode KSPSCGGetAcceptFloor(KSP ksp, PetscBool3 *accept)
{
  return SCGGetChoice(ksp, KSPSCG, SCG_ACCEPT_FLOOR, accept);
}
