/* What the type of a preconditioner tells of it. PETSc has no call that asks whether one is linear, or whether all its parts have transposes. */
#include "operator.h"
#include <petsc/private/pcimpl.h>

/* Whether a preconditioner that holds no solvers has a transpose. SOR has one only for a symmetric matrix, and hypre's ignores most smoothers. */
static PetscErrorCode HasTranspose(PC pc, PetscBool *transposes)
{
  PetscBool factors, simple;
  Mat       F;

  PetscFunctionBegin;
  *transposes = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCILU, PCLU, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &simple, PCNONE, PCJACOBI, PCPBJACOBI, PCICC, PCCHOLESKY, PCSVD, PCSHELL, ""));
  if (factors) PetscCall(PCFactorGetMatrix(pc, &F));
  if (factors) PetscCall(MatHasOperation(F, MATOP_SOLVE_TRANSPOSE, transposes));
  if (simple) PetscCall(PCApplyTransposeExists(pc, transposes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds 1 to a count in `doubts` for each part of B on this rank that is not known to have that property. */
PetscErrorCode SCGPreconditionerClassify(PC pc, PetscScalar lacks[SCG_PROPERTIES]) /* NOLINT(misc-no-recursion): as deep as the solvers are nested */
{
  PetscBool blocks, overlapping, multigrid, fixed, transposes = PETSC_TRUE;
  PetscInt  count      = 0;
  KSP      *subdomains = NULL, inner;
  PC        part;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &multigrid));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &fixed, PCNONE, PCJACOBI, PCPBJACOBI, PCSOR, PCILU, PCICC, PCLU, PCCHOLESKY, PCBJACOBI, PCASM, ""));
  if (!pc->setupcalled) fixed = transposes = PETSC_FALSE;
  else if (blocks || overlapping) PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, &count, NULL, &subdomains));
  else if (multigrid) PetscCall(PCMGGetLevels(pc, &count));
  else PetscCall(HasTranspose(pc, &transposes));
  lacks[SCG_FIXED] += !fixed;
  lacks[SCG_TRANSPOSES] += !transposes;
  for (PetscInt k = 0; k < count; k++) {
    if (subdomains) inner = subdomains[k];
    else PetscCall(PCMGGetSmoother(pc, k, &inner));
    PetscCall(PetscObjectTypeCompare((PetscObject)inner, KSPPREONLY, &fixed));
    lacks[SCG_FIXED] += !fixed;
    PetscCall(KSPGetPC(inner, &part));
    PetscCall(SCGPreconditionerClassify(part, lacks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
