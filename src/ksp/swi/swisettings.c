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
  PetscCall(SCGAcceptCount(ksp, KSPSWI, "Largest window", window, 0, NULL, &match));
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
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveReal(ksp, cost, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &match));
  PetscCheck(!match || cost >= 0 || cost == (PetscReal)PETSC_DECIDE, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "Cost %g is out of range: it must be at least 0, or PETSC_DECIDE (-1) for an estimate", (double)cost);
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

PetscErrorCode KSPSWISetRecycle(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SWI_RECYCLE, flag);
}

PetscErrorCode KSPSWIGetRecycle(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SWI_RECYCLE, flag);
}

PetscErrorCode KSPSWIResetRecycle(KSP ksp)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &match));
  if (match) ((KSP_SWI *)ksp->data)->ledger = (SWILedger){0};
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

PetscErrorCode KSPSWISetSingleReduction(KSP ksp, PetscBool flag)
{
  return SCGSetFlag(ksp, KSPSWI, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSWIGetSingleReduction(KSP ksp, PetscBool *flag)
{
  return SCGGetFlag(ksp, KSPSWI, SCG_SINGLE_REDUCTION, flag);
}

PetscErrorCode KSPSWISetAcceptFloor(KSP ksp, PetscBool3 accept)
{
  return SCGSetFloor(ksp, KSPSWI, accept);
}

PetscErrorCode KSPSWIGetAcceptFloor(KSP ksp, PetscBool3 *accept)
{
  return SCGGetFloor(ksp, KSPSWI, accept);
}
