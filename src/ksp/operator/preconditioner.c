/* What the type of a preconditioner tells of it. PETSc has no call that asks whether one is linear, or whether its parts have transposes. */
#include "operator.h"

static PetscErrorCode HasTranspose(PC pc, PetscBool *transposes)
{
  PetscBool factors, sweeps;
  Mat       F;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCILU, PCLU, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sweeps));
  PetscCall(PCApplyTransposeExists(pc, transposes));
  if (factors) PetscCall(PCFactorGetMatrix(pc, &F));
  if (factors) PetscCall(MatHasOperation(F, MATOP_SOLVE_TRANSPOSE, transposes));
  if (sweeps) *transposes = PETSC_FALSE; /* PETSc applies the same sweep, or refuses */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds 1 to each count in `doubts` for each part of B on this rank that is not known to have that property. */
PetscErrorCode SCGPreconditionerDoubts(PC pc, PetscScalar doubts[SCG_DOUBTS]) /* NOLINT(misc-no-recursion): as deep as the subdomains are nested */
{
  PetscBool blocks, overlapping, fixed, transposes = PETSC_FALSE;
  PetscInt  count = 0;
  KSP      *inner;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  if (blocks || overlapping) PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, &count, NULL, &inner));
  else {
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &fixed, PCNONE, PCJACOBI, PCPBJACOBI, PCSOR, PCILU, PCICC, PCLU, PCCHOLESKY, ""));
    if (fixed) PetscCall(HasTranspose(pc, &transposes));
    doubts[SCG_FIXED] += !fixed;
    doubts[SCG_TRANSPOSES] += !transposes;
  }
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscObjectTypeCompare((PetscObject)inner[k], KSPPREONLY, &fixed));
    doubts[SCG_FIXED] += !fixed;
    PetscCall(KSPGetPC(inner[k], &pc));
    PetscCall(SCGPreconditionerDoubts(pc, doubts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
