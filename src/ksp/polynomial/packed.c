/* The polynomial on a packed copy of B A: whether there can be one, and whether it is true to the operator. */
#include "polynomial.h"
#include "fit.h"

#define FAITHFUL 1e-4 /* the relative error that a product with a copy may have */

/* z = p(B A) B u */
static PetscErrorCode Apply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec spare)
{
  SCGPack *pack = &polynomial->copy.pack;
  Vec      Bu   = z;

  PetscFunctionBegin;
  PetscCall(SCGOperatorDirection(op, cycle, u, spare, &Bu));
  PetscCall(SCGPackApply(pack, polynomial->degree - 1, polynomial->table, Bu == u || (op->none && !op->scaling) ? 1 : pack->largest, Bu, z));
  if (op->nullspace) PetscCall(MatNullSpaceRemove(op->nullspace, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What rules out a copy, whatever the matrix is. */
static const char *Refusal(const SCGOperator *op)
{
  if (!op->backend->kernels) return "the fused loops are off, or do not suit the vectors";
  return op->modifypc.call ? "a callback may change the preconditioner" : NULL;
}

static SCGOriginal Original(const SCGOperator *op)
{
  return (SCGOriginal){.A = op->A, .pc = op->diagonal ? NULL : op->ksp->pc, .transposed = op->transposed};
}

/* Writes what this rank's part of a copy would cost, for the caller to sum over the ranks. */
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, PetscScalar sums[SCG_SURVEY])
{
  SCGCopy          *copy                = &polynomial->copy;
  const SCGOriginal original            = Original(op);
  SCGQuote          quotes[SCG_LAYOUTS] = {{0}};

  PetscFunctionBegin;
  copy->why = Refusal(op);
  if (!copy->why) PetscCall(SCGPackSurvey(&original, quotes, &copy->why));
  for (int k = 0; k < SCG_LAYOUTS; k++, sums += 3) {
    sums[0] = quotes[k].stage;
    sums[1] = quotes[k].values;
    sums[2] = quotes[k].pattern;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes those sums, and chooses the layout with the cheapest stage. If there is none, an old copy goes; otherwise that knows best. */
PetscErrorCode SCGPolynomialQuote(SCGPolynomial *polynomial, const PetscScalar sums[SCG_SURVEY], PetscInt rows)
{
  SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  copy->quote = (SCGQuote){0};
  for (int k = 0; k < SCG_LAYOUTS; k++, sums += 3) {
    const SCGQuote quote = {PetscRealPart(sums[0]) / (PetscReal)rows, PetscRealPart(sums[1]) / (PetscReal)rows, PetscRealPart(sums[2]) / (PetscReal)rows};

    if (!(quote.stage > 0 && quote.stage < (copy->quote.stage > 0 ? copy->quote.stage : PETSC_MAX_REAL))) continue;
    copy->quote  = quote;
    copy->layout = k;
  }
  if (copy->quote.stage > 0) copy->why = NULL;
  else if (!copy->why) copy->why = "another rank cannot pack its part";
  if (copy->why) PetscCall(SCGPackReset(&copy->pack));
  if (copy->pack.layout) copy->quote = copy->pack.quote;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds the copy to one true application of A and of B. No state tells of every change to those. */
static PetscErrorCode Hold(SCGPack *pack, SCGOperator *op, PetscBool *faithful)
{
  const PetscScalar table[2 * SCG_TERMS] = {[SCG_TERMS] = 1 / pack->unit};
  PetscReal         size, gap;
  Vec               rough, v, z;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &z));
  PetscCall(SCGOperatorWork(op, 1, &rough));
  PetscCall(VecDuplicate(z, &v));
  PetscCall(SCGOperatorRough(op, rough, &rough, &size));
  PetscCall(op->applyA(op, rough, v));
  PetscCall(SCGOperatorDirection(op, 0, v, v, &z));
  PetscCall(SCGPackApply(pack, 1, table, 1, rough, rough));
  if (op->nullspace) PetscCall(MatNullSpaceRemove(op->nullspace, rough));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, z, &size));
  PetscCall(SCGPassUpdate(&op->pass, rough, -1, z, pack->unit));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, rough, &gap));
  PetscCall(VecDestroy(&v));
  *faithful = (PetscBool)(gap <= (PetscReal)FAITHFUL * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes or refreshes the copy, which is yet to be held to the operator. With no preconditioner, the scaling or the weights stand in for one. */
PetscErrorCode SCGPolynomialCopy(SCGPolynomial *polynomial, SCGOperator *op)
{
  SCGCopy    *copy     = &polynomial->copy;
  SCGOriginal original = Original(op);
  Vec         ones;

  PetscFunctionBegin;
  if (op->none) original.diagonal = op->scaling ? op->scaling : op->weights;
  else if (op->diagonal) {
    PetscCall(SCGOperatorWork(op, 0, &original.diagonal));
    PetscCall(SCGOperatorWork(op, 1, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(PCApply(op->ksp->pc, ones, original.diagonal));
  }
  for (PetscInt i = 0; i < polynomial->ritz.count; i++) original.unit = PetscMax(original.unit, PetscAbsComplex(polynomial->ritz.value[i]));
  original.unit = SCGUnit(original.unit);
  PetscCall(SCGPackBuild(&copy->pack, copy->layout, &original, &copy->why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a copy that is true to the operator as it now is, or none. */
static PetscErrorCode Renew(SCGPolynomial *polynomial, SCGOperator *op)
{
  SCGCopy  *copy     = &polynomial->copy;
  PetscBool faithful = PETSC_FALSE;

  PetscFunctionBegin;
  copy->why = Refusal(op);
  if (!copy->why && copy->pack.layout) PetscCall(Hold(&copy->pack, op, &faithful));
  if (!copy->why && !faithful) PetscCall(SCGPolynomialCopy(polynomial, op));
  if (!copy->why && !faithful) PetscCall(Hold(&copy->pack, op, &faithful));
  if (!copy->why && !faithful) copy->why = "a copy did not match them";
  if (copy->why) PetscCall(SCGPackReset(&copy->pack));
  copy->quote = copy->pack.quote;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a fitted polynomial take its products from a copy, if there can be one. */
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op)
{
  SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  if (copy->held != op->version) PetscCall(Renew(polynomial, op));
  copy->held         = op->version;
  polynomial->packed = copy->pack.layout ? Apply : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an ASCII viewer: where the products came from, and why. */
PetscErrorCode SCGPolynomialView(const SCGPolynomial *polynomial, PetscViewer viewer)
{
  const SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  if (copy->pack.layout) PetscCall(PetscViewerASCIIPrintf(viewer, "  packed copy of the matrix: %.3g MB on the first rank, %s\n", copy->pack.bytes / 1e6, SCGPackName(&copy->pack)));
  if (polynomial->packed) PetscCall(PetscViewerASCIIPrintf(viewer, "  products of the polynomial: from that copy, which matched MatMult() and PCApply()\n"));
  else if (polynomial->degree > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "  products of the polynomial: by MatMult() and PCApply(), since %s\n", copy->why ? copy->why : "packing would not have paid"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
