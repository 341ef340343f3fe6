/* KSPSWI: the iteration with a bounded window, steered by the policy within a solve and by the ledger between solves. */
#include "swi.h"
#include "types.h"

#define DEFAULT_MAX_WINDOW 30

static const char *Regime(const SCGPlan *plan)
{
  return plan->wide ? "wide" : "narrow";
}

static PetscErrorCode MonitorWindow(KSP ksp, PetscInt before, const SCGPlan *plan, const char cause[])
{
  const PetscInt tabs   = ((PetscObject)ksp)->tablevel;
  const char    *prefix = ((PetscObject)ksp)->prefix;
  const char    *action = plan->action == SCG_GIVE_UP ? ", giving up" : plan->action == SCG_RENEW ? ", restart" : "";
  PetscViewer    viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)ksp), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
  PetscCall(
    PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " %sSWI window %" PetscInt_FMT " -> %" PetscInt_FMT ", %s, degree %" PetscInt_FMT "%s: %s\n", ksp->its, prefix ? prefix : "", before, plan->window, Regime(plan), plan->degree, action, cause));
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
  swi->plan = *plan;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ", %s window %" PetscInt_FMT ", degree %" PetscInt_FMT ": %s\n", ksp->its, Regime(plan), plan->window, plan->degree, SWICauses[cause]));
  if (swi->base.flag[SWI_MONITOR_WINDOW]) PetscCall(MonitorWindow(ksp, before, plan, SWICauses[cause]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_SWI(KSP ksp)
{
  KSP_SWI *swi   = (KSP_SWI *)ksp->data;
  SWITerms terms = {.degree = swi->degree, .cost = swi->cost, .adaptive = (PetscBool)(swi->window == PETSC_DECIDE), .safeguard = swi->base.flag[SWI_SAFEGUARD], .spectrum = ksp->calc_sings};
  SCGPlan  plan;

  PetscFunctionBegin;
  terms.limit = terms.adaptive ? swi->max_window : swi->window;
  PetscCall(VecGetSize(ksp->vec_sol, &terms.size));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &terms.diagonal, PCNONE, PCJACOBI, ""));
  if (!swi->base.flag[SWI_RECYCLE] || !SCGHasStorage(ksp) || !terms.adaptive || terms.spectrum) swi->ledger = (SWILedger){0};
  if (swi->ledger.carry) terms.carried = swi->degree == PETSC_DECIDE || swi->degree == swi->ledger.degree ? swi->ledger.degree : 1;
  swi->plan = plan = SWIPolicyStart(&swi->policy, &terms);
  swi->solved      = PETSC_TRUE;
  PetscCall(SCGSolve(ksp, terms.limit, &plan, Steer, &swi->summary));
  SWILedgerEnter(&swi->ledger, ksp->its, (PetscBool)(ksp->reason > 0), &swi->summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_SWI(KSP ksp, SCGOptionItems PetscOptionsObject)
{
  KSP_SWI   *swi    = (KSP_SWI *)ksp->data;
  PetscBool *flag   = swi->base.flag;
  PetscInt   window = swi->window, max_window = swi->max_window, degree = swi->degree;
  PetscReal  cost = swi->cost;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP SWI options");
  PetscCall(PetscOptionsInt("-ksp_swi_window", "Directions kept, or -1 for an adaptive window", "KSPSWISetWindow", window, &window, NULL));
  PetscCall(KSPSWISetWindow(ksp, window));
  PetscCall(PetscOptionsInt("-ksp_swi_max_window", "Bound on the adaptive window", "KSPSWISetMaxWindow", max_window, &max_window, NULL));
  PetscCall(KSPSWISetMaxWindow(ksp, max_window));
  PetscCall(PetscOptionsReal("-ksp_swi_cost", "Flops for each row of one product with the matrix and the preconditioner, or -1 for an estimate", "KSPSWISetCost", cost, &cost, NULL));
  PetscCall(KSPSWISetCost(ksp, cost));
  PetscCall(PetscOptionsInt("-ksp_swi_degree", "Products for each direction, or -1 for a choice by their cost", "KSPSWISetDegree", degree, &degree, NULL));
  PetscCall(KSPSWISetDegree(ksp, degree));
  PetscCall(PetscOptionsBool("-ksp_swi_safeguard", "Recover from divergence, stalling and breakdown", "KSPSWISetSafeguard", flag[SWI_SAFEGUARD], &flag[SWI_SAFEGUARD], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_recycle", "Start each solve with the Ritz vectors of the last", "KSPSWISetRecycle", flag[SWI_RECYCLE], &flag[SWI_RECYCLE], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_monitor_window", "Print each change of regime, window or degree, with its cause", "KSPSWISetMonitorWindow", flag[SWI_MONITOR_WINDOW], &flag[SWI_MONITOR_WINDOW], NULL));
  PetscCall(SCGSolverSetFromOptions(ksp, PetscOptionsObject, "SWI"));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLastSolve(const KSP_SWI *swi, PetscViewer viewer)
{
  const SWIPolicy *policy = &swi->policy;
  const char      *cause  = policy->cause ? SWICauses[policy->cause] : swi->summary.carried ? "as the solve before left it" : swi->plan.wide ? "the solve was short" : "the window was set";

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: largest window %" PetscInt_FMT ", window changes %" PetscInt_FMT ", recoveries %" PetscInt_FMT "\n", policy->largest, policy->changes, policy->recoveries));
  PetscCall(PetscViewerASCIIPrintf(viewer, "    ended %s, with degree %" PetscInt_FMT ": %s\n", Regime(&swi->plan), swi->summary.degree, cause));
  if (swi->cost < 0 && policy->cost == PETSC_MAX_REAL) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: unknown, and so taken to be high\n"));
  else if (swi->cost < 0 && policy->cost > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: %.0f flops a row\n", (double)policy->cost));
  if (swi->base.flag[SWI_RECYCLE]) PetscCall(PetscViewerASCIIPrintf(viewer, "    vectors carried over: %" PetscInt_FMT "%s\n", swi->summary.carried, swi->ledger.rest ? " (recycling has not paid, and rests)" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_SWI(KSP ksp, PetscViewer viewer)
{
  KSP_SWI        *swi      = (KSP_SWI *)ksp->data;
  const PetscBool adaptive = (PetscBool)(swi->window == PETSC_DECIDE);
  PetscBool       ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (adaptive) PetscCall(PetscViewerASCIIPrintf(viewer, "  window: adaptive, at most %" PetscInt_FMT "\n", swi->max_window));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  window: %" PetscInt_FMT "\n", swi->window));
  if (swi->cost < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  cost: estimated in each solve\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  cost: %g flops a row\n", (double)swi->cost));
  if (adaptive && swi->degree == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  degree: chosen by the cost\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  degree: %" PetscInt_FMT "\n", PetscMax(swi->degree, 1)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  recycle: %s\n", !swi->base.flag[SWI_RECYCLE] ? "off" : adaptive ? "on" : "on, but a fixed window carries nothing"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  safeguard: %s\n", swi->base.flag[SWI_SAFEGUARD] ? "on" : "off"));
  PetscCall(SCGSolverView(ksp, viewer));
  if (swi->solved) PetscCall(ViewLastSolve(swi, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_SWI(KSP ksp)
{
  KSP_SWI *swi;

  PetscFunctionBegin;
  PetscCall(PetscNew(&swi));
  swi->window                   = PETSC_DECIDE;
  swi->degree                   = PETSC_DECIDE;
  swi->cost                     = PETSC_DECIDE;
  swi->max_window               = DEFAULT_MAX_WINDOW;
  swi->base.flag[SWI_SAFEGUARD] = PETSC_TRUE;
  ksp->data                     = swi;
  ksp->ops->solve               = KSPSolve_SWI;
  ksp->ops->setfromoptions      = KSPSetFromOptions_SWI;
  ksp->ops->view                = KSPView_SWI;
  PetscCall(SCGSolverCreate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
