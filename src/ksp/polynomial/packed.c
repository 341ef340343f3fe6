/* The polynomial on a packed copy of B A: whether there can be one, and whether it is true to the operator. */
#include "polynomial.h"

#define MATCH_TOLERANCE 1e-4 /* The relative error that a product with a copy may have. */

/* Forms the direction as p(B A) B u, since the copy is of B A. */
static PetscErrorCode Direction(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec spare)
{
  SCGPack  *pack = &polynomial->copy.pack;
  Vec       Bu   = z;
  PetscBool of_unit_size;

  PetscFunctionBegin;
  PetscCall(SCGOperatorDirection(op, SCGPairOf(polynomial, op), cycle, u, spare, &Bu));
  of_unit_size = (PetscBool)(Bu == u || op->form.weights || (op->traits.unpreconditioned && !op->form.scaling)); /* Otherwise B has given Bu the size of its rows. */
  PetscCall(SCGPackApply(pack, polynomial->degree - 1, polynomial->table, of_unit_size ? 1 : pack->largest, Bu, z));
  polynomial->copy.products += polynomial->degree - 1;
  if (op->traits.nullspace) PetscCall(MatNullSpaceRemove(op->traits.nullspace, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, PETSC_UNUSED Vec spare)
{
  SCGPack *pack = &polynomial->copy.pack;

  PetscFunctionBegin;
  PetscCall(SCGPackMultiply(pack, u, v));
  polynomial->copy.products++;
  if (op->traits.nullspace) PetscCall(MatNullSpaceRemove(op->traits.nullspace, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const SCGMultiplier packed = {Direction, Product};

/* What rules out a copy, whatever the matrix is. */
static const char *WhyNoCopy(const SCGOperator *op)
{
  if (!op->backend->fused) return "the fused loops are off, or do not suit the vectors";
  return op->modifypc.call ? "a callback may change the preconditioner" : NULL;
}

static SCGOriginal Original(const SCGOperator *op, const SCGPair *pair)
{
  return (SCGOriginal){.A = pair->A, .pc = pair->diagonal ? NULL : pair->pc, .transposed = op->traits.transposed, .device = op->backend->device, .speeds = op->backend->speeds, .model = op->ksp->vec_sol};
}

/* Writes what this rank's part of a copy would cost, for the caller to sum over the ranks. */
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, PetscScalar sums[SCG_SURVEY])
{
  SCGCopy          *copy               = &polynomial->copy;
  const SCGOriginal original           = Original(op, &op->pair[polynomial->pair]);
  SCGCopyCosts      costs[SCG_LAYOUTS] = {{0}};

  PetscFunctionBegin;
  copy->why = original.A && !PetscIsInfOrNanScalar(op->pair[polynomial->pair].flops[SCG_FLOPS_A]) ? WhyNoCopy(op) : "there is no stand-in";
  if (!copy->why) PetscCall(SCGPackSurvey(&original, costs, &copy->why));
  for (int k = 0; k < SCG_LAYOUTS; k++, sums += 3) {
    sums[0] = costs[k].stage;
    sums[1] = costs[k].values;
    sums[2] = costs[k].pattern;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes those sums, and chooses the layout with the cheapest stage. If there is none, an old copy is freed. One that stays has measured its own costs. */
PetscErrorCode SCGPolynomialChooseLayout(SCGPolynomial *polynomial, const PetscScalar sums[SCG_SURVEY], PetscInt rows)
{
  SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  copy->costs = (SCGCopyCosts){0};
  for (int k = 0; k < SCG_LAYOUTS; k++, sums += 3) {
    const SCGCopyCosts costs = {PetscRealPart(sums[0]) / (PetscReal)rows, PetscRealPart(sums[1]) / (PetscReal)rows, PetscRealPart(sums[2]) / (PetscReal)rows, 0};

    if (!(costs.stage > 0 && costs.stage < (copy->costs.stage > 0 ? copy->costs.stage : PETSC_MAX_REAL))) continue;
    copy->costs  = costs;
    copy->layout = k;
  }
  if (copy->costs.stage > 0) copy->why = copy->failure;
  else if (!copy->why) copy->why = "another rank cannot pack its part";
  if (copy->why) PetscCall(SCGPackReset(&copy->pack));
  if (copy->pack.layout) copy->costs = copy->pack.costs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the copy with the last sample. PETSc's object states do not show every change to A or B. */
static PetscErrorCode CompareWithSample(SCGPolynomial *polynomial, SCGOperator *op, PetscBool *matches)
{
  PetscScalar square;
  PetscReal   gap;
  Vec         random, image, v;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &image));
  PetscCall(SCGOperatorWork(op, 1, &random));
  PetscCall(VecDuplicate(image, &v));
  PetscCall(Product(polynomial, op, random, v, NULL));
  PetscCall(SCGPassUpdate(&op->pass, v, -1, image, 1));
  PetscCall(SCGPassDot(&op->pass, random, random, &square));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, v, &gap));
  PetscCall(VecDestroy(&v));
  *matches = (PetscBool)(gap <= (PetscReal)MATCH_TOLERANCE * polynomial->growth * PetscSqrtReal(PetscRealPart(square)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi's diagonal. */
static PetscErrorCode Diagonal(const SCGOperator *op, PC pc, Vec *diagonal)
{
  Vec ones;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(op->ksp->vec_sol, diagonal));
  PetscCall(VecDuplicate(op->ksp->vec_sol, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(PCApply(pc, ones, *diagonal));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes or refreshes the copy, after a sample. With no preconditioner, the scaling or the weights stand in for one. */
PetscErrorCode SCGPolynomialCopy(SCGPolynomial *polynomial, SCGOperator *op, PetscReal bytes)
{
  SCGCopy       *copy     = &polynomial->copy;
  const SCGPair *pair     = SCGPairOf(polynomial, op);
  SCGOriginal    original = Original(op, pair);
  PetscScalar    flops[2];

  PetscFunctionBegin;
  PetscCall(SCGPairFlops(pair, flops));
  original.bytes = bytes;
  if (flops[0] != 0 && (flops[1] != 0 || pair->diagonal)) original.product = PetscRealPart(flops[0] + flops[1]);
  if (op->traits.unpreconditioned) original.diagonal = op->form.scaling ? op->form.scaling : op->form.weights;
  else if (pair->diagonal) PetscCall(Diagonal(op, pair->pc, &original.diagonal));
  original.unit = SCGUnit(polynomial->growth);
  PetscCall(SCGPackBuild(&copy->pack, copy->layout, &original, &copy->why));
  if (!op->traits.unpreconditioned) PetscCall(VecDestroy(&original.diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a copy that is true to the operator as it now is, or none. */
static PetscErrorCode MakeMatchingCopy(SCGPolynomial *polynomial, SCGOperator *op, PetscReal bytes, PetscBool sampled)
{
  SCGCopy  *copy    = &polynomial->copy;
  PetscBool matches = PETSC_FALSE;

  PetscFunctionBegin;
  copy->why = WhyNoCopy(op);
  if (!copy->why && !sampled) PetscCall(SCGPolynomialSample(polynomial, op));
  if (!copy->why && PetscIsInfOrNanReal(polynomial->growth)) copy->why = "their product was not finite";
  if (!copy->why && copy->pack.layout) PetscCall(CompareWithSample(polynomial, op, &matches));
  if (matches) copy->pack.costs.values = 0; /* the next solve may well need no new ones either */
  if (!copy->why && !matches) PetscCall(SCGPolynomialCopy(polynomial, op, bytes));
  if (!copy->why && !matches) PetscCall(CompareWithSample(polynomial, op, &matches));
  if (!copy->why && !matches) copy->why = "a copy did not match them";
  if (copy->why) PetscCall(SCGPackReset(&copy->pack));
  copy->costs   = copy->pack.costs;
  copy->failure = copy->why;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the products come from a copy, if there can be one. A sample that has just been taken saves another. */
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op, PetscReal bytes, PetscBool sampled)
{
  SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  if (copy->held != op->version) PetscCall(MakeMatchingCopy(polynomial, op, bytes, sampled));
  copy->held         = op->version;
  polynomial->packed = copy->pack.layout ? &packed : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees a copy that is not in use. */
PetscErrorCode SCGPolynomialDropCopy(SCGPolynomial *polynomial)
{
  SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  if (!copy->pack.layout) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGPackReset(&copy->pack));
  copy->costs.vectors = 0;
  copy->held          = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an ASCII viewer: where the products came from, and why. */
PetscErrorCode SCGPolynomialView(const SCGPolynomial *polynomial, PetscViewer viewer)
{
  const SCGCopy *copy = &polynomial->copy;

  PetscFunctionBegin;
  if (polynomial->pair == SCG_STANDIN && polynomial->degree > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "  the polynomial runs on Pmat, as a stand-in for the operator\n"));
  if (copy->pack.layout) PetscCall(PetscViewerASCIIPrintf(viewer, "  packed copy of %s: %.3g MB on the first rank, %s\n", polynomial->pair == SCG_STANDIN ? "Pmat" : "the matrix", copy->pack.bytes / 1e6, SCGPackName(&copy->pack)));
  if (polynomial->packed) PetscCall(PetscViewerASCIIPrintf(viewer, "  products of the polynomial: from that copy, which matched MatMult() and PCApply()\n"));
  else if (polynomial->degree > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "  products of the polynomial: by MatMult() and PCApply(), since %s\n", copy->why ? copy->why : "packing would not have paid"));
  else if (copy->failure) PetscCall(PetscViewerASCIIPrintf(viewer, "  no packed copy, since %s\n", copy->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
