/*
  What SOR relaxes at once. That is a block of BAIJ, or for omega = 1 an inode of AIJ, and otherwise a row. Inodes need not be
  the nodes of the copy. But to relax them is to relax the rows of D^-1 Pmat, where D has the inodes' diagonal blocks.
*/
#include "factors.h"

/* Sets the mixing to D^-1. */
static PetscErrorCode InvertInodes(SCGSubdomain *subdomain, PetscInt count, const PetscInt sizes[])
{
  SCGSparse *mixing  = &subdomain->mixing;
  size_t     entries = 0;
  PetscInt  *column, at = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) entries += (size_t)(sizes[k] * sizes[k]);
  *mixing = (SCGSparse){.size = 1, .rows = subdomain->rows};
  PetscCall(PetscMalloc1((size_t)mixing->rows + 1 + 2 * entries, &mixing->indices));
  PetscCall(PetscMalloc1(entries, &mixing->values));
  PetscCall(MatInvertVariableBlockDiagonal(subdomain->source, count, sizes, mixing->values));
  column = mixing->indices + mixing->rows + 1;
  for (PetscInt k = 0, first = 0; k < count; first += sizes[k++]) {
    for (PetscInt r = 0, block = at; r < sizes[k]; r++) {
      mixing->indices[first + r] = at;
      for (PetscInt c = 0; c < sizes[k]; c++, at++) {
        column[at]                   = first + c;
        column[entries + (size_t)at] = block + c * sizes[k] + r; /* PETSc stores each inverse by columns */
      }
    }
  }
  mixing->indices[mixing->rows] = at;
  mixing->begin                 = mixing->indices;
  mixing->end                   = mixing->indices + 1;
  mixing->column                = column;
  mixing->mirror                = column + entries;
  mixing->value                 = mixing->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitSubdomain(SCGSubdomain *subdomain, PetscReal omega, int size)
{
  PetscInt  count = 0, *inodes = NULL, *sizes;
  PetscBool nodes = PETSC_TRUE; /* each inode is one */

  PetscFunctionBegin;
  if (omega == 1) PetscCall(MatInodeGetInodeSizes(subdomain->source, &count, &inodes, NULL));
  subdomain->pointwise = PETSC_TRUE;
  if (!count || !inodes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &sizes));
  for (PetscInt k = 0; k < count; k++) {
    sizes[k] = SCGInodeSize(inodes, k);
    if (sizes[k] != size) nodes = PETSC_FALSE;
  }
  if (nodes) subdomain->pointwise = PETSC_FALSE;
  else PetscCall(InvertInodes(subdomain, count, sizes));
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells each subdomain what SOR relaxes at once, for a copy whose nodes have this size. */
PetscErrorCode SCGFactorsFitInodes(SCGFactors *factors, int size, const SCGMatrix *A, const char **why)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < factors->count && factors->kind == SCG_SSOR && factors->size == 1; k++) {
    PetscCall(FitSubdomain(&factors->subdomain[k], factors->omega, size));
    if (factors->subdomain[k].mixing.rows && A->own.size > 1) *why = "the inodes of Pmat are not the blocks of the matrix";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
