/* Whether Pmat can stand in for A, and what a product with each pair costs. Costs are counted in PETSc's flops, and never timed. */
#include "operator.h"

#define LEAST_FLOPS 8 /* A shell's count is believed above this many flops a row. A five-point stencil takes more, and a shift, a scaling and a scatter take fewer. */

PetscErrorCode SCGPairStart(SCGPair *pair, Mat A, PC pc)
{
  PetscFunctionBegin;
  *pair = (SCGPair){.A = A, .pc = pc, .sweeps = 1};
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &pair->diagonal, PCNONE, PCJACOBI, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks through a PCKSP that takes sweeps of Richardson's iteration, since a polynomial does their work. */
static PetscErrorCode FindInnerPreconditioner(PC *pc, PetscInt *sweeps)
{
  PetscBool nested, richardson = PETSC_FALSE;
  KSP       inner;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*pc, PCKSP, &nested));
  if (nested) PetscCall(PCKSPGetKSP(*pc, &inner));
  if (nested) PetscCall(PetscObjectTypeCompare((PetscObject)inner, KSPRICHARDSON, &richardson));
  if (richardson) PetscCall(KSPGetPC(inner, pc));
  if (richardson) PetscCall(KSPGetIterationNumber(inner, sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's diagonal block of a sparse matrix, or NULL if that is not assembled or has been factored in place. */
static PetscErrorCode GetUsableBlock(Mat A, Mat *own)
{
  MatFactorType factored;
  PetscBool     assembled;

  PetscFunctionBegin;
  *own = NULL;
  PetscCall(MatAssembled(A, &assembled));
  PetscCall(MatGetFactorType(A, &factored));
  if (!assembled || factored != MAT_FACTOR_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(A, own));
  PetscCall(MatGetFactorType(*own, &factored));
  if (factored != MAT_FACTOR_NONE) *own = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flops of this rank's part of a product with Pmat. They are infinite if it can take none, which the sum tells the other ranks. */
static PetscErrorCode CountFlops(Mat P, PetscScalar *flops)
{
  MatInfo info;
  Mat     own;

  PetscFunctionBegin;
  PetscCall(GetUsableBlock(P, &own));
  if (own) PetscCall(MatGetInfo(P, MAT_LOCAL, &info));
  *flops = own ? (PetscReal)(2 * PETSC_FLOPS_PER_OP * info.nz_used) : (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets the stand-in up, if there is one, after a product with the exact pair. Pmat must have entries, and B must be built from it as from a likeness of A.
  B may take no products with A itself, as multigrid does.
*/
PetscErrorCode SCGPairFindStandIn(SCGOperator *op)
{
  SCGPair  *standin = &op->pair[SCG_STANDIN];
  PC        pc      = op->ksp->pc;
  PetscInt  sweeps  = 1;
  PetscBool sparse, unlike, outer, inner;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(PCGetUseAmat(pc, &outer));
  if (!op->form.left && !op->modifypc.call) PetscCall(FindInnerPreconditioner(&pc, &sweeps));
  if (P == op->A && pc == op->ksp->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetUseAmat(pc, &inner));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)P, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &unlike, PCKSP, PCMAT, PCSHELL, PCPYTHON, PCEISENSTAT, ""));
  if (!sparse || unlike || ((outer || inner) && P != op->A)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGPairStart(standin, P, pc));
  PetscCall(CountFlops(P, &standin->flops[SCG_FLOPS_A]));
  standin->sweeps             = PetscMax(sweeps, 1);
  standin->flops[SCG_FLOPS_B] = op->pair[SCG_EXACT].flops[SCG_FLOPS_B];
  for (PetscInt k = 1; k < sweeps && !PetscIsInfOrNanScalar(standin->flops[SCG_FLOPS_A]); k++) standin->flops[SCG_FLOPS_B] -= standin->flops[SCG_FLOPS_A]; /* each later sweep takes a residual */
  standin->flops[SCG_FLOPS_B] /= (PetscReal)standin->sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many flops on this matrix cost as much as one with an index of its own. In a block, one index serves many entries. */
static PetscErrorCode Discount(Mat A, PetscReal *discount)
{
  PetscInt  size = 1, rows, nodes = 0;
  PetscBool blocks, scalars;
  Mat       own = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &blocks, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &scalars, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  if (blocks) PetscCall(MatGetBlockSize(A, &size));
  if (scalars) PetscCall(GetUsableBlock(A, &own));
  if (own) PetscCall(MatInodeGetInodeSizes(own, &nodes, NULL, NULL));
  *discount = PetscSqrtReal(size > 1 ? 2 * (PetscReal)size : nodes ? (PetscReal)rows / (PetscReal)nodes : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's flops of the last product with A and with B, in the unit of the cost model. */
PetscErrorCode SCGPairFlops(const SCGPair *pair, PetscScalar flops[2])
{
  Mat matrix[2] = {pair->A};

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pair->pc, NULL, &matrix[SCG_FLOPS_B]));
  for (int k = 0; k < 2; k++) {
    PetscReal discount = 1;

    PetscCall(Discount(matrix[k], &discount));
    flops[k] = PetscRealPart(pair->flops[k]) / discount;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The costs of A and of B for each row, from the sums of those flops over the ranks. hypre, builds without logging and the function behind
  a matrix-free Jacobian count no flops, and such a part may stand beside one that does. A user's function may count only a stray few.
*/
PetscErrorCode SCGPairCost(const SCGPair *pair, const PetscScalar flops[2], PetscInt rows, PetscReal cost[2], PetscBool *known)
{
  PetscBool uncounted[2], own[2];

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pair->A, &uncounted[SCG_FLOPS_A], MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pair->pc, &uncounted[SCG_FLOPS_B], PCFIELDSPLIT, PCCOMPOSITE, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pair->A, &own[SCG_FLOPS_A], MATSHELL, MATPYTHON, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pair->pc, &own[SCG_FLOPS_B], PCSHELL, PCPYTHON, ""));
  *known = PETSC_TRUE;
  for (int k = 0; k < 2; k++) {
    const PetscBool free = (PetscBool)(k == SCG_FLOPS_B && pair->diagonal);

    cost[k] = PetscRealPart(flops[k]) / (PetscReal)rows / (PetscReal)PETSC_FLOPS_PER_OP; /* complex arithmetic counts four times as many, for twice the traffic */
    if (uncounted[k] || PetscIsInfOrNanReal(cost[k]) || !(free || cost[k] > (own[k] ? LEAST_FLOPS : 0))) *known = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
