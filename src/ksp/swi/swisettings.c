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
