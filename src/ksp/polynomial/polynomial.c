/*
  The polynomial preconditioner: a direction z = B p(A B) u from d products, with no inner product between them.

  p is fitted to the Ritz values (dense/fit.c). It is applied by Clenshaw's form of Horner's rule,

    y_k = a A B y_(k-1) + b u + c y_(k-1) + g y_(k-2)

  which is one fused update for each product and needs no conjugate pairs. The last product is v = A z itself, so the window
  stays true however badly p fits, and even if B changes. For the same reason, the products before it may be taken with a stand-in.
*/
#include "polynomial.h"
#include "dense/dense.h"
#include "package.h"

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
  pass = (SCGPass){.multi = {{.n = k > 1 ? 3 : 2, .X = (Vec[]){v, source, pair[!turn]}, .c = row, .y = *y, .b = row[3]}}};
  PetscCall(SCGPassRun(&pass, op->backend, SCG_Update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Direction(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec spare)
{
  SCGPair *pair = SCGPairOf(polynomial, op);
  Vec      y = u, By = z;

  PetscFunctionBegin;
  PetscCall(SCGOperatorDirection(op, pair, cycle, y, spare, &By));
  for (PetscInt k = 1; polynomial && k < polynomial->degree; k++) {
    PetscCall(op->applyA(op, pair, By, spare));
    PetscCall(Update(polynomial, op, k, u, z, spare, &y));
    PetscCall(SCGOperatorDirection(op, pair, cycle, y, spare, &By));
  }
  PetscCall(VecCopy(By, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, Vec spare)
{
  SCGPair *pair = SCGPairOf(polynomial, op);
  Vec      BAu  = v;

  PetscFunctionBegin;
  PetscCall(op->applyA(op, pair, u, op->applyB ? spare : v));
  PetscCall(SCGOperatorDirection(op, pair, 0, op->applyB ? spare : v, spare, &BAu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGMultiplier SCGReference = {Direction, Product};

/* z = B p(A B) u and v = A z, with p = 1 if there is no polynomial. */
PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec v)
{
  PetscFunctionBegin;
  PetscCall(SCGMultiplierOf(polynomial)->direction(polynomial, op, cycle, u, z, v));
  PetscCall(op->applyA(op, &op->pair[SCG_EXACT], z, v));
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

/* A solve starts with plain steps. One that does not remember the last has neither its Ritz values nor its copy. */
PetscErrorCode SCGPolynomialStart(SCGPolynomial *polynomial, PetscBool remembers)
{
  PetscFunctionBegin;
  if (!remembers) PetscCall(SCGPolynomialReset(polynomial));
  SCGPolynomialDoubt(polynomial);
  polynomial->copy.products = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Directions are plain from now on. The Ritz values and the copy stay. */
void SCGPolynomialStop(SCGPolynomial *polynomial)
{
  polynomial->degree = 1;
  polynomial->packed = NULL;
}

/* The operator may have other Ritz values now, so they are checked before their next use. */
void SCGPolynomialDoubt(SCGPolynomial *polynomial)
{
  SCGPolynomialStop(polynomial);
  polynomial->ritz.old = PETSC_TRUE;
}

/* The Ritz values do not suit the operator. */
void SCGPolynomialForget(SCGPolynomial *polynomial)
{
  SCGPolynomialStop(polynomial);
  polynomial->ritz.count    = 0;
  polynomial->likeness.rate = 0;
}

PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(polynomial->table));
  PetscCall(SCGPackReset(&polynomial->copy.pack));
  *polynomial = (SCGPolynomial){.pair = polynomial->pair, .degree = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}
