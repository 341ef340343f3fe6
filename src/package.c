#include "package.h"

PetscLogEvent    SCG_PPass, SCG_QPass, SCG_Update;
static PetscBool registered, cited;

static PetscErrorCode SCGFinalizePackage(void)
{
  PetscFunctionBegin;
  registered = cited = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGRegisterEvents(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(PetscLogEventRegister("KSPSCGPassP", KSP_CLASSID, &SCG_PPass));
  PetscCall(PetscLogEventRegister("KSPSCGPassQ", KSP_CLASSID, &SCG_QPass));
  PetscCall(PetscLogEventRegister("KSPSCGUpdate", KSP_CLASSID, &SCG_Update));
  PetscCall(PetscRegisterFinalize(SCGFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGCite(void)
{
  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister("@misc{HuangDaiOrbanSaunders,\n"
                                   "  author = {Na Huang and Yu-Hong Dai and Dominique Orban and Michael A. Saunders},\n"
                                   "  title  = {A semi-conjugate gradient method for solving unsymmetric positive definite linear systems}\n"
                                   "}\n",
                                   &cited));
  PetscFunctionReturn(PETSC_SUCCESS);
}
