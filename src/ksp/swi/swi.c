/* KSPSWI: the iteration with a bounded window, steered by the policy within a solve and by the ledger between solves. */
#include "swi.h"
#include "types.h"

#define SPARE_VECTORS  11  /* the most that a solve holds, beside two for each direction */
#define DEFAULT_MEMORY 64  /* MB on each rank */
#define LARGEST_WINDOW 240 /* unless the user sets one: the dense work of a compression grows with its cube */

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
  swi->plan    = *plan;
  swi->largest = PetscMax(swi->largest, plan->window);
  if (cause == SWI_NO_CHANGE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ", %s window %" PetscInt_FMT ", degree %" PetscInt_FMT ": %s\n", ksp->its, Regime(plan), plan->window, plan->degree, SWICauses[cause]));
  if (swi->base.flag[SWI_MONITOR_WINDOW]) PetscCall(MonitorWindow(ksp, before, plan, SWICauses[cause]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The window to start with, and its bound. Every rank knows the layout of all. */
static PetscErrorCode Bound(KSP ksp, SWITerms *terms, SWICosts *costs)
{
  const KSP_SWI  *swi = (KSP_SWI *)ksp->data;
  const PetscInt *ranges;
  PetscMPIInt     ranks;
  PetscReal       vectors;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp->vec_sol), &ranks));
  PetscCall(VecGetOwnershipRanges(ksp->vec_sol, &ranges));
  terms->size    = ranges[ranks];
  costs->latency = swi->latency >= 0 ? swi->latency : SWILatencyOf(ranks);
  costs->rows    = 1;
  for (PetscMPIInt k = 0; k < ranks; k++) costs->rows = PetscMax(costs->rows, (PetscReal)(ranges[k + 1] - ranges[k]));
  vectors       = swi->memory / (costs->rows * (PetscReal)sizeof(PetscScalar) / 1000000);
  terms->window = terms->room = terms->adaptive ? swi->max_window : swi->window;
  if (terms->window == PETSC_DECIDE) {
    terms->window = SWI_WINDOW;
    terms->room   = (PetscInt)PetscClipInterval((vectors - SPARE_VECTORS) / 2, 0, LARGEST_WINDOW);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What to raise, if the steps ran out with a full window at its bound. */
static const char *Advice(const KSP_SWI *swi, KSPConvergedReason reason)
{
  const SWITerms *terms = &swi->policy.terms;
  const PetscInt  limit = SWILimit(terms);

  if (reason != KSP_DIVERGED_ITS || swi->largest < limit || swi->summary.steps <= limit) return NULL;
  if (!terms->adaptive) return "the steps ran out with a fixed window; raise -ksp_max_it or -ksp_swi_window";
  if (swi->max_window == PETSC_DECIDE && limit < LARGEST_WINDOW) return "the steps ran out with the window at its bound; raise -ksp_max_it, -ksp_swi_memory or -ksp_swi_max_window";
  return "the steps ran out with the window at its bound; raise -ksp_max_it or -ksp_swi_max_window";
}

/* The last solve must have converged, under the same settings. A fixed window learns nothing unless it is to choose its degree. */
static PetscBool Remembers(KSP ksp, const SWITerms *terms)
{
  const KSP_SWI  *swi     = (KSP_SWI *)ksp->data;
  const SWITerms *last    = &swi->policy.terms;
  const PetscBool refused = (PetscBool)(swi->base.chosen[SWI_RECYCLE] && !swi->base.flag[SWI_RECYCLE]);
  const PetscBool alike   = (PetscBool)(terms->adaptive == last->adaptive && terms->window == last->window && terms->room == last->room && terms->degree == last->degree && terms->cost == last->cost);
  const PetscBool learns  = (PetscBool)(terms->adaptive || (terms->chooses && terms->degree == PETSC_DECIDE));

  return (PetscBool)(swi->learnt && alike && learns && !refused && !ksp->calc_sings && SCGHasStorage(ksp));
}

static PetscErrorCode KSPSolve_SWI(KSP ksp)
{
  KSP_SWI         *swi   = (KSP_SWI *)ksp->data;
  SWITerms         terms = {.degree = swi->degree, .cost = swi->cost, .adaptive = (PetscBool)(swi->window == PETSC_DECIDE), .safeguard = swi->base.flag[SWI_SAFEGUARD]};
  const PetscBool *flag  = swi->base.flag;
  SWICosts         costs = {0};
  SCGPlan          plan;

  PetscFunctionBegin;
  PetscCall(Bound(ksp, &terms, &costs));
  terms.plain     = ksp->calc_sings ? PetscMax(terms.window, SWI_WINDOW) : 0;
  terms.chooses   = (PetscBool)(swi->degree > 1 || (swi->degree == PETSC_DECIDE && (terms.adaptive || flag[SWI_CHOOSE_DEGREE])));
  terms.remembers = Remembers(ksp, &terms);
  if (!flag[SWI_RECYCLE] || !terms.adaptive || !SCGHasStorage(ksp) || ksp->calc_sings) swi->ledger = (SWILedger){0};
  terms.recycles = (PetscBool)(flag[SWI_RECYCLE] && !swi->ledger.rest);
  terms.carries  = (PetscBool)(swi->ledger.carry && terms.remembers);
  plan           = SWIPolicyStart(&swi->policy, &terms, &costs, ksp->max_it);
  plan.single    = swi->base.chosen[SCG_SINGLE_REDUCTION] ? swi->base.flag[SCG_SINGLE_REDUCTION] : SWISingleReductionPays(&costs, terms.adaptive ? SWI_NARROW : terms.window);
  swi->plan      = plan;
  swi->largest   = plan.window;
  swi->solved    = PETSC_TRUE;
  swi->learnt    = PETSC_FALSE;
  PetscCall(SCGSolve(ksp, SWILimit(&terms), &plan, Steer, &swi->summary));
  swi->advice = Advice(swi, ksp->reason);
  if (swi->advice) PetscCall(PetscInfo(ksp, "%s\n", swi->advice));
  SWILedgerEnter(&swi->ledger, &swi->policy, (PetscBool)(ksp->reason > 0), &swi->summary);
  SWIPolicyEnd(&swi->policy, &swi->summary);
  swi->learnt = (PetscBool)(ksp->reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_SWI(KSP ksp, SCGOptionItems PetscOptionsObject)
{
  KSP_SWI   *swi    = (KSP_SWI *)ksp->data;
  PetscBool *flag   = swi->base.flag;
  PetscInt   window = swi->window, max_window = swi->max_window, degree = swi->degree;
  PetscReal  cost = swi->cost, memory = swi->memory, latency = swi->latency;
  PetscBool  set;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP SWI options");
  PetscCall(PetscOptionsInt("-ksp_swi_window", "Directions kept, or -1 for an adaptive window", "KSPSWISetWindow", window, &window, NULL));
  PetscCall(KSPSWISetWindow(ksp, window));
  PetscCall(PetscOptionsInt("-ksp_swi_max_window", "Bound on the adaptive window, or -1 for one from the memory", "KSPSWISetMaxWindow", max_window, &max_window, NULL));
  PetscCall(KSPSWISetMaxWindow(ksp, max_window));
  PetscCall(PetscOptionsReal("-ksp_swi_memory", "MB on each rank that the window may grow to, unless its bound is set", "KSPSWISetMemory", memory, &memory, NULL));
  PetscCall(KSPSWISetMemory(ksp, memory));
  PetscCall(PetscOptionsReal("-ksp_swi_cost", "Flops for each row of one product with the matrix and the preconditioner, or -1 for an estimate", "KSPSWISetCost", cost, &cost, NULL));
  PetscCall(KSPSWISetCost(ksp, cost));
  PetscCall(PetscOptionsReal("-ksp_swi_latency", "Flops that one rank could do while a reduction completes, or -1 for an estimate", "KSPSWISetLatency", latency, &latency, NULL));
  PetscCall(KSPSWISetLatency(ksp, latency));
  PetscCall(PetscOptionsInt("-ksp_swi_degree", "Products for each direction, or -1 for a choice by their cost", "KSPSWISetDegree", degree, &degree, NULL));
  PetscCall(KSPSWISetDegree(ksp, degree));
  PetscCall(PetscOptionsBool("-ksp_swi_safeguard", "Recover from divergence, stalling and breakdown", "KSPSWISetSafeguard", flag[SWI_SAFEGUARD], &flag[SWI_SAFEGUARD], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_recycle", "Start each solve with the Ritz vectors of the last; if not given, only with its choices", "KSPSWISetRecycle", flag[SWI_RECYCLE], &flag[SWI_RECYCLE], &set));
  if (set) swi->base.chosen[SWI_RECYCLE] = PETSC_TRUE;
  PetscCall(PetscOptionsBool("-ksp_swi_choose_degree", "Let a fixed window take a polynomial where that gains more", "KSPSWISetChooseDegree", flag[SWI_CHOOSE_DEGREE], &flag[SWI_CHOOSE_DEGREE], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_monitor_window", "Print each change of regime, window or degree, with its cause", "KSPSWISetMonitorWindow", flag[SWI_MONITOR_WINDOW], &flag[SWI_MONITOR_WINDOW], NULL));
  PetscCall(SCGSolverSetFromOptions(ksp, PetscOptionsObject, "SWI"));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLastSolve(const KSP_SWI *swi, PetscViewer viewer)
{
  const SWIPolicy *policy = &swi->policy;
  const char *cause = policy->cause ? SWICauses[policy->cause] : policy->terms.remembers && (swi->summary.carried || swi->summary.degree > 1) ? "as the solve before left it" : swi->plan.wide ? "nothing called for a change" : "the window was set";

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: largest window %" PetscInt_FMT ", window changes %" PetscInt_FMT ", recoveries %" PetscInt_FMT "\n", swi->largest, policy->changes, policy->recoveries));
  PetscCall(PetscViewerASCIIPrintf(viewer, "    ended %s, with degree %" PetscInt_FMT ": %s\n", Regime(&swi->plan), swi->summary.degree, cause));
  if (!swi->plan.wide && swi->plan.single) PetscCall(PetscViewerASCIIPrintf(viewer, "    it took one reduction a step\n"));
  if (swi->advice) PetscCall(PetscViewerASCIIPrintf(viewer, "    %s\n", swi->advice));
  if (swi->cost < 0 && policy->costs.product == SWI_COSTLY) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: unknown, and so taken to be high\n"));
  else if (swi->cost < 0 && policy->costs.product > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: %.0f flops a row\n", (double)policy->costs.product));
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
  if (adaptive && swi->max_window == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  window: adaptive, at most %d unless more gains, and then within %g MB on each rank\n", SWI_WINDOW, (double)swi->memory));
  else if (adaptive) PetscCall(PetscViewerASCIIPrintf(viewer, "  window: adaptive, at most %" PetscInt_FMT "\n", swi->max_window));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  window: %" PetscInt_FMT "\n", swi->window));
  if (swi->cost < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  cost: estimated in each solve\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  cost: %g flops a row\n", (double)swi->cost));
  if (swi->latency < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  latency: estimated from the number of ranks\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  latency: %g flops\n", (double)swi->latency));
  if ((adaptive || swi->base.flag[SWI_CHOOSE_DEGREE]) && swi->degree == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  degree: chosen by the cost\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  degree: %" PetscInt_FMT "\n", PetscMax(swi->degree, 1)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  recycle: %s\n", !swi->base.flag[SWI_RECYCLE] ? (swi->base.chosen[SWI_RECYCLE] ? "off" : "the choices alone") : adaptive ? "on" : "on, but a fixed window carries nothing"));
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
  swi->latency                  = PETSC_DECIDE;
  swi->cost                     = PETSC_DECIDE;
  swi->max_window               = PETSC_DECIDE;
  swi->memory                   = DEFAULT_MEMORY;
  swi->base.flag[SWI_SAFEGUARD] = PETSC_TRUE;
  ksp->data                     = swi;
  ksp->ops->solve               = KSPSolve_SWI;
  ksp->ops->setfromoptions      = KSPSetFromOptions_SWI;
  ksp->ops->view                = KSPView_SWI;
  PetscCall(SCGSolverCreate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
