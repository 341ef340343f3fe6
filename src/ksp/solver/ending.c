/*
  Decides when a solve ends and why. A tolerance counts as met only by a residual that was recomputed from x.
  docs/endings.md states the rules.
*/
#include "parts.h"

#define PEAK_STEPS    10   /* that a passing peak may spend above the divergence tolerance */
#define FUTILE_CHECKS 3    /* recomputations without progress before the tolerance counts as out of reach */
#define PROGRESS      0.9  /* a fall that counts as progress */
#define USEFUL        0.5  /* a fall that is of use to an outer solver */
#define AGREEMENT     1e-3 /* between a recomputed norm and the one that a user's test accepted */
#define STALL_STEPS   60   /* the fewest without progress that are a stall */

static const char floor_remark[] = "rounding, or an inexact operator, keeps the recomputed residual above the tolerance. If the matrix is singular, call MatSetNullSpace() and MatSetTransposeNullSpace()";
static const char range_remark[] = "the residual stalls: the matrix is singular, and b seems to be outside its range. Call MatSetNullSpace(), and MatSetTransposeNullSpace() for PETSc to project b";
static const char breakdown_remark[] =
  "the pivot of each new direction vanishes, or its step gains nothing, so the operator is singular or indefinite. Try -ksp_type swi with its defaults, or a stronger preconditioner. For a singular matrix, call MatSetNullSpace() and MatSetTransposeNullSpace()";

