/* Sets the operator up for a solve, and frees it. */
#include "products.h"

/* All of our vectors have the type of x. b loses its part in the transpose's null space, which some releases of PETSc seek in Pmat. */
static PetscErrorCode FindRightHandSide(SCGOperator *op)
{
  Vec          b = op->ksp->vec_rhs, x = op->ksp->vec_sol;
  PetscBool    nests[2];
  MatNullSpace other;

  PetscFunctionBegin;
  op->b = b;
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECNEST, &nests[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)x, VECNEST, &nests[1]));
  PetscCall((op->traits.transposed ? MatGetNullSpace : MatGetTransposeNullSpace)(op->A, &other));
  op->may_be_inconsistent = (PetscBool)(op->traits.nullspace && !other && !op->form.left && SCGHasTolerance(op->ksp));
  if (nests[0] == nests[1] && !other) PetscFunctionReturn(PETSC_SUCCESS);
  if (!op->copy) PetscCall(VecDuplicate(x, &op->copy));
  op->b = op->copy;
  PetscCall(nests[0] == nests[1] ? VecCopy(b, op->b) : SCGCopyEntries(b, op->b));
  if (other) PetscCall(MatNullSpaceRemove(other, op->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc raises the tab level of most KSPs that it makes for another solver. The nest level covers users' own. Both are local. */
PetscErrorCode SCGOperatorStart(SCGOperator *op, KSP ksp, SCGBackend *backend)
{
  PetscFunctionBegin;
  op->ksp               = ksp;
  op->backend           = backend;
  op->pass              = (SCGPass){0};
  op->traits.nested     = ((PetscObject)ksp)->tablevel > 0 || SCGNestLevel(ksp) > 0;
  op->traits.transposed = ksp->transpose_solve;
  PetscCall(PCGetOperators(ksp->pc, &op->A, NULL));
  PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(op->A, &op->traits.nullspace));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &op->traits.inexact, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)op->A, MATMFFD, &op->traits.differences));
  PetscCall(SCGPairStart(&op->pair[SCG_EXACT], op->A, ksp->pc));
  op->pair[SCG_STANDIN] = (SCGPair){0};
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &op->traits.unpreconditioned));
  op->form.left       = (PetscBool)(ksp->pc_side == PC_LEFT && !SCGOperatorIsIdentity(op));
  op->form.switched   = PETSC_FALSE;
  op->form.projection = NULL;
  op->form.weights = op->form.scaling = op->inverse = NULL;
  SCGOperatorResolve(op);
  PetscCall(FindRightHandSide(op));
  PetscCall(SCGPassAddSums(&op->pass, 1, &op->traits.nested));
  PetscCall(PetscArrayzero(op->traits.lacks, SCG_PROPERTIES));
  if (SCGHasTolerance(ksp)) PetscCall(SCGPreconditionerClassify(ksp->pc, op->traits.lacks));
  PetscCall(SCGPassAddSums(&op->pass, SCG_PROPERTIES, op->traits.lacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGOperatorReset(SCGOperator *op)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&op->work[k]));
  PetscCall(VecDestroy(&op->copy));
  PetscCall(VecDestroy(&op->random));
  *op = (SCGOperator){.modifypc = op->modifypc};
  PetscFunctionReturn(PETSC_SUCCESS);
}
