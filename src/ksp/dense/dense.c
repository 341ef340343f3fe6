#include "dense.h"
#include "traps.h"
#include <petscblaslapack.h>

/* PETSc declares no Schur factorization, and LAPACK's real and complex routines differ in their arguments. */
#define LAPACKSchur_ PETSCBLAS(gees, GEES)
#if PetscDefined(USE_COMPLEX)
BLAS_EXTERN void LAPACKSchur_(const char *, const char *, void *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *, PetscScalar *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscReal *,
                              PetscBLASInt *, PetscBLASInt *, size_t, size_t);
#else
BLAS_EXTERN void LAPACKSchur_(const char *, const char *, void *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *, PetscBLASInt *, PetscReal *, PetscReal *, PetscScalar *, const PetscBLASInt *, PetscScalar *, const PetscBLASInt *,
                              PetscBLASInt *, PetscBLASInt *, size_t, size_t);
#endif

/* The sizes and the work space of one call. */
typedef struct {
  PetscBLASInt  m, n, room, info;
  PetscScalar  *work, *spare; /* LAPACK's work array of `room` entries, and 2 n more entries. */
  PetscReal    *reals;        /* A real work array of `room` entries. */
  PetscBLASInt *flags;        /* One flag for each of the n columns. */
  fenv_t        mode;
} Call;

