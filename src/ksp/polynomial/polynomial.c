/*
  The polynomial preconditioner: a direction z = B p(A B) u from d products, with no inner product between them.

  p is fitted to the Ritz values (dense/fit.c). It is applied by Clenshaw's form of Horner's rule,

    y_k = a A B y_(k-1) + b u + c y_(k-1) + g y_(k-2)

  which is one fused update for each product and needs no conjugate pairs. The last product is v = A z itself, so the window
  stays true however badly p fits, and even if B changes.
*/
#include "polynomial.h"
#include "fit.h"
#include "package.h"

#define PACKED_DECADES 45 /* that D may span, for a float to hold D u with some digits in every row */

/* Forms y_k from v = A B y_(k-1). Two vectors take turns. Where y is its own direction, z is one of them, and has the last. */
static PetscErrorCode Update(const SCGPolynomial *polynomial, SCGOperator *op, PetscInt k, Vec source, Vec z, Vec v, Vec *y)
{
  const PetscScalar *row     = polynomial->table + SCG_TERMS * k;
  const int          turn    = (polynomial->degree - 1 - k) % 2;
  Vec                pair[2] = {z};
  SCGPass            pass;

  PetscFunctionBegin;
  if (op->applyB) PetscCall(SCGOperatorWork(op, 0, &pair[0]));
  PetscCall(SCGOperatorWork(op, 1, &pair[1]));
  *y   = pair[turn];
  pass = (SCGPass){.sweep = {{.n = k > 1 ? 3 : 2, .X = (Vec[]){v, source, pair[!turn]}, .c = row, .y = *y, .b = row[3]}}};
  PetscCall(SCGPassRun(&pass, op->backend, SCG_Update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = B p(A B) u and v = A z, with p = 1 if the degree is 1 in place of the polynomial's. A pack forms z as p(B A) B u. */
PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt degree, PetscInt cycle, Vec u, Vec z, Vec v)
{
  const PetscBool packed = (PetscBool)(polynomial->packed && degree > 1);
  Vec             y = u, By = z;

  PetscFunctionBegin;
  PetscCall(SCGOperatorDirection(op, cycle, y, v, &By));
  for (PetscInt k = 1; k < degree && !packed; k++) {
    PetscCall(op->applyA(op, By, v));
    PetscCall(Update(polynomial, op, k, u, z, v, &y));
    PetscCall(SCGOperatorDirection(op, cycle, y, v, &By));
  }
  if (packed) PetscCall(SCGPackApply(&polynomial->pack, degree - 1, polynomial->table, By == u ? 1 : polynomial->largest, By, z));
  else PetscCall(VecCopy(By, z));
  if (packed && op->nullspace) PetscCall(MatNullSpaceRemove(op->nullspace, z));
  PetscCall(op->applyA(op, z, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Packable(const SCGOperator *op, PetscBool *packable)
{
  PetscFunctionBegin;
  PetscCall(SCGPackSuits(op->A, packable));
  if (!op->diagonal || !op->backend->kernels || op->modifypc.call || op->ksp->transpose_solve) *packable = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the start of every solve: lets go of a pack that no longer serves. */
PetscErrorCode SCGPolynomialNotice(SCGPolynomial *polynomial, const SCGOperator *op)
{
  PetscBool packable;

  PetscFunctionBegin;
  PetscCall(Packable(op, &packable));
  if (packable && !SCGOperatorKnows(op, SCG_NEW_MATRIX) && !SCGOperatorKnows(op, SCG_NEW_PMAT) && polynomial->holds != SCG_PACKS_WEIGHTS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGPackReset(&polynomial->pack));
  polynomial->holds  = SCG_PACKS_NOTHING;
  polynomial->packed = PETSC_FALSE;
  polynomial->stored = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the size of a pack ride with the pass, unless it is known or there can be none. */
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, SCGPass *pass)
{
  PetscBool packable;
  PetscReal stored;

  PetscFunctionBegin;
  PetscCall(Packable(op, &packable));
  if (!packable || polynomial->stored != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGPackSurvey(op->A, &stored));
  polynomial->stored = stored;
  pass->rider        = &polynomial->stored;
  pass->riders       = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a fitted polynomial take its products from a pack, if there can be one and D does not span too much. */
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op)
{
  const SCGPacking wanted = !op->none ? SCG_PACKS_JACOBI : op->scaling ? SCG_PACKS_SCALING : op->weights ? SCG_PACKS_WEIGHTS : SCG_PACKS_IDENTITY;
  Vec              D = op->scaling ? op->scaling : op->weights, ones = NULL;
  PetscReal        unit = 0, least = 1, largest = 1;
  PetscBool        packable;

  PetscFunctionBegin;
  PetscCall(Packable(op, &packable));
  if (!packable) PetscFunctionReturn(PETSC_SUCCESS);
  if (polynomial->holds != wanted) {
    if (wanted == SCG_PACKS_JACOBI) {
      PetscCall(SCGOperatorWork(op, 0, &D));
      PetscCall(VecDuplicate(D, &ones));
      PetscCall(VecSet(ones, 1));
      PetscCall(PCApply(op->ksp->pc, ones, D));
      PetscCall(VecDestroy(&ones));
    }
    if (D) PetscCall(SCGPackExtent(D, &least, &largest));
    for (PetscInt i = 0; i < polynomial->ritz.count; i++) unit = PetscMax(unit, PetscAbsComplex(polynomial->ritz.value[i]));
    if (PetscLog10Real(largest) - PetscLog10Real(least) <= PACKED_DECADES) PetscCall(SCGPackBuild(&polynomial->pack, op->A, D, SCGUnit(unit)));
    else PetscCall(SCGPackReset(&polynomial->pack));
    polynomial->holds   = wanted;
    polynomial->largest = op->none && !op->scaling ? 1 : SCGUnit(largest);
  }
  polynomial->packed = (PetscBool)(polynomial->pack.memory != NULL);
  if (!polynomial->packed) polynomial->stored = (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the polynomial if there are Ritz values. One rank does it for all, since their LAPACK kernels may differ. */
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree)
{
  PetscMPIInt count;

  PetscFunctionBegin;
  if (!polynomial->ritz.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMPIIntCast(SCG_TERMS * degree, &count));
  PetscCall(PetscFree(polynomial->table));
  PetscCall(PetscCalloc1(count, &polynomial->table));
  if (backend->rank == 0) PetscCall(SCGFit(polynomial->ritz.count, polynomial->ritz.value, degree, polynomial->table));
  PetscCallMPI(MPI_Bcast(polynomial->table, count, MPIU_SCALAR, 0, backend->comm));
  polynomial->degree = polynomial->table[0] == 1 ? degree : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The polynomial goes unless it has this degree. */
void SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree)
{
  if (polynomial->degree != degree) polynomial->degree = 1;
  if (polynomial->degree == 1) polynomial->packed = PETSC_FALSE;
}

/* For a new solve. Unless the polynomial stays, the operator may have other Ritz values. */
void SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree)
{
  SCGPolynomialLimit(polynomial, degree);
  if (polynomial->degree == 1) polynomial->ritz.count = 0;
}

PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(polynomial->table));
  PetscCall(SCGPackReset(&polynomial->pack));
  *polynomial = (SCGPolynomial){.degree = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}
