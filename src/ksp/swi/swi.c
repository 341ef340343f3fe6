/* KSPSWI: the iteration with a sliding window, steered by the policy. */
#include "swi.h"
#include "types.h"

#define DEFAULT_MAX_WINDOW 30

static PetscErrorCode MonitorWindow(KSP ksp, SWICause cause, PetscInt before, const SCGPlan *plan)
{
  const PetscInt tabs   = ((PetscObject)ksp)->tablevel;
  const char    *prefix = ((PetscObject)ksp)->prefix;
  const char    *action = plan->action == SCG_GIVE_UP ? ", giving up" : plan->action == SCG_RESTART ? ", restart" : "";
  PetscViewer    viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)ksp), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " %sSWI window %" PetscInt_FMT " -> %" PetscInt_FMT "%s%s%s: %s\n", ksp->its, prefix ? prefix : "", before, plan->window, plan->merged ? ", merging" : "",
                                   plan->minimize ? ", minimizing" : "", action, SWICauses[cause]));
  PetscCall(PetscViewerASCIISubtractTab(viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Steer(KSP ksp, const SCGProgress *progress, SCGPlan *plan)
{
  KSP_SWI       *swi    = (KSP_SWI *)ksp->data;
  const PetscInt before = plan->window;
  const SWICause cause  = SWIPolicySteer(&swi->policy, progress, plan);

  PetscFunctionBegin;
  if (cause == SWI_NO_CHANGE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ", window %" PetscInt_FMT ": %s\n", ksp->its, plan->window, SWICauses[cause]));
  if (swi->core.flag[SWI_MONITOR_WINDOW]) PetscCall(MonitorWindow(ksp, cause, before, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_SWI(KSP ksp)
{
  KSP_SWI        *swi      = (KSP_SWI *)ksp->data;
  const PetscBool adaptive = (PetscBool)(swi->window == PETSC_DECIDE), safeguard = swi->core.flag[SWI_SAFEGUARD];
  const PetscInt  limit = adaptive ? swi->max_window : swi->window;
  PetscInt        size;
  SCGPlan         plan;

  PetscFunctionBegin;
  PetscCall(VecGetSize(ksp->vec_sol, &size));
  plan        = SWIPolicyStart(&swi->policy, size, limit, adaptive, safeguard);
  swi->solved = PETSC_TRUE;
  PetscCall(SCGCoreReserve(ksp, limit));
  PetscCall(SCGSolve(ksp, &plan, Steer, safeguard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_SWI(KSP ksp, SCGOptionItems PetscOptionsObject)
{
  KSP_SWI   *swi    = (KSP_SWI *)ksp->data;
  PetscBool *flag   = swi->core.flag;
  PetscInt   window = swi->window, max_window = swi->max_window;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP SWI options");
  PetscCall(PetscOptionsInt("-ksp_swi_window", "Directions kept, or -1 for an adaptive window", "KSPSWISetWindow", window, &window, NULL));
  PetscCall(KSPSWISetWindow(ksp, window));
  PetscCall(PetscOptionsInt("-ksp_swi_max_window", "Bound on the adaptive window", "KSPSWISetMaxWindow", max_window, &max_window, NULL));
  PetscCall(KSPSWISetMaxWindow(ksp, max_window));
  PetscCall(PetscOptionsBool("-ksp_swi_safeguard", "Recover from divergence, stalling and breakdown", "KSPSWISetSafeguard", flag[SWI_SAFEGUARD], &flag[SWI_SAFEGUARD], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_monitor_window", "Print each change of window and each recovery", "KSPSWISetMonitorWindow", flag[SWI_MONITOR_WINDOW], &flag[SWI_MONITOR_WINDOW], NULL));
  PetscCall(SCGCoreSetFromOptions(ksp, PetscOptionsObject, "SWI"));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_SWI(KSP ksp, PetscViewer viewer)
{
  KSP_SWI         *swi    = (KSP_SWI *)ksp->data;
  const SWIPolicy *policy = &swi->policy;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (swi->window == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  window: adaptive, at most %" PetscInt_FMT "\n", swi->max_window));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  window: %" PetscInt_FMT "\n", swi->window));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  safeguard: %s\n", swi->core.flag[SWI_SAFEGUARD] ? "on" : "off"));
  PetscCall(SCGCoreView(ksp, viewer));
  if (swi->solved) PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: largest window %" PetscInt_FMT ", window changes %" PetscInt_FMT ", recoveries %" PetscInt_FMT "\n", policy->largest, policy->changes, policy->recoveries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_SWI(KSP ksp)
{
  KSP_SWI *swi;

  PetscFunctionBegin;
  PetscCall(PetscNew(&swi));
  swi->window                   = PETSC_DECIDE;
  swi->max_window               = DEFAULT_MAX_WINDOW;
  swi->core.flag[SWI_SAFEGUARD] = PETSC_TRUE;
  ksp->data                     = swi;
  ksp->ops->solve               = KSPSolve_SWI;
  ksp->ops->setfromoptions      = KSPSetFromOptions_SWI;
  ksp->ops->view                = KSPView_SWI;
  PetscCall(SCGCoreCreate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
