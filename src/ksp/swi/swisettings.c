/* The setters and getters of KSPSWI. */
#include "swi.h"

PetscErrorCode KSPSWISetWindow(KSP ksp, PetscInt window)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(SCGAcceptCount(ksp, KSPSWI, "Window", window, 0, "an adaptive window", &match));
  if (match) ((KSP_SWI *)ksp->data)->window = window;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetWindow(KSP ksp, PetscInt *window)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(window, 2);
  *window = ((KSP_SWI *)ksp->data)->window;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetMaxWindow(KSP ksp, PetscInt window)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(SCGAcceptCount(ksp, KSPSWI, "Largest window", window, 0, "a bound from the memory", &match));
  if (match) ((KSP_SWI *)ksp->data)->max_window = window;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetMaxWindow(KSP ksp, PetscInt *window)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(window, 2);
  *window = ((KSP_SWI *)ksp->data)->max_window;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a setter: tells whether the KSP has this type, and if so refuses a negative amount. `decide` is what PETSC_DECIDE means, if allowed. */
static PetscErrorCode AcceptAmount(KSP ksp, const char name[], PetscReal amount, const char decide[], PetscBool *match)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveReal(ksp, amount, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, match));
  PetscCheck(!*match || amount >= 0 || (decide && amount == (PetscReal)PETSC_DECIDE), PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "%s %g is out of range: it must be at least 0%s%s", name, (double)amount,
             decide ? ", or PETSC_DECIDE (-1) for " : "", decide ? decide : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetMemory(KSP ksp, PetscReal megabytes)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(AcceptAmount(ksp, "Memory", megabytes, NULL, &match));
  if (match) ((KSP_SWI *)ksp->data)->memory = megabytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetMemory(KSP ksp, PetscReal *megabytes)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(megabytes, 2);
  *megabytes = ((KSP_SWI *)ksp->data)->memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetDegree(KSP ksp, PetscInt degree)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(SCGAcceptCount(ksp, KSPSWI, "Degree", degree, 1, "a choice by the cost", &match));
  if (match) ((KSP_SWI *)ksp->data)->degree = degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetDegree(KSP ksp, PetscInt *degree)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(degree, 2);
  *degree = ((KSP_SWI *)ksp->data)->degree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetCost(KSP ksp, PetscReal cost)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(AcceptAmount(ksp, "Cost", cost, "an estimate", &match));
  if (match) ((KSP_SWI *)ksp->data)->cost = cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetCost(KSP ksp, PetscReal *cost)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(cost, 2);
  *cost = ((KSP_SWI *)ksp->data)->cost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetLatency(KSP ksp, PetscReal latency)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(AcceptAmount(ksp, "Latency", latency, "an estimate", &match));
  if (match) ((KSP_SWI *)ksp->data)->latency = latency;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWIGetLatency(KSP ksp, PetscReal *latency)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, KSPSWI));
  PetscAssertPointer(latency, 2);
  *latency = ((KSP_SWI *)ksp->data)->latency;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetChooseDegree(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SWI_CHOOSE_DEGREE, flag);
}

PetscErrorCode KSPSWIGetChooseDegree(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SWI_CHOOSE_DEGREE, flag);
}

PetscErrorCode KSPSWISetUsePmat(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SWI_USE_PMAT, flag);
}

PetscErrorCode KSPSWIGetUsePmat(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SWI_USE_PMAT, flag);
}

PetscErrorCode KSPSWISetRecycle(KSP ksp, PetscBool3 flag)
{
  return SCGSetChoice(ksp, KSPSWI, SWI_RECYCLE, flag);
}

PetscErrorCode KSPSWIGetRecycle(KSP ksp, PetscBool3 *flag)
{
  return SCGGetChoice(ksp, KSPSWI, SWI_RECYCLE, flag);
}

PetscErrorCode KSPSWIResetRecycle(KSP ksp)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &match));
  if (match) ((KSP_SWI *)ksp->data)->reusable = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSWISetSafeguard(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SWI_SAFEGUARD, flag);
}

PetscErrorCode KSPSWIGetSafeguard(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SWI_SAFEGUARD, flag);
}

PetscErrorCode KSPSWISetMonitorWindow(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SWI_MONITOR_WINDOW, flag);
}

PetscErrorCode KSPSWIGetMonitorWindow(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SWI_MONITOR_WINDOW, flag);
}

PetscErrorCode KSPSWISetFused(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SCG_FUSED, flag);
}

PetscErrorCode KSPSWIGetFused(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SCG_FUSED, flag);
}

PetscErrorCode KSPSWISetUseGPU(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SCG_USE_GPU, flag);
}

PetscErrorCode KSPSWIGetUseGPU(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SCG_USE_GPU, flag);
}

PetscErrorCode KSPSWISetSmooth(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SCG_SMOOTH, flag);
}

PetscErrorCode KSPSWIGetSmooth(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SCG_SMOOTH, flag);
}

PetscErrorCode KSPSWISetVerify(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SCG_VERIFY, flag);
}

PetscErrorCode KSPSWIGetVerify(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SCG_VERIFY, flag);
}

PetscErrorCode KSPSWISetSingleReduction(KSP ksp, PetscBool3 flag)
{
  return SCGSetChoice(ksp, KSPSWI, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSWIGetSingleReduction(KSP ksp, PetscBool3 *flag)
{
  return SCGGetChoice(ksp, KSPSWI, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSWISetAcceptFloor(KSP ksp, PetscBool3 accept)
{
  return SCGSetChoice(ksp, KSPSWI, SCG_ACCEPT_FLOOR, accept);
}

PetscErrorCode KSPSWIGetAcceptFloor(KSP ksp, PetscBool3 *accept)
{
  return SCGGetChoice(ksp, KSPSWI, SCG_ACCEPT_FLOOR, accept);
}