/* LAPACK may loop for ever on NaN, and it divides by zero on purpose. */
static PetscErrorCode Begin(PetscInt m, PetscInt n, const PetscScalar A[], Call *call, PetscBool *ok)
{
  PetscFunctionBegin;
  *ok = (PetscBool)(*ok && SCGDenseFinite(m * n, A));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscBLASIntCast(m, &call->m));
  PetscCall(PetscBLASIntCast(n, &call->n));
  PetscCall(PetscBLASIntCast(m + 5 * n, &call->room));
  PetscCall(PetscMalloc4(call->room, &call->work, 2 * n, &call->spare, call->room, &call->reals, n, &call->flags));
  PetscCall(SCGTrapsOff(&call->mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Call *call, PetscBool *ok)
{
  PetscFunctionBegin;
  PetscCall(SCGTrapsRestore(&call->mode));
  PetscCall(PetscFree4(call->work, call->spare, call->reals, call->flags));
  *ok = (PetscBool)(call->info == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A becomes its Schur form. vectors may be NULL. In real arithmetic, a conjugate pair of values stands side by side. */
PetscErrorCode SCGDenseSchur(PetscInt n, PetscScalar A[], PetscScalar vectors[], PetscComplex values[], PetscBool *ok)
{
  const char  *job = vectors ? "V" : "N";
  PetscBLASInt sorted;
  Call         c = {0};

  PetscFunctionBegin;
  PetscCall(Begin(n, n, A, &c, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
#if PetscDefined(USE_COMPLEX)
  PetscCallBLAS("LAPACKgees", LAPACKSchur_(job, "N", NULL, &c.n, A, &c.n, &sorted, values, vectors ? vectors : c.spare, &c.n, c.work, &c.room, c.reals, c.flags, &c.info, 1, 1));
#else
  PetscCallBLAS("LAPACKgees", LAPACKSchur_(job, "N", NULL, &c.n, A, &c.n, &sorted, c.reals, c.reals + n, vectors ? vectors : c.spare, &c.n, c.work, &c.room, c.flags, &c.info, 1, 1));
  for (PetscInt i = 0; i < n && !c.info; i++) values[i] = PetscCMPLX(c.reals[i], c.reals[n + i]);
#endif
  PetscCall(End(&c, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the chosen values of a Schur form, with their conjugates in real arithmetic, to the front, and counts them. */
PetscErrorCode SCGDenseReorder(PetscInt n, PetscScalar A[], PetscScalar vectors[], const PetscBool chosen[], PetscInt *count, PetscBool *ok)
{
  PetscBLASInt moved = 0;
  PetscReal    unused[2];
  Call         c = {0};

  PetscFunctionBegin;
  PetscCall(Begin(n, n, A, &c, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) c.flags[i] = chosen[i] ? 1 : 0;
#if PetscDefined(USE_COMPLEX)
  PetscCallBLAS("LAPACKtrsen", LAPACKtrsen_("N", "V", c.flags, &c.n, A, &c.n, vectors, &c.n, c.spare, &moved, unused, unused + 1, c.work, &c.room, &c.info));
#else
  PetscBLASInt integer, one = 1;

  PetscCallBLAS("LAPACKtrsen", LAPACKtrsen_("N", "V", c.flags, &c.n, A, &c.n, vectors, &c.n, c.reals, c.reals + n, &moved, unused, unused + 1, c.work, &c.room, &integer, &one, &c.info));
#endif
  *count = moved;
  PetscCall(End(&c, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The n <= m columns become orthonormal, and each leading set of them keeps its span. */
PetscErrorCode SCGDenseOrthonormalize(PetscInt m, PetscInt n, PetscScalar A[], PetscBool *ok)
{
  Call c = {0};

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Begin(m, n, A, &c, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallBLAS("LAPACKgeqrf", LAPACKgeqrf_(&c.m, &c.n, A, &c.m, c.spare, c.work, &c.room, &c.info));
  if (!c.info) PetscCallBLAS("LAPACKorgqr", LAPACKorgqr_(&c.m, &c.n, &c.n, A, &c.m, c.spare, c.work, &c.room, &c.info));
  PetscCall(End(&c, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first n <= m entries of each of the count <= n columns of b become the x that minimizes |b - A x|. */
PetscErrorCode SCGDenseLeastSquares(PetscInt m, PetscInt n, PetscInt count, PetscScalar A[], PetscScalar b[], PetscBool *ok)
{
  const PetscBLASInt columns = (PetscBLASInt)count;
  Call               c       = {0};

  PetscFunctionBegin;
  PetscCall(Begin(m, n, A, &c, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallBLAS("LAPACKgels", LAPACKgels_("N", &c.m, &c.n, &columns, A, &c.m, b, &c.m, c.work, &c.room, &c.info));
  PetscCall(End(&c, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The n <= m values, largest first. */
PetscErrorCode SCGDenseSingularValues(PetscInt m, PetscInt n, PetscScalar A[], PetscReal values[], PetscBool *ok)
{
  const PetscBLASInt one = 1;
  Call               c   = {0};

  PetscFunctionBegin;
  PetscCall(Begin(m, n, A, &c, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
#if PetscDefined(USE_COMPLEX)
  PetscCallBLAS("LAPACKgesvd", LAPACKgesvd_("N", "N", &c.m, &c.n, A, &c.m, values, c.spare, &one, c.spare, &one, c.work, &c.room, c.reals, &c.info));
#else
  PetscCallBLAS("LAPACKgesvd", LAPACKgesvd_("N", "N", &c.m, &c.n, A, &c.m, values, c.spare, &one, c.spare, &one, c.work, &c.room, &c.info));
#endif
  PetscCall(End(&c, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SCGDenseFinite(PetscInt count, const PetscScalar a[])
{
  for (PetscInt i = 0; i < count; i++) {
    if (!isfinite((double)PetscRealPart(a[i])) || !isfinite((double)PetscImaginaryPart(a[i]))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* C = A B, or A^H B. C is m x n, and B is k x n. */
void SCGDenseMultiply(PetscBool adjoint, PetscInt m, PetscInt n, PetscInt k, const PetscScalar A[], const PetscScalar B[], PetscScalar C[])
{
  for (PetscInt j = 0; j < n; j++, B += k, C += m) {
    for (PetscInt i = 0; i < m; i++) C[i] = 0;
    for (PetscInt l = 0; l < k; l++) {
      for (PetscInt i = 0; i < m; i++) C[i] += (adjoint ? PetscConj(A[i * k + l]) : A[l * m + i]) * B[l];
    }
  }
}

/* b = R^-1 b, for an upper triangle R. */
void SCGDenseSolveTriangular(PetscInt n, const PetscScalar packed[], PetscScalar b[])
{
  for (PetscInt j = n - 1; j >= 0; j--) {
    const PetscScalar *column = packed + SCGPacked(j), value = b[j] / column[j];

    b[j] = value;
    for (PetscInt i = 0; i < j; i++) b[i] -= value * column[i];
  }
}
