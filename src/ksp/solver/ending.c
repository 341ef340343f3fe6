/* Decides when a solve ends and why. A tolerance counts as met only by a residual that was recomputed from x. */
#include "solver.h"

#define PEAK_STEPS    10  /* steps that a passing peak may spend above the divergence tolerance */
#define FUTILE_CHECKS 3   /* recomputations without progress before the tolerance counts as out of reach */
#define PROGRESS      0.9 /* the fall from one recomputation to the next that counts as progress */

static inline PetscBool HasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}

static inline PetscBool MeetsDefaultTolerance(KSP ksp)
{
  return (PetscBool)(ksp->converged == KSPConvergedDefault && ksp->rnorm <= ksp->ttol);
}

static inline PetscBool Unverified(KSP ksp)
{
  const SCGRun *run = &((SCGCore *)ksp->data)->run;

  return (PetscBool)(run->verify && !run->fresh && HasTolerance(ksp));
}

/* No further step can be taken. That is a success if nothing is left to do, even where the test asked for more steps. */
PetscErrorCode SCGEndingStuck(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  if (Unverified(ksp) && MeetsDefaultTolerance(ksp)) PetscCall(SCGIterateRefresh(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (SCGAnswerNorm(core) == 0) ksp->reason = KSP_CONVERGED_ATOL;
  else if (!HasTolerance(ksp)) ksp->reason = SCGAnswerNorm(core) <= PETSC_SQRT_MACHINE_EPSILON * core->run.first ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_BREAKDOWN;
  else if (MeetsDefaultTolerance(ksp)) ksp->reason = ksp->rnorm < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  else ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A recomputed residual fell short. Remembers the best such x, and stops once they no longer improve. */
static PetscErrorCode Persevere(KSP ksp)
{
  SCGCore *core = (SCGCore *)ksp->data;
  SCGRun  *run  = &core->run;

  PetscFunctionBegin;
  run->futile = run->verified > 0 && run->norm > (PetscReal)PROGRESS * run->verified ? run->futile + 1 : 0;
  run->noise  = PetscMin(PETSC_MACHINE_EPSILON * run->first, run->norm / 10);
  if (run->verified == 0 || run->norm < run->verified) {
    if (!core->fallback) PetscCall(VecDuplicate(core->r, &core->fallback));
    PetscCall(VecCopy(ksp->vec_sol, core->fallback));
    run->verified = run->norm;
  }
  if (run->futile < FUTILE_CHECKS && run->norm > 0) {
    PetscCall(PetscInfo(ksp, "Going on from the recomputed residual, of norm %g, at step %" PetscInt_FMT "\n", (double)ksp->rnorm, ksp->its));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscInfo(ksp, "Rounding, or an inexact operator, keeps the recomputed residual norm at %g. Try a looser tolerance, or scale the system\n", (double)(run->verified * run->unit)));
  PetscCall(SCGEndingStuck(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls the convergence test, and overrules it where it cannot be right. */
static PetscErrorCode Ask(KSP ksp)
{
  SCGRun *run = &((SCGCore *)ksp->data)->run;

  PetscFunctionBegin;
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (ksp->reason > 0 && PetscIsInfOrNanReal(ksp->rnorm0)) {
    PetscCall(PetscInfo(ksp, "The norm of the right-hand side overflows. Scale the system, or start from a zero guess\n"));
    ksp->reason = KSP_DIVERGED_NANORINF;
  }
  if (ksp->reason != KSP_DIVERGED_DTOL) run->peak = 0;
  else if (ksp->its && ksp->rnorm0 > 0 && ksp->rnorm >= ksp->divtol * ksp->rnorm0 && run->peak++ < PEAK_STEPS) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the residual of step ksp->its, and sets the reason if the solve ends there. It may start a new cycle. */
PetscErrorCode SCGEndingTest(KSP ksp)
{
  SCGCore  *core = (SCGCore *)ksp->data;
  SCGRun   *run  = &core->run;
  PetscBool due;

  PetscFunctionBegin;
  run->noise = PetscMax(run->noise, PETSC_MACHINE_EPSILON * run->norm);
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : SCGAnswerNorm(core) * run->unit;
  /* Where the verdict is foreseeable, recompute first, so that monitors and the history get the true norm too. */
  due = (PetscBool)(MeetsDefaultTolerance(ksp) && ksp->its > ksp->chknorm && ksp->its >= SCGMinimumSteps(ksp));
  if (Unverified(ksp) && (due || SCGAnswerNorm(core) <= run->noise)) PetscCall(SCGIterateRefresh(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall(Ask(ksp));
  if (Unverified(ksp) && ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS) {
    PetscCall(SCGIterateRefresh(ksp));
    if (!ksp->reason) PetscCall(Ask(ksp));
  }

  if (!ksp->reason && run->fresh && ksp->its) PetscCall(Persevere(ksp));
  if (!ksp->reason && SCGAnswerNorm(core) <= PetscSqr(PETSC_MACHINE_EPSILON) * run->first) PetscCall(SCGEndingStuck(ksp));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Handles a zero pivot that only shows that r has shrunk to rounding errors, as when the window spans the whole space. */
PetscErrorCode SCGEndingBreakdown(KSP ksp, PetscBool *handled)
{
  SCGCore *core = (SCGCore *)ksp->data;

  PetscFunctionBegin;
  *handled = (PetscBool)(SCGAnswerNorm(core) <= core->run.noise / PETSC_SQRT_MACHINE_EPSILON && (core->run.cycle || Unverified(ksp) || !HasTolerance(ksp)));
  if (!*handled) PetscFunctionReturn(PETSC_SUCCESS);
  if (Unverified(ksp)) {
    PetscCall(SCGIterateRefresh(ksp));
    if (!ksp->reason) PetscCall(Ask(ksp));
    if (!ksp->reason) PetscCall(Persevere(ksp));
  } else if (HasTolerance(ksp)) PetscCall(SCGIterateRestart(ksp));
  else PetscCall(SCGEndingStuck(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
