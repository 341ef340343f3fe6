/* KSPSWI: the iteration with a bounded window, steered by the policy within a solve and by recycling between solves. */
#include "swi.h"
#include "types.h"

#define DEFAULT_MEMORY 64 /* The default of -ksp_swi_memory, in MB on each rank. That is little beside what a core has. */

static const char *const causes[] = {
  [SWI_TRIAL]     = "a trial",
  [SWI_OUTDONE]   = "steps of this kind gained more for their cost",
  [SWI_RESIZED]   = "that suits the rest of the solve better",
  [SWI_STALLED]   = "a stall",
  [SWI_DIVERGING] = "divergence",
  [SWI_BREAKDOWN] = "breakdown",
  [SWI_UNPACKED]  = "there can be no packed copy",
};

static const char *Regime(const SCGPlan *plan)
{
  return plan->minimal ? "minimal-residual" : "Galerkin";
}

static PetscErrorCode MonitorWindow(KSP ksp, PetscInt before, const SCGPlan *plan, const char cause[])
{
  const PetscInt tabs   = ((PetscObject)ksp)->tablevel;
  const char    *prefix = ((PetscObject)ksp)->prefix;
  const char    *action = plan->action == SCG_GIVE_UP ? ", giving up" : plan->action == SCG_RESTART_FROM_BEST ? ", restart" : "";
  PetscViewer    viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)ksp), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " %sSWI window %" PetscInt_FMT " -> %" PetscInt_FMT ", %s, degree %" PetscInt_FMT "%s%s: %s\n", ksp->its, prefix ? prefix : "", before, plan->window, Regime(plan), plan->degree,
                                   plan->standin ? " on Pmat" : "", action, cause));
  PetscCall(PetscViewerASCIISubtractTab(viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the steps in use have failed, and others are to go on. A breakdown that is left alone ends the solve. */
static SWICause Failure(KSP_SWI *swi, const SCGProgress *progress, const SCGPlan *plan)
{
  const SWITerms *terms = &swi->policy.terms;
  const PetscBool plain = (PetscBool)(swi->policy.record.strategy.kind == SWI_PLAIN);

  if (progress->occasion == SCG_AFTER_NO_COPY) return SWI_UNPACKED;
  if (progress->occasion == SCG_AFTER_BREAKDOWN) {
    const PetscBool goes_on = (PetscBool)(!plain || (plan->minimal ? SWISafeguardRestarts(&swi->safeguard, progress) : plan->guarded));

    return goes_on ? SWI_BREAKDOWN : SWI_NO_CHANGE;
  }
  if (progress->occasion == SCG_AFTER_DIRECTION && !terms->minimal && plan->guarded) return SWISafeguardWatch(&swi->safeguard, terms->size, plan->window, progress);
  return SWI_NO_CHANGE;
}

static PetscErrorCode Steer(KSP ksp, const SCGProgress *progress, SCGPlan *plan)
{
  KSP_SWI       *swi    = (KSP_SWI *)ksp->data;
  SWIReport     *last   = &swi->last;
  const PetscInt before = plan->window;
  SWICause       cause  = Failure(swi, progress, plan);

  PetscFunctionBegin;
  if (cause && cause != SWI_UNPACKED) last->recoveries++;
  if (cause) SWIPolicyRecover(&swi->policy, progress, plan);
  else if (progress->occasion != SCG_AFTER_BREAKDOWN) cause = SWIPolicySteer(&swi->policy, progress, plan);
  last->plan = *plan;
  if (cause == SWI_NO_CHANGE) PetscFunctionReturn(PETSC_SUCCESS);
  if (!plan->minimal) swi->safeguard = (SWISafeguard){0};
  last->cause   = cause;
  last->largest = PetscMax(last->largest, plan->window);
  last->changes += plan->window != before;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ", %s window %" PetscInt_FMT ", degree %" PetscInt_FMT ": %s\n", ksp->its, Regime(plan), plan->window, plan->degree, causes[cause]));
  if (swi->base.flag[SWI_MONITOR_WINDOW]) PetscCall(MonitorWindow(ksp, before, plan, causes[cause]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the settings come to for this system. Every rank knows the layout of all. */
static PetscErrorCode FindTerms(KSP ksp, SWITerms *terms, SWICosts *costs)
{
  const KSP_SWI  *swi      = (KSP_SWI *)ksp->data;
  const PetscBool adaptive = (PetscBool)(swi->window == PETSC_DECIDE);
  const PetscInt *ranges;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp->vec_sol), &ranks));
  PetscCall(VecGetOwnershipRanges(ksp->vec_sol, &ranges));
  *costs = (SWICosts){.rows = 1, .latency = swi->latency >= 0 ? swi->latency : SWILatencyOf(ranks)};
  for (PetscMPIInt k = 0; k < ranks; k++) costs->rows = PetscMax(costs->rows, (PetscReal)(ranges[k + 1] - ranges[k]));
  *terms = (SWITerms){.size = ranges[ranks], .degree = swi->degree, .cost = swi->cost, .adaptive = adaptive, .minimal = adaptive};
  if (terms->degree == PETSC_DECIDE && !adaptive && !swi->base.flag[SWI_CHOOSE_DEGREE]) terms->degree = 1;
  terms->memory = swi->memory / (costs->rows * (PetscReal)sizeof(PetscScalar) / 1000000);
  terms->window = terms->limit = adaptive ? swi->max_window : swi->window;
  if (terms->window == PETSC_DECIDE) {
    terms->window = SWI_WINDOW;
    terms->limit  = PetscMax(SWIDirectionsIn(terms->memory), SWI_WINDOW);
  }
  terms->observed = ksp->calc_sings ? PetscMax(terms->window, SWI_WINDOW) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What to raise, if the steps ran out with a full window at its bound. */
static const char *Advice(const KSP_SWI *swi, KSPConvergedReason reason)
{
  const SWITerms *terms = &swi->policy.terms;

  if (reason != KSP_DIVERGED_ITS || swi->last.largest < terms->limit || swi->last.summary.iterations <= terms->limit) return NULL;
  if (!terms->adaptive) return "the steps ran out with a fixed window; raise -ksp_max_it or -ksp_swi_window";
  if (swi->max_window == PETSC_DECIDE && terms->limit < SWI_LARGEST_WINDOW) return "the steps ran out with the window at its bound; raise -ksp_max_it, -ksp_swi_memory or -ksp_swi_max_window";
  return "the steps ran out with the window at its bound; raise -ksp_max_it or -ksp_swi_max_window";
}

/* The last solve must have converged, under the same settings. */
static PetscBool Remembers(KSP ksp, const SWITerms *terms)
{
  const KSP_SWI  *swi         = (KSP_SWI *)ksp->data;
  const SWITerms *last        = &swi->policy.terms;
  const PetscBool same_window = (PetscBool)(terms->adaptive == last->adaptive && terms->window == last->window && terms->limit == last->limit);
  const PetscBool alike       = (PetscBool)(same_window && terms->degree == last->degree && terms->cost == last->cost);

  return (PetscBool)(swi->reusable && alike && !ksp->calc_sings && SCGHasStorage(ksp));
}

static PetscErrorCode KSPSolve_SWI(KSP ksp)
{
  KSP_SWI         *swi  = (KSP_SWI *)ksp->data;
  const PetscBool *flag = swi->base.flag;
  SWIReport       *last = &swi->last;
  SWITerms         terms;
  SWICosts         costs;
  SCGPlan          plan;

  PetscFunctionBegin;
  /* Even the storage goes, since vector work is batched differently while that grows, and may then round differently. */
  if (swi->base.chosen[SWI_RECYCLE] && !flag[SWI_RECYCLE]) PetscUseTypeMethod(ksp, reset);
  PetscCall(FindTerms(ksp, &terms, &costs));
  plan = (SCGPlan){.paper = (PetscBool)!terms.adaptive, .guarded = (PetscBool)(terms.adaptive || flag[SWI_SAFEGUARD]), .remembers = Remembers(ksp, &terms)};
  if (!plan.remembers || !terms.adaptive || !flag[SWI_RECYCLE]) swi->recycling = (SWIRecycling){0};
  PetscCall(SCGSolverReserve(ksp, terms.limit, &costs.speeds));
  if (swi->latency < 0) costs.latency *= costs.speeds.host;
  if (terms.cost >= 0) terms.cost += SCGOverheadOfProduct(&costs.speeds) / costs.rows;
  plan.surveys = (PetscBool)(terms.degree != 1 && ksp->max_it > SCG_ARNOLDI_STEPS); /* a smoother never gets as far as a copy */
  plan.pmat    = (PetscBool)(plan.surveys && flag[SWI_USE_PMAT]);
  plan.recycle = swi->recycling.recycle;
  plan.single  = swi->base.chosen[SCG_SINGLE_REDUCTION] ? flag[SCG_SINGLE_REDUCTION] : SWISingleReductionPays(&costs, terms.window);
  SWIPolicyStart(&swi->policy, &terms, &costs, &plan);
  swi->safeguard = (SWISafeguard){0};
  *last          = (SWIReport){.plan = plan, .largest = plan.window};
  swi->solved    = PETSC_TRUE;
  swi->reusable  = PETSC_FALSE;

  PetscCall(SCGSolve(ksp, &plan, Steer, &last->summary));

  last->advice = Advice(swi, ksp->reason);
  if (last->advice) PetscCall(PetscInfo(ksp, "%s\n", last->advice));
  SWIRecyclingUpdate(&swi->recycling, &swi->policy, &last->summary);
  SWIPolicyEnd(&swi->policy, &last->summary);
  swi->reusable = (PetscBool)(ksp->reason > 0);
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
  PetscCall(PetscOptionsBool("-ksp_swi_use_pmat", "Let Pmat stand in for the operator inside a polynomial", "KSPSWISetUsePmat", flag[SWI_USE_PMAT], &flag[SWI_USE_PMAT], NULL));
  PetscCall(PetscOptionsBool("-ksp_swi_monitor_window", "Print each change of regime, window or degree, with its cause", "KSPSWISetMonitorWindow", flag[SWI_MONITOR_WINDOW], &flag[SWI_MONITOR_WINDOW], NULL));
  PetscCall(SCGSolverSetFromOptions(ksp, PetscOptionsObject, "SWI"));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLastSolve(const KSP_SWI *swi, PetscViewer viewer)
{
  const SWIReport   *last     = &swi->last;
  const SCGProducts *products = &swi->policy.costs.products;
  const char        *cause    = last->cause ? causes[last->cause] : last->plan.minimal ? "nothing called for a change" : "the window was set";
  const PetscBool    rests    = (PetscBool)(!swi->recycling.recycle && swi->recycling.payoff[1].until > 0);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: largest window %" PetscInt_FMT ", window changes %" PetscInt_FMT ", recoveries %" PetscInt_FMT "\n", last->largest, last->changes, last->recoveries));
  PetscCall(PetscViewerASCIIPrintf(viewer, "    ended in %s steps, with degree %" PetscInt_FMT ": %s\n", Regime(&last->plan), last->summary.degree, cause));
  if (last->summary.recycled) PetscCall(PetscViewerASCIIPrintf(viewer, "    it started from the vectors of the solve before\n"));
  if (last->summary.degree > 1 && !last->summary.estimated) PetscCall(PetscViewerASCIIPrintf(viewer, "    it reused the eigenvalue estimate of an earlier solve\n"));
  if (!last->plan.minimal && last->plan.single) PetscCall(PetscViewerASCIIPrintf(viewer, "    it took one reduction a step\n"));
  if (last->advice) PetscCall(PetscViewerASCIIPrintf(viewer, "    %s\n", last->advice));
  if (swi->cost < 0 && products->known) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: %.0f flops a row\n", (double)products->cost));
  else if (swi->cost < 0 && last->summary.iterations > 2) PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated cost: unknown, and so taken to be high\n"));
  if (swi->base.flag[SWI_RECYCLE]) PetscCall(PetscViewerASCIIPrintf(viewer, "    recycled vectors: %" PetscInt_FMT "%s\n", last->summary.recycled, rests ? " (recycling has not paid, and rests)" : ""));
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
  PetscCall(PetscViewerASCIIPrintf(viewer, "  recycle: %s\n", !swi->base.flag[SWI_RECYCLE] ? (swi->base.chosen[SWI_RECYCLE] ? "off" : "the choices alone") : adaptive ? "on" : "on, but a fixed window recycles nothing"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  safeguard: %s\n", swi->base.flag[SWI_SAFEGUARD] ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  use_pmat: %s\n", swi->base.flag[SWI_USE_PMAT] ? "on" : "off"));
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
  swi->base.flag[SWI_USE_PMAT]  = PETSC_TRUE;
  ksp->data                     = swi;
  ksp->ops->solve               = KSPSolve_SWI;
  ksp->ops->setfromoptions      = KSPSetFromOptions_SWI;
  ksp->ops->view                = KSPView_SWI;
  PetscCall(SCGSolverCreate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
