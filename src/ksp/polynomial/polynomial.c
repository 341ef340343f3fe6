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

#define FAITHFUL       1e-4 /* the relative error that a product with a pack may have */
#define PACKED_DECADES 45   /* that D may span, for a float to hold D u with some digits in every row */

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

/* The values that this rank's part of a pack would have, or 0 if there can be none. Then an old one goes. */
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, PetscScalar *stored)
{
  PetscBool packable;
  PetscReal values = 0;

  PetscFunctionBegin;
  PetscCall(Packable(op, &packable));
  PetscCall(packable ? SCGPackSurvey(op->A, &values) : SCGPackReset(&polynomial->pack));
  *stored = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds the pack to one true product, and lets go of it if they differ. No state tells of every change to A or B. */
static PetscErrorCode Hold(SCGPolynomial *polynomial, SCGOperator *op)
{
  const PetscScalar table[2 * SCG_TERMS] = {[SCG_TERMS] = polynomial->pack.memory ? 1 / polynomial->pack.unit : 0};
  PetscReal         size, gap;
  Vec               rough, v, z;

  PetscFunctionBegin;
  if (!polynomial->pack.memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGOperatorWork(op, 0, &z));
  PetscCall(SCGOperatorWork(op, 1, &rough));
  PetscCall(VecDuplicate(z, &v));
  PetscCall(SCGOperatorRough(op, rough, &rough, &size));
  PetscCall(op->applyA(op, rough, v));
  PetscCall(SCGOperatorDirection(op, 0, v, v, &z));
  PetscCall(SCGPackApply(&polynomial->pack, 1, table, 1, rough, rough));
  if (op->nullspace) PetscCall(MatNullSpaceRemove(op->nullspace, rough));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, z, &size));
  PetscCall(SCGPassUpdate(&op->pass, rough, -1, z, polynomial->pack.unit));
  PetscCall(SCGBackendNorm(op->backend, &op->pass, rough, &gap));
  PetscCall(VecDestroy(&v));
  if (!(gap <= (PetscReal)FAITHFUL * size)) PetscCall(SCGPackReset(&polynomial->pack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Packs D A, where D is Jacobi's, the scaling, the weights or none, unless D spans too much. */
static PetscErrorCode Build(SCGPolynomial *polynomial, SCGOperator *op)
{
  Vec       D    = op->scaling ? op->scaling : op->weights, ones;
  PetscReal unit = 0, least = 1, largest = 1;

  PetscFunctionBegin;
  if (!op->none) {
    PetscCall(SCGOperatorWork(op, 0, &D));
    PetscCall(SCGOperatorWork(op, 1, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(PCApply(op->ksp->pc, ones, D));
  }
  if (D) PetscCall(SCGPackExtent(D, &least, &largest));
  for (PetscInt i = 0; i < polynomial->ritz.count; i++) unit = PetscMax(unit, PetscAbsComplex(polynomial->ritz.value[i]));
  if (PetscLog10Real(largest) - PetscLog10Real(least) <= PACKED_DECADES) PetscCall(SCGPackBuild(&polynomial->pack, op->A, D, SCGUnit(unit)));
  polynomial->largest = op->none && !op->scaling ? 1 : SCGUnit(largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a fitted polynomial take its products from a pack, if there can be one that is true to the operator. */
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op)
{
  PetscBool packable;

  PetscFunctionBegin;
  PetscCall(Packable(op, &packable));
  if (packable && polynomial->held != op->version) PetscCall(Hold(polynomial, op));
  if (packable && polynomial->held != op->version && !polynomial->pack.memory) {
    PetscCall(Build(polynomial, op));
    PetscCall(Hold(polynomial, op));
  }
  polynomial->held   = op->version;
  polynomial->packed = (PetscBool)(packable && polynomial->pack.memory);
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

/* The operator may have other Ritz values now. */
void SCGPolynomialForget(SCGPolynomial *polynomial)
{
  SCGPolynomialLimit(polynomial, 1);
  polynomial->ritz.count = 0;
}

PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(polynomial->table));
  PetscCall(SCGPackReset(&polynomial->pack));
  *polynomial = (SCGPolynomial){.degree = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}
