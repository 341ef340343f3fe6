/* Random vectors, and what products with them show of A. */
#include "products.h"

/* Entries that look random, and are the same on any number of ranks. */
static PetscErrorCode Randomize(const SCGOperator *op, unsigned seed, Vec random)
{
  return SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_RANDOMIZE, .seed = seed}, NULL, random);
}

/* Gives a random vector and its norm, in `room` if it can be made where that lies. Otherwise one is made once on the host, and kept. */
PetscErrorCode SCGOperatorGetRandom(SCGOperator *op, Vec room, Vec *random, PetscReal *norm)
{
  const PetscBool reachable = (PetscBool)(!op->backend->offloaded || op->backend->device);

  PetscFunctionBegin;
  if (reachable) PetscCall(Randomize(op, 0, room));
  else if (!op->random) {
    PetscCall(VecDuplicate(room, &op->random));
    PetscCall(Randomize(op, 0, op->random));
  }
  *random = reachable ? room : op->random;
  PetscCall(SCGBackendNorm(op->backend, &op->pass, *random, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new random vector. Where A takes differences it has the signs and the zeros of x, so that the function is defined wherever it is along x. */
PetscErrorCode SCGOperatorCreateRandom(const SCGOperator *op, unsigned seed, Vec *random)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(op->ksp->vec_sol, random));
  PetscCall(Randomize(op, seed, *random));
  if (op->traits.differences) PetscCall(SCGVecMap(op->backend->device, (SCGMap){.kind = SCG_COPY_SIGNS}, op->ksp->vec_sol, *random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of A alone with a random vector. */
PetscErrorCode SCGOperatorSample(SCGOperator *op, unsigned seed, Vec product)
{
  Vec random;

  PetscFunctionBegin;
  PetscCall(SCGOperatorCreateRandom(op, seed, &random));
  PetscCall(SCGOperatorMultiplyAlone(op, &op->pair[SCG_EXACT], random, product));
  PetscCall(VecDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of |A| |x|, as the window sees it. The rounding errors of a residual are in proportion to that. */
PetscErrorCode SCGOperatorMagnitude(SCGOperator *op, PetscReal *magnitude)
{
  Vec random, product = NULL;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 1, &product));
  PetscCall(SCGOperatorCreateRandom(op, 0, &random));
  if (op->traits.differences) PetscCall(VecAbs(random));
  PetscCall(VecPointwiseMult(random, random, op->ksp->vec_sol));
  PetscCall(op->applyA(op, &op->pair[SCG_EXACT], random, product));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, product, magnitude));
  PetscCall(VecDestroy(&random));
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