/* PETSc raises the tab level of every KSP that it makes for another solver. The nest level covers users' own. */
PetscErrorCode SCGIsNested(KSP ksp, PetscBool *nested)
{
  PetscInt tabs;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetTabLevel((PetscObject)ksp, &tabs));
  *nested = (PetscBool)(tabs > 0 || SCGNestLevel(ksp) > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGEndingStart(KSP ksp)
{
  SCGEnding *ending = &SCGSolverOf(ksp)->ending;

  PetscFunctionBegin;
  *ending     = (SCGEnding){.record = PETSC_MAX_REAL};
  ksp->its    = 0;
  ksp->rnorm0 = ksp->ttol = 0;                       /* PETSc's test sets both, also where a user's test calls it */
  ksp->reason             = KSP_CONVERGED_ITERATING; /* a failed set-up has marked some ranks only; applying B tells them all */
  PetscCall(SCGIsNested(ksp, &ending->nested));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool MeetsDefaultTolerance(KSP ksp)
{
  return (PetscBool)(ksp->converged == KSPConvergedDefault && ksp->rnorm <= ksp->ttol);
}

static inline PetscBool Unverified(KSP ksp)
{
  return (PetscBool)(SCGVerifies(ksp) && !SCGFresh(SCGSolverOf(ksp)));
}

/* The norm that was just recomputed is well above that of a stall. */
static inline PetscBool WorseOff(const SCGSolver *solver)
{
  return (PetscBool)(solver->ending.audited && solver->answer.norm > 2 * solver->answer.verified);
}

/* A recurrence that has come down to this norm has lost half of its digits. */
static inline PetscBool Spent(const SCGSolver *solver, PetscReal norm)
{
  return (PetscBool)(norm <= solver->ending.noise / PETSC_SQRT_MACHINE_EPSILON);
}

/* After a turn to the left side, norms start over. */
static void Turned(KSP ksp)
{
  SCGEnding *ending = &SCGSolverOf(ksp)->ending;

  *ending = (SCGEnding){.nested = ending->nested, .record = PETSC_MAX_REAL};
}

/* No further step is of use. That is a success if nothing is left to do, or if an outer solver can work with x. */
static PetscErrorCode Stop(KSP ksp, const char remark[])
{
  SCGSolver *solver = SCGSolverOf(ksp);
  PetscReal  norm, reference;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(ksp, SCGVerifies(ksp)));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  norm      = solver->answer.norm;
  reference = PetscMax(solver->answer.first, ksp->rnorm0);
  if (norm == 0) ksp->reason = KSP_CONVERGED_ATOL;
  else if (!SCGHasTolerance(ksp) && (solver->ending.nested || norm <= PETSC_SQRT_MACHINE_EPSILON * reference)) ksp->reason = KSP_CONVERGED_HAPPY_BREAKDOWN;
  else if (SCGHasTolerance(ksp) && MeetsDefaultTolerance(ksp)) ksp->reason = norm < ksp->abstol ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
  else {
    ksp->reason           = solver->ending.nested && norm <= (PetscReal)USEFUL * reference ? KSP_CONVERGED_HAPPY_BREAKDOWN : KSP_DIVERGED_BREAKDOWN;
    solver->ending.remark = remark;
    PetscCall(PetscInfo(ksp, "Stopping at step %" PetscInt_FMT " with a residual norm of %g: %s\n", ksp->its, (double)norm, remark));
    PetscCheck(ksp->reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "KSPSolve has not converged, reason %s: %s", KSPConvergedReasons[ksp->reason], remark);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops, unless the trouble may be a b outside the range of a singular matrix, and the left side is open to the solve. */
static PetscErrorCode StopOrTurn(KSP ksp, const char remark[])
{
  SCGSolver      *solver   = SCGSolverOf(ksp);
  const PetscReal norm     = SCGAnswerNorm(solver);
  const PetscBool singular = (PetscBool)(solver->system.nullspace && ksp->pc_side == PC_RIGHT && norm > ksp->ttol && !Spent(solver, norm));
  PetscBool       turned   = PETSC_FALSE;

  PetscFunctionBegin;
  if (singular) PetscCall(SCGSideCheckRange(ksp, PETSC_TRUE, &turned));
  if (turned) Turned(ksp);
  else PetscCall(Stop(ksp, singular && !solver->side.consistent ? range_remark : remark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type has nothing more to try. */
PetscErrorCode SCGEndingGiveUp(KSP ksp)
{
  return StopOrTurn(ksp, breakdown_remark);
}

/*
  A recomputed residual fell short of what the recurrence had claimed. Goes on from it for as long as that helps. A nested
  solve has less patience, and none where the noise of an inexact operator already makes up most of the residual.
*/
static PetscErrorCode Persevere(KSP ksp, PetscReal claimed)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  SCGEnding      *ending = &solver->ending;
  const PetscReal norm   = solver->answer.norm;
  const PetscBool noisy  = (PetscBool)(solver->system.inexact && norm > 2 * claimed && norm <= (PetscReal)USEFUL * solver->answer.first);

  PetscFunctionBegin;
  ending->futile = ending->missed > 0 && norm > (PetscReal)PROGRESS * ending->missed ? ending->futile + 1 : 0;
  ending->missed = ending->missed > 0 ? PetscMin(ending->missed, norm) : norm;
  ending->noise  = PetscMin(PETSC_MACHINE_EPSILON * solver->answer.first, norm / 10);
  if (WorseOff(solver)) PetscCall(StopOrTurn(ksp, range_remark));
  else if (norm == 0 || ending->futile >= FUTILE_CHECKS || (ending->nested && (ending->futile || noisy))) PetscCall(StopOrTurn(ksp, floor_remark));
  else {
    PetscCall(PetscInfo(ksp, "Going on from the recomputed residual, of norm %g, at step %" PetscInt_FMT "\n", (double)norm, ksp->its));
    PetscCall(SCGAnswerRemember(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts anew from the recomputed residual, if that is still of use. */
static PetscErrorCode Resume(KSP ksp)
{
  const PetscReal claimed = SCGAnswerNorm(SCGSolverOf(ksp));

  PetscFunctionBegin;
  PetscCall(SCGAnswerRecompute(ksp));
  if (!ksp->reason) PetscCall(Persevere(ksp, claimed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A wide window takes in even the null vector of a singular matrix that has no null space attached, and then "solves" for it
  with rounding errors and a huge x. So a stalled solve remembers its x, and ends if it later finds itself worse off.
*/
static PetscErrorCode Audit(KSP ksp)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  PetscCall(SCGAnswerAudit(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (WorseOff(solver)) PetscCall(StopOrTurn(ksp, range_remark));
  else if (!solver->ending.audited || solver->answer.norm < (PetscReal)PROGRESS * solver->answer.verified) PetscCall(SCGAnswerRemember(ksp));
  solver->ending.audited = (PetscBool)!SCGFresh(solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Watches for a b outside the range of a singular matrix, and for a narrow window that rounding has spoilt. A stall is as many
  steps without progress as came before it.
*/
static PetscErrorCode Watch(KSP ksp)
{
  SCGSolver      *solver   = SCGSolverOf(ksp);
  SCGEnding      *ending   = &solver->ending;
  const PetscReal norm     = SCGAnswerNorm(solver);
  const PetscBool stalled  = (PetscBool)(ksp->its - ending->when > PetscMax(ending->when, STALL_STEPS) && !(norm < (PetscReal)PROGRESS * ending->record));
  const PetscBool singular = (PetscBool)(solver->system.nullspace && ksp->pc_side == PC_RIGHT && !solver->side.consistent);
  PetscBool       turned   = PETSC_FALSE;

  PetscFunctionBegin;
  if (stalled || norm < (PetscReal)PROGRESS * ending->record) {
    ending->record = PetscMin(norm, ending->record);
    ending->when   = ksp->its;
  }
  if (singular && (!ksp->its || stalled)) PetscCall(SCGSideCheckRange(ksp, stalled, &turned));
  if (turned) Turned(ksp);
  else if (singular && ((stalled && !solver->side.consistent) || norm < (1 + (PetscReal)AGREEMENT) * solver->side.floor)) PetscCall(Stop(ksp, range_remark));
  else if (stalled && Unverified(ksp) && solver->window.shape.wide) PetscCall(Audit(ksp));
  else if (stalled && Unverified(ksp) && Spent(solver, ending->record)) PetscCall(Resume(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the step, calls the convergence test, and overrules it where it cannot be right. */
static PetscErrorCode Ask(KSP ksp)
{
  SCGEnding *ending = &SCGSolverOf(ksp)->ending;

  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (ksp->reason > 0 && PetscIsInfOrNanReal(ksp->rnorm0)) {
    PetscCall(PetscInfo(ksp, "The norm of the right-hand side overflows. Scale the system, or start from a zero guess\n"));
    ksp->reason = KSP_DIVERGED_NANORINF;
  }
  if (ksp->reason != KSP_DIVERGED_DTOL) ending->peak = 0;
  else if (ksp->its && ksp->rnorm0 > 0 && ksp->rnorm >= ksp->divtol * ksp->rnorm0 && ending->peak++ < PEAK_STEPS) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's test has accepted a norm from the recurrence. It is asked once a step, so its verdict stands only if that norm was true. */
static PetscErrorCode Confirm(KSP ksp)
{
  SCGEnding      *ending   = &SCGSolverOf(ksp)->ending;
  const PetscReal accepted = ksp->rnorm;

  PetscFunctionBegin;
  PetscCall(SCGAnswerRecompute(ksp));
  if (ksp->reason < 0 || ksp->reason == KSP_CONVERGED_STEP_LENGTH) PetscFunctionReturn(PETSC_SUCCESS);
  ending->overruled = (PetscBool)(ksp->rnorm > (accepted <= ksp->ttol ? ksp->ttol : (1 + (PetscReal)AGREEMENT) * accepted));
  if (ending->overruled) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the residual of step ksp->its, and sets the reason if the solve ends there. It may leave the window idle. */
PetscErrorCode SCGEndingTest(KSP ksp)
{
  SCGSolver      *solver  = SCGSolverOf(ksp);
  SCGEnding      *ending  = &solver->ending;
  const PetscReal claimed = SCGAnswerNorm(solver);
  PetscBool       due, turned = PETSC_FALSE;

  PetscFunctionBegin;
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : claimed;
  if (PetscIsInfOrNanReal(claimed)) {
    PetscCall(SCGSystemFail(ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Where the verdict is foreseeable, recompute first, so that monitors and the history get the true norm too. */
  ending->noise = PetscMax(ending->noise, PETSC_MACHINE_EPSILON * claimed);
  due           = (PetscBool)(MeetsDefaultTolerance(ksp) && ksp->its > ksp->chknorm && ksp->its >= SCGMinimumSteps(ksp));
  if (Unverified(ksp) && (due || claimed <= ending->noise || (ending->overruled && !solver->polynomial.stage))) {
    ending->overruled = PETSC_FALSE;
    PetscCall(SCGAnswerRecompute(ksp));
  }
  if (!ksp->reason) PetscCall(Ask(ksp));
  if (Unverified(ksp) && ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS) PetscCall(Confirm(ksp));
  if ((ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL) && ksp->rnorm <= ksp->rtol * ksp->rnorm0) PetscCall(SCGSideCheckRows(ksp, &turned));

  if (turned) Turned(ksp);
  else if (!ksp->reason && SCGFresh(solver) && ksp->its) PetscCall(Persevere(ksp, claimed));
  else if (!ksp->reason && claimed <= PetscSqr(PETSC_MACHINE_EPSILON) * solver->answer.first) PetscCall(Stop(ksp, floor_remark));
  else if (!ksp->reason && SCGHasTolerance(ksp)) PetscCall(Watch(ksp));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deals with a vanishing pivot that is no breakdown: r has shrunk to rounding errors, or so suddenly that B took it for zero. */
PetscErrorCode SCGEndingExcuse(KSP ksp, PetscInt cycle, PetscBool *excused)
{
  SCGSolver      *solver = SCGSolverOf(ksp);
  const PetscBool spent  = Spent(solver, SCGAnswerNorm(solver));

  PetscFunctionBegin;
  *excused = PETSC_TRUE;
  if (spent && !SCGHasTolerance(ksp)) PetscCall(Stop(ksp, floor_remark));
  else if (cycle && (spent || solver->window.gauge.faint)) PetscCall(Resume(ksp));
  else *excused = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the answer, and its norm. A failure gets a recomputed one, except where an outer solver just counts steps. */
PetscErrorCode SCGEndingFinish(KSP ksp)
{
  SCGSolver      *solver  = SCGSolverOf(ksp);
  const PetscBool counted = (PetscBool)(solver->ending.nested && ksp->reason == KSP_DIVERGED_ITS);

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(ksp, (PetscBool)(SCGVerifies(ksp) && ksp->reason < 0 && ksp->reason != KSP_DIVERGED_NANORINF && !counted)));
  if (ksp->reason < 0) SCGWindowAbandon(&solver->window);
  PetscFunctionReturn(PETSC_SUCCESS);
}
