/*
  The polynomial preconditioner: a direction z = B p(A B) u from d products, with no inner product between them.

  p minimizes the sum of |1 - t p(t)|^2 over Ritz values t. With d of them that is the GMRES polynomial (J. Loe and R. Morgan,
  "Toward efficient polynomial preconditioning for GMRES", 2022). It is applied by Horner's rule in a Newton basis,

    y <- (A B y - s y) / sigma + c u

  which is one fused update for each product and needs no conjugate pairs. The last product is v = A z itself, so the window
  stays true however badly p fits, and even if B changes.
*/
#include "parts.h"
#include "dense.h"
#include "package.h"

#define MARGIN 1.15 /* Ritz values fall short of the edge of the spectrum, so each also counts this much further out */

/* Takes the next product of the direction. The last few steps before max_it are plain ones. */
PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGSystem *system, PetscInt cycle, Vec source, Vec z, Vec v, PetscBool *complete)
{
  KSP            ksp   = system->ksp;
  const PetscInt stage = polynomial->stage;
  Vec            y     = source;

  PetscFunctionBegin;
  if (stage) {
    const PetscScalar *row = polynomial->table + 3 * stage;
    SCGPass            pass;

    y = z;
    if (!system->left && !system->identity) PetscCall(SCGSystemWork(system, &y));
    pass = (SCGPass){.sweep = {{.n = 2, .X = (Vec[]){v, source}, .c = row, .y = y, .b = row[2]}}};
    PetscCall(SCGPassRun(&pass, system->backend, SCG_Update));
  }
  *complete         = (PetscBool)(stage + 1 == polynomial->degree || (!stage && ksp->max_it - ksp->its < polynomial->degree));
  polynomial->stage = *complete ? 0 : stage + 1;
  PetscCall(SCGSystemApply(system, cycle, y, z, v, *complete));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds Ritz values to those for the next fit. Those of earlier fits stay, so that it mends what they got wrong. */
PetscErrorCode SCGPolynomialGather(SCGPolynomial *polynomial, PetscInt count, const PetscComplex ritz[])
{
  PetscReal *size;

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(polynomial->count + 2 * count) * sizeof(PetscComplex), &polynomial->ritz));
  PetscCall(PetscMalloc1(count, &size));
  for (PetscInt i = 0; i < count; i++) {
    polynomial->ritz[polynomial->count++] = ritz[i];
    polynomial->ritz[polynomial->count++] = (PetscReal)MARGIN * ritz[i];
    size[i]                               = PetscAbsComplex(ritz[i]);
  }
  PetscCall(PetscSortReal(count, size));
  polynomial->gap = polynomial->spread = 1;
  for (PetscInt i = count - 1; i > count / 2 && size[i - 1] > 0; i--) {
    polynomial->gap    = PetscMax(polynomial->gap, size[i] / size[i - 1]);
    polynomial->spread = size[count - 1] / size[i - 1];
  }
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Enters a value in a column of the least-squares problem, which has two rows for it in real arithmetic. */
static void Enter(PetscScalar column[], PetscInt i, PetscComplex value)
{
#if PetscDefined(USE_COMPLEX)
  column[2 * i]     = value;
  column[2 * i + 1] = 0;
#else
  column[2 * i]     = PetscRealPartComplex(value);
  column[2 * i + 1] = PetscImaginaryPartComplex(value);
#endif
}

/* Column j of M gets t N_j(t) at the Ritz values, for N_(j+1) = N_j (t - shift_j) / sigma_j. Each shift is where N_j is largest. */
static PetscErrorCode NewtonBasis(PetscInt n, const PetscComplex t[], PetscInt d, PetscScalar shift[], PetscReal sigma[], PetscScalar M[])
{
  PetscComplex *N;
  PetscInt      top = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &N));
  for (PetscInt i = 0; i < n; i++) {
    N[i] = 1;
    if (PetscAbsComplex(t[i]) > PetscAbsComplex(t[top])) top = i;
  }
  for (PetscInt j = 0; j < d; j++) {
    shift[j] = PetscDefined(USE_COMPLEX) ? (PetscScalar)t[top] : PetscRealPartComplex(t[top]);
    for (PetscInt i = 0; i < n; i++) {
      Enter(M + j * 2 * n, i, t[i] * N[i]);
      N[i] *= t[i] - shift[j];
    }
    for (PetscInt i = 0; i < n; i++) top = PetscAbsComplex(N[i]) > PetscAbsComplex(N[top]) ? i : top;
    sigma[j] = N[top] == 0 ? 1 : PetscAbsComplex(N[top]);
    for (PetscInt i = 0; i < n; i++) N[i] /= sigma[j];
  }
  PetscCall(PetscFree(N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills the table, whose row k has the weights of A B y, u and y in stage k. Row 0 has 1 after a success, and p(0).
  p is then scaled to p(0) = 1, so that small eigenvalues, and what the window knows of them, stay as they are.
*/
static PetscErrorCode Fit(PetscInt n, const PetscComplex t[], PetscInt d, PetscScalar table[])
{
  PetscScalar *M, *c, *shift, at_zero;
  PetscReal   *sigma;
  PetscBool    ok = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(2 * n * d, &M, 2 * n, &c, d, &shift, d, &sigma));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(NewtonBasis(n, t, d, shift, sigma, M));
  for (PetscInt i = 0; i < n; i++) Enter(c, i, 1);
  PetscCall(SCGDenseLeastSquares(2 * n, d, M, c, &ok));
  at_zero = c[d - 1];
  for (PetscInt j = d - 2; j >= 0; j--) at_zero = c[j] - at_zero * (shift[j] / sigma[j]);
  for (PetscInt k = 1, j = d - 2; k < d; k++, j--) {
    PetscScalar      *row  = table + 3 * k;
    const PetscScalar lead = k == 1 ? c[d - 1] / at_zero : 1; /* the first y is u, which stands for c[d - 1] u */

    row[0] = lead / sigma[j];
    row[1] = c[j] / at_zero - (k == 1 ? row[0] * shift[j] : 0);
    row[2] = k == 1 ? 0 : -row[0] * shift[j];
  }
  table[1] = at_zero;
  table[0] = ok && SCGDenseFinite(3 * d, table) ? 1 : 0;
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree4(M, c, shift, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the polynomial once there are enough Ritz values. One rank does it for all, since their LAPACK kernels may differ. */
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree)
{
  PetscMPIInt count;

  PetscFunctionBegin;
  if (polynomial->count < 2 * degree) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMPIIntCast(3 * degree, &count));
  PetscCall(PetscFree(polynomial->table));
  PetscCall(PetscCalloc1(count, &polynomial->table));
  if (backend->rank == 0) PetscCall(Fit(polynomial->count, polynomial->ritz, degree, polynomial->table));
  PetscCallMPI(MPI_Bcast(polynomial->table, count, MPIU_SCALAR, 0, backend->comm));
  polynomial->degree = polynomial->table[0] == 1 ? degree : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the next direction afresh. The polynomial goes unless it has this degree. */
void SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree)
{
  polynomial->stage = 0;
  if (polynomial->degree != degree) polynomial->degree = 1;
}

/* For a new solve, whose operator may have other Ritz values. */
void SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree)
{
  SCGPolynomialLimit(polynomial, degree);
  polynomial->count = 0;
}

PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(polynomial->table));
  PetscCall(PetscFree(polynomial->ritz));
  SCGPolynomialStart(polynomial, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
