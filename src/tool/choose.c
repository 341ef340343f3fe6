/* With no preconditioner named, tries PETSc's default and then others, until the solve converges. */
#include <petscscg.h>
#include "command.h"
#include <petsc/private/kspimpl.h>

#define TRIAL_STEPS 1000 /* for each of the others. If none converges in so many, the best gets all that -ksp_max_it allows. */

/* On one rank, and on several. Jacobi's takes a zero on the diagonal for 1. */
static const char *const candidates[][2] = {
  {"-pc_type ilu -pc_factor_shift_type nonzero", "-pc_type bjacobi -sub_pc_factor_shift_type nonzero"},
  {"-pc_type jacobi", "-pc_type jacobi"},
  {"-pc_type none", "-pc_type none"},
  {"-pc_type lu -pc_factor_shift_type nonzero", "-pc_type redundant -redundant_pc_factor_shift_type nonzero"},
};

/*
  The residual decides the status, so any solver that can tests that one, unless the user chose a side or a norm. Ours do anyway.
  Two offer it but get it wrong, in PETSc 3.18 to 3.26: KSPBCGSL leaves the preconditioner off its answer, and KSPCR updates r with the wrong sign.
*/
static PetscErrorCode PreferTheTrueNorm(KSP ksp)
{
  const PetscInt *sides  = ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED];
  const PetscBool chosen = (PetscBool)(ksp->pc_side_set != PC_SIDE_DEFAULT || ksp->normtype_set != KSP_NORM_DEFAULT);
  PetscBool       exempt;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &exempt, KSPSWI, KSPSCG, KSPBCGSL, KSPCR, ""));
  if (exempt || chosen || ksp->normtype == KSP_NORM_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (sides[PC_LEFT] || sides[PC_RIGHT]) PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* preonly reads no tolerance, but its x is held to one too. */
static PetscErrorCode ReadTolerances(KSP ksp)
{
  PetscReal rtol, atol;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_rtol", &rtol, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_atol", &atol, NULL));
  PetscCall(KSPSetTolerances(ksp, rtol, atol, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(Mat A, KSP *ksp)
{
  PetscBool direct;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, KSPSWI));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPSetDiagonalScaleFix(*ksp, PETSC_TRUE)); /* or -ksp_diagonal_scale would leave A and b scaled */
  PetscCall(PetscObjectTypeCompare((PetscObject)*ksp, KSPPREONLY, &direct));
  PetscCall((direct ? ReadTolerances : PreferTheTrueNorm)(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A solver may pass on a norm that the user did not choose, as under PCEISENSTAT, and leave a residual above the tolerance.
  It then solves again, until that norm is lower by twice what the residual lacked. The first x stays unless the second will do.
*/
static PetscErrorCode Tighten(KSP ksp, Vec b, Vec x, History *history, Outcome *outcome)
{
  const PetscBool passed = (PetscBool)(outcome->reason == KSP_CONVERGED_RTOL || outcome->reason == KSP_CONVERGED_ATOL);
  PetscBool       side, norm;
  PetscReal       rtol;
  PetscInt        most;
  Outcome         second;
  Vec             other;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_pc_side", &side));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_norm_type", &norm));
  if (side || norm || !passed || outcome->solved || PetscIsInfOrNanReal(outcome->residual) || !(outcome->tested > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  rtol = PetscMin(outcome->tested / history->reference, 1) * outcome->bound / outcome->residual / 2;
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
  PetscCall(KSPSetTolerances(ksp, rtol, 0, PETSC_DEFAULT, PetscMax(most - outcome->steps, 0)));
  PetscCall(VecDuplicate(x, &other));
  PetscCall(VecZeroEntries(other));
  history->count = 0;
  PetscCall(HistorySolve(history, history->name, ksp, b, other, &second));
  if (second.reason > 0 && second.residual <= outcome->bound) {
    second.steps += outcome->steps;
    second.seconds += outcome->seconds;
    second.solved = PETSC_TRUE;
    *outcome      = second;
    PetscCall(VecCopy(other, x));
  }
  PetscCall(VecDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the samples of an earlier attempt. With no options of its own, it notes the type that PETSc took. */
static PetscErrorCode Try(Mat A, Vec b, Vec x, PetscInt steps, History *history, Attempt *attempt)
{
  PetscInt most;
  KSPType  type;
  PCType   name;
  KSP      ksp;
  PC       pc;

  PetscFunctionBeginUser;
  history->count = 0;
  PetscCall(VecZeroEntries(x));
  PetscCall(SolverCreate(A, &ksp));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
  PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PetscMin(most, steps)));
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(PetscStrncpy(attempt->type, type, sizeof(attempt->type)));
  PetscCall(HistorySolve(history, type, ksp, b, x, &attempt->outcome));
  PetscCall(Tighten(ksp, b, x, history, &attempt->outcome));
  PetscCall(Advise(ksp, &attempt->outcome, attempt->advice));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &name));
  if (!attempt->options[0]) PetscCall(PetscSNPrintf(attempt->options, sizeof(attempt->options), "-pc_type %s", name));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes out of the database what a candidate has put in. */
static PetscErrorCode Withdraw(const char options[])
{
  char name[64];

  PetscFunctionBeginUser;
  for (const char *at = options; (at = strchr(at, '-')); at++) {
    PetscCall(PetscStrncpy(name, at, strcspn(at, " ") + 1));
    PetscCall(PetscOptionsClearValue(NULL, name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No preconditioner helps at the floor, and a limit that the user set is the user's to raise. */
static PetscErrorCode Final(const Outcome *outcome, PetscBool *final)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_max_it", final));
  *final = (PetscBool)(outcome->solved || (outcome->reason == KSP_DIVERGED_ITS ? *final : outcome->residual < 100 * PETSC_MACHINE_EPSILON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If none works, x and the attempt are those with the least residual. */
PetscErrorCode SolveSomehow(Mat A, Vec b, Vec x, History *history, Attempt *attempt)
{
  PetscBool   named, final;
  PetscMPIInt ranks;
  Attempt     next;
  Vec         other;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &named));
  *attempt = (Attempt){0};
  PetscCall(Try(A, b, x, PETSC_INT_MAX, history, attempt));
  next = *attempt;
  PetscCall(Final(&next.outcome, &final));
  if (named) attempt->options[0] = '\0';
  PetscCall(VecDuplicate(x, &other));
  for (size_t k = 0; !named && !final && k < PETSC_STATIC_ARRAY_LENGTH(candidates); k++) {
    const char *options = candidates[k][ranks > 1];

    if (k == 0 && next.outcome.reason != KSP_DIVERGED_PC_FAILED) continue; /* a shift changes nothing without a zero pivot */
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "note: %s ended with %s; trying %s\n", next.options, next.outcome.reason > 0 ? "a residual above the tolerance" : KSPConvergedReasons[next.outcome.reason], options));
    PetscCall(PetscStrncpy(next.options, options, sizeof(next.options)));
    PetscCall(PetscOptionsInsertString(NULL, options));
    PetscCall(Try(A, b, other, TRIAL_STEPS, history, &next));
    PetscCall(Withdraw(options));
    final = next.outcome.solved;
    if (!final && (PetscIsInfOrNanReal(next.outcome.residual) || next.outcome.residual >= attempt->outcome.residual)) continue;
    *attempt = next;
    PetscCall(VecCopy(other, x));
  }
  PetscCall(VecDestroy(&other));
  if (!named && !final && attempt->outcome.steps == TRIAL_STEPS) {
    PetscCall(PetscOptionsInsertString(NULL, attempt->options));
    PetscCall(Try(A, b, x, PETSC_INT_MAX, history, attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
