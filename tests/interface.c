/* Settings, refusals, the view, and the life cycle of a solver. */
#include "harness.h"

typedef struct {
  KSPType     type;
  const char *option;
  PetscErrorCode (*set)(KSP, PetscBool);
  PetscErrorCode (*get)(KSP, PetscBool *);
  PetscBool initial;
} Flag;

typedef struct {
  KSPType     type;
  const char *option;
  PetscErrorCode (*set)(KSP, PetscInt);
  PetscErrorCode (*get)(KSP, PetscInt *);
  PetscInt    initial, bad;
  const char *refusal;
} Count;

static PetscErrorCode Create(KSPType type, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "my_"));
  PetscCall(KSPSetType(*ksp, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveOption(KSP ksp, const char option[], PetscInt value)
{
  char text[128];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(text, sizeof(text), "-my_ksp_%s %" PetscInt_FMT, option, value));
  PetscCall(SetOptions(text));
  PetscCall(KSPSetFromOptions(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flags(void)
{
  const Flag flags[] = {
    {KSPSCG, "scg_fused", KSPSCGSetFused, KSPSCGGetFused, PETSC_TRUE},
    {KSPSCG, "scg_use_gpu", KSPSCGSetUseGPU, KSPSCGGetUseGPU, PETSC_FALSE},
    {KSPSWI, "swi_use_gpu", KSPSWISetUseGPU, KSPSWIGetUseGPU, PETSC_FALSE},
    {KSPSCG, "scg_smooth", KSPSCGSetSmooth, KSPSCGGetSmooth, PETSC_FALSE},
    {KSPSCG, "scg_verify", KSPSCGSetVerify, KSPSCGGetVerify, PETSC_TRUE},
    {KSPSWI, "swi_fused", KSPSWISetFused, KSPSWIGetFused, PETSC_TRUE},
    {KSPSWI, "swi_smooth", KSPSWISetSmooth, KSPSWIGetSmooth, PETSC_FALSE},
    {KSPSWI, "swi_verify", KSPSWISetVerify, KSPSWIGetVerify, PETSC_TRUE},
    {KSPSWI, "swi_use_pmat", KSPSWISetUsePmat, KSPSWIGetUsePmat, PETSC_TRUE},
    {KSPSWI, "swi_choose_degree", KSPSWISetChooseDegree, KSPSWIGetChooseDegree, PETSC_FALSE},
    {KSPSWI, "swi_safeguard", KSPSWISetSafeguard, KSPSWIGetSafeguard, PETSC_TRUE},
    {KSPSWI, "swi_monitor_window", KSPSWISetMonitorWindow, KSPSWIGetMonitorWindow, PETSC_FALSE},
  };

  PetscFunctionBeginUser;
  for (const Flag *f = flags; f < flags + LENGTH(flags); f++) {
    PetscBool got[3];
    KSP       ksp;

    PetscCall(Create(f->type, &ksp));
    PetscCall(f->get(ksp, &got[0]));
    PetscCall(GiveOption(ksp, f->option, !f->initial));
    PetscCall(f->get(ksp, &got[1]));
    PetscCall(f->set(ksp, f->initial));
    PetscCall(f->get(ksp, &got[2]));
    Expect(got[0] == f->initial && got[1] != f->initial && got[2] == f->initial, "%s", f->option);
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(f->set(ksp, PETSC_TRUE));
    ExpectError(f->get(ksp, got), PETSC_ERR_ARG_WRONG, "not gmres");
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver decides on these unless the user has, and the getter says which it is. So setting what it gives changes nothing. */
static PetscErrorCode Choices(void)
{
  const struct {
    KSPType     type;
    const char *option;
    PetscErrorCode (*set)(KSP, PetscBool3);
    PetscErrorCode (*get)(KSP, PetscBool3 *);
  } choices[] = {
    {KSPSCG, "scg_single_reduction", KSPSCGSetSingleReduction, KSPSCGGetSingleReduction},
    {KSPSWI, "swi_single_reduction", KSPSWISetSingleReduction, KSPSWIGetSingleReduction},
    {KSPSWI, "swi_recycle", KSPSWISetRecycle, KSPSWIGetRecycle},
  };

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(choices); k++) {
    PetscBool3 got[4];
    KSP        ksp;

    PetscCall(Create(choices[k].type, &ksp));
    PetscCall(choices[k].get(ksp, &got[0]));
    PetscCall(GiveOption(ksp, choices[k].option, 1));
    PetscCall(choices[k].get(ksp, &got[1]));
    PetscCall(choices[k].set(ksp, PETSC_BOOL3_FALSE));
    PetscCall(choices[k].get(ksp, &got[2]));
    PetscCall(choices[k].set(ksp, got[0]));
    PetscCall(choices[k].get(ksp, &got[3]));
    Expect(got[0] == PETSC_BOOL3_UNKNOWN && got[1] == PETSC_BOOL3_TRUE && got[2] == PETSC_BOOL3_FALSE && got[3] == got[0], "%s", choices[k].option);
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(choices[k].set(ksp, PETSC_BOOL3_TRUE));
    ExpectError(choices[k].get(ksp, got), PETSC_ERR_ARG_WRONG, "not gmres");
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two long solves, whose window grows and whose choices carry over. */
static PetscErrorCode GettersAndSettersChangeNothing(void)
{
  System system[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscBool3 choice;
    PetscInt   bound;

    PetscCall(SystemModel((Model){.grid = 50, .shift = SINGLE ? 0 : -0.05}, &system[k]));
    PetscCall(Configure(&system[k], "-ksp_rtol %g -ksp_swi_latency 1e6", LOOSE));
    PetscCall(KSPSWISetSingleReduction(system[k].ksp, PETSC_BOOL3_UNKNOWN));
    PetscCall(KSPSWIGetMaxWindow(system[k].ksp, &bound));
    if (k) PetscCall(KSPSWISetMaxWindow(system[k].ksp, bound));
    PetscCall(KSPSWIGetRecycle(system[k].ksp, &choice));
    if (k) PetscCall(KSPSWISetRecycle(system[k].ksp, choice));
    PetscCall(KSPSWIGetSingleReduction(system[k].ksp, &choice));
    if (k) PetscCall(KSPSWISetSingleReduction(system[k].ksp, choice));
    for (int solve = 0; solve < 2; solve++) PetscCall(ExpectSolved(&system[k], 1));
  }
  Expect(system[0].steps == system[1].steps, "%" PetscInt_FMT " steps against %" PetscInt_FMT, system[1].steps, system[0].steps);
  PetscCall(ExpectSameHistory(&system[1], &system[0], system[0].reported, CLOSE));
  for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Counts(void)
{
  const Count counts[] = {
    {KSPSCG, "scg_restart", KSPSCGSetRestart, KSPSCGGetRestart, PETSC_DECIDE, 0, "Restart 0 is out of range: it must be at least 1"},
    {KSPSWI, "swi_window", KSPSWISetWindow, KSPSWIGetWindow, PETSC_DECIDE, -5, "Window -5 is out of range: it must be at least 0"},
    {KSPSWI, "swi_degree", KSPSWISetDegree, KSPSWIGetDegree, PETSC_DECIDE, 0, "Degree 0 is out of range: it must be at least 1"},
    {KSPSWI, "swi_max_window", KSPSWISetMaxWindow, KSPSWIGetMaxWindow, PETSC_DECIDE, -2, "window -2 is out of range: it must be at least 0"},
  };

  PetscFunctionBeginUser;
  for (const Count *c = counts; c < counts + LENGTH(counts); c++) {
    PetscInt got[3];
    KSP      ksp;

    PetscCall(Create(c->type, &ksp));
    PetscCall(c->get(ksp, &got[0]));
    PetscCall(GiveOption(ksp, c->option, 7));
    ExpectError(c->set(ksp, c->bad), PETSC_ERR_ARG_OUTOFRANGE, c->refusal);
    PetscCall(c->get(ksp, &got[1]));
    PetscCall(c->set(ksp, c->initial));
    PetscCall(c->get(ksp, &got[2]));
    Expect(got[0] == c->initial && got[1] == 7 && got[2] == c->initial, "%s", c->option);
    PetscCall(KSPSetType(ksp, KSPBCGS));
    PetscCall(c->set(ksp, 3));
    ExpectError(c->get(ksp, got), PETSC_ERR_ARG_WRONG, "not bcgs");
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SidesAndNorms(void)
{
  const struct {
    const char *options;
    PCSide      side;
    KSPNormType norm;
  } forms[] = {
    {"", PC_RIGHT, KSP_NORM_UNPRECONDITIONED},        {"-ksp_pc_side left", PC_LEFT, KSP_NORM_PRECONDITIONED},           {"-ksp_norm_type preconditioned", PC_LEFT, KSP_NORM_PRECONDITIONED},
    {"-ksp_norm_type none", PC_RIGHT, KSP_NORM_NONE}, {"-ksp_norm_type none -ksp_pc_side left", PC_LEFT, KSP_NORM_NONE},
  };
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  for (PetscInt k = 0; k < LENGTH(forms); k++) {
    PCSide      side;
    KSPNormType norm;

    PetscCall(Configure(&system, "-pc_type jacobi -ksp_max_it 40 %s %s", forms[k].options, forms[k].norm == KSP_NORM_NONE ? "-ksp_convergence_test skip" : ""));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(KSPGetPCSide(system.ksp, &side));
    PetscCall(KSPGetNormType(system.ksp, &norm));
    Expect(side == forms[k].side && norm == forms[k].norm, "%s", forms[k].options);
  }
  PetscCall(Configure(&system, "-ksp_pc_side symmetric"));
  ExpectError(KSPSetUp(system.ksp), PETSC_ERR_SUP, "does not support");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoRitzVectors(void)
{
  PetscReal re[2], im[2];
  PetscInt  n = 1;
  System    system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  PetscCall(Configure(&system, " "));
  PetscCall(KSPSetComputeRitz(system.ksp, PETSC_TRUE));
  PetscCall(ExpectSolved(&system, 1));
  ExpectError(KSPComputeRitz(system.ksp, PETSC_TRUE, PETSC_TRUE, &n, &system.x, re, im), PETSC_ERR_SUP, "no Ritz vectors");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Amounts(void)
{
  const struct {
    const char *option;
    PetscErrorCode (*set)(KSP, PetscReal);
    PetscErrorCode (*get)(KSP, PetscReal *);
    PetscReal initial;
  } amounts[] = {{"swi_cost", KSPSWISetCost, KSPSWIGetCost, PETSC_DECIDE}, {"swi_latency", KSPSWISetLatency, KSPSWIGetLatency, PETSC_DECIDE}, {"swi_memory", KSPSWISetMemory, KSPSWIGetMemory, 64}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(amounts); k++) {
    PetscReal got[3];
    KSP       ksp;

    PetscCall(Create(KSPSWI, &ksp));
    PetscCall(amounts[k].get(ksp, &got[0]));
    PetscCall(GiveOption(ksp, amounts[k].option, 70));
    ExpectError(amounts[k].set(ksp, -3), PETSC_ERR_ARG_OUTOFRANGE, "-3. is out of range");
    PetscCall(amounts[k].get(ksp, &got[1]));
    PetscCall(amounts[k].set(ksp, amounts[k].initial));
    PetscCall(amounts[k].get(ksp, &got[2]));
    Expect(got[0] == amounts[k].initial && got[1] == 70 && got[2] == amounts[k].initial, "%s", amounts[k].option);
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(amounts[k].set(ksp, 3));
    ExpectError(amounts[k].get(ksp, got), PETSC_ERR_ARG_WRONG, "not gmres");
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  PetscCall(Configure(&system, " "));
  PetscCall(ExpectView(system.ksp, variant.swi ? "window: adaptive, at most 30" : "restart: never", NULL));
  PetscCall(ExpectView(system.ksp, "vectors held: 0", NULL));
  PetscCall(Configure(&system, "-ksp_swi_window 4 -ksp_scg_restart 4"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, variant.swi ? "window: 4" : "restart: 4", NULL));
  PetscCall(ExpectView(system.ksp, variant.fused ? "kernel: fused" : "kernel: Vec calls", NULL));
  PetscCall(ExpectView(system.ksp, variant.single ? "single_reduction: on" : "single_reduction: off", NULL));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After each change, one long-lived solver must take the very steps of a new one. */
static PetscErrorCode Changes(void)
{
  const char *const changes[] = {"-ksp_swi_window 6 -ksp_scg_restart 9", "-ksp_swi_window 2 -ksp_scg_restart 3", "-ksp_swi_window 12 -ksp_scg_restart -1 -ksp_$_smooth", "-ksp_type gmres", "-ksp_type scg", "-ksp_type swi",
                                 "-ksp_swi_fused 0 -ksp_type swi"};
  System            old       = {0}, fresh;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &old.ksp));
  PetscCall(KSPSetResidualHistory(old.ksp, NULL, 1000, PETSC_TRUE));
  for (PetscInt k = 0; k < 3 * LENGTH(changes); k++) {
    PetscCall(SystemRandom(20 + k / 2, 2, &fresh));
    PetscCall(Configure(&fresh, "-pc_type jacobi -ksp_pc_side right %s", changes[k / 3]));
    PetscCall(ExpectSolved(&fresh, 1));
    if (k % 2 == 0) PetscCall(KSPReset(old.ksp));
    old = (System){.ksp = old.ksp, .A = fresh.A, .b = fresh.b, .x = fresh.x};
    PetscCall(KSPSetOperators(old.ksp, old.A, old.A));
    PetscCall(KSPSetFromOptions(old.ksp));
    PetscCall(ExpectSolved(&old, 1));
    PetscCall(ExpectSameHistory(&old, &fresh, 8, CLOSE));
    PetscCall(SystemDestroy(&fresh));
  }
  PetscCall(KSPDestroy(&old.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(Flags, ONCE), CASE(Choices, ONCE), CASE(GettersAndSettersChangeNothing, ONCE), CASE(Counts, ONCE), CASE(SidesAndNorms, BOTH), CASE(NoRitzVectors, BOTH), CASE(Amounts, ONCE), CASE(View, BOTH), CASE(Changes, BOTH),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
