#include "package.h"
#include <stdatomic.h>

PetscLogEvent      SCG_PPass, SCG_QPass, SCG_Update, SCG_Compress, SCG_Pack, SCG_PackedMult;
static PetscBool   registered;
static atomic_flag cited = ATOMIC_FLAG_INIT; /* threads may each run a solver */

static PetscErrorCode SCGFinalizePackage(void)
{
  PetscFunctionBegin;
  registered = PETSC_FALSE;
  atomic_flag_clear(&cited);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank must have the same events, in the same order, whether or not it ever makes a solver. */
PetscErrorCode SCGRegisterEvents(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(PetscLogEventRegister("KSPSCGPassP", KSP_CLASSID, &SCG_PPass));
  PetscCall(PetscLogEventRegister("KSPSCGPassQ", KSP_CLASSID, &SCG_QPass));
  PetscCall(PetscLogEventRegister("KSPSCGUpdate", KSP_CLASSID, &SCG_Update));
  PetscCall(PetscLogEventRegister("KSPSCGCompress", KSP_CLASSID, &SCG_Compress));
  PetscCall(PetscLogEventRegister("KSPSCGPack", KSP_CLASSID, &SCG_Pack));
  PetscCall(PetscLogEventRegister("KSPSCGPackedMult", KSP_CLASSID, &SCG_PackedMult));
  PetscCall(PetscRegisterFinalize(SCGFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGCite(void)
{
  PetscFunctionBegin;
  if (atomic_flag_test_and_set(&cited)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCitationsRegister("@misc{HuangDaiOrbanSaunders,\n"
                                   "  author = {Na Huang and Yu-Hong Dai and Dominique Orban and Michael A. Saunders},\n"
                                   "  title  = {A semi-conjugate gradient method for solving unsymmetric positive definite linear systems}\n"
                                   "}\n",
                                   NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
