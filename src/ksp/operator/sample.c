/* Rough vectors, and what products with them show of A. */
#include "products.h"

/* Entries that look random, and are the same on any number of ranks. */
static PetscErrorCode Roughen(const SCGOperator *op, unsigned seed, Vec rough)
{
  return SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_ROUGHEN, .seed = seed}, NULL, rough);
}

/* Gives a rough vector and its norm, in `room` if it can be made where that lies. Otherwise one is made once on the host, and kept. */
PetscErrorCode SCGOperatorRough(SCGOperator *op, Vec room, Vec *rough, PetscReal *norm)
{
  const PetscBool reachable = (PetscBool)(!op->backend->offloaded || op->backend->device);

  PetscFunctionBegin;
  if (reachable) PetscCall(Roughen(op, 0, room));
  else if (!op->rough) {
    PetscCall(VecDuplicate(room, &op->rough));
    PetscCall(Roughen(op, 0, op->rough));
  }
  *rough = reachable ? room : op->rough;
  PetscCall(SCGBackendNorm(op->backend, &op->pass, *rough, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new rough vector. Where A takes differences it has the signs and the zeros of x, so that the function is defined wherever it is along x. */
PetscErrorCode SCGOperatorCreateRough(const SCGOperator *op, unsigned seed, Vec *rough)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(op->ksp->vec_sol, rough));
  PetscCall(Roughen(op, seed, *rough));
  if (op->differences) PetscCall(SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_COPY_SIGNS}, op->ksp->vec_sol, *rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of A alone with a rough vector. */
PetscErrorCode SCGOperatorSample(SCGOperator *op, unsigned seed, Vec product)
{
  Vec rough;

  PetscFunctionBegin;
  PetscCall(SCGOperatorCreateRough(op, seed, &rough));
  PetscCall(SCGOperatorMultiplyAlone(op, &op->pair[SCG_EXACT], rough, product));
  PetscCall(VecDestroy(&rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of |A| |x|, as the window sees it. The rounding errors of a residual are in proportion to that. */
PetscErrorCode SCGOperatorMagnitude(SCGOperator *op, PetscReal *magnitude)
{
  Vec rough, product = NULL;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(SCGOperatorCreateRough(op, 0, &rough));
  if (op->differences) PetscCall(VecAbs(rough));
  PetscCall(VecPointwiseMult(rough, rough, op->ksp->vec_sol));
  PetscCall(op->applyA(op, &op->pair[SCG_EXACT], rough, product));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, product, magnitude));
  PetscCall(VecDestroy(&rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the sizes of Pmat's diagonal entries, or zeros if they cannot be read. */
PetscErrorCode SCGOperatorDiagonal(const SCGOperator *op, Vec sizes)
{
  PetscBool     readable, nest;
  MatFactorType factored;
  Mat           P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(op->ksp->pc, NULL, &P));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->ksp->vec_sol, VECNEST, &nest));
  PetscCall(MatGetFactorType(P, &factored));
  if (nest || factored != MAT_FACTOR_NONE) readable = PETSC_FALSE;
  PetscCall(readable ? MatGetDiagonal(P, sizes) : VecZeroEntries(sizes));
  if (readable) PetscCall(VecAbs(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
