/*
  Estimates for the preconditioned operator, from the Hessenberg matrix that GMRES would have after the same steps.
  A minimal-residual window has that matrix itself until its first deflated restart. Beside a Galerkin one, an orthonormal basis is built from the
  sources and their products, which costs a vector for each step but no product.
*/
#include "spectrum.h"
#include "dense/dense.h"

static inline PetscScalar *Column(const SCGSpectrum *spectrum, PetscInt j)
{
  return spectrum->H + SCGPacked(j) + j;
}

void SCGSpectrumStart(SCGSpectrum *spectrum, PetscInt first, PetscInt limit)
{
  spectrum->first = first;
  spectrum->n     = 0;
  spectrum->limit = limit;
}

/* Adds a column of n + 2 entries, if one is wanted. */
PetscErrorCode SCGSpectrumAppend(SCGSpectrum *spectrum, const PetscScalar column[])
{
  const PetscInt n = spectrum->n;

  PetscFunctionBegin;
  if (n >= spectrum->limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(SCGPacked(n + 2) * sizeof(PetscScalar), &spectrum->H));
  PetscCall(PetscArraycpy(Column(spectrum, n), column, n + 2));
  spectrum->n++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes V[n + 1] from v, and gives h with v = V h. */
static PetscErrorCode Extend(Vec V[], PetscInt n, Vec v, PetscScalar h[], PetscScalar spare[])
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(v, V[n + 1]));
  for (int twice = 0; twice < 2; twice++) {
    PetscCall(VecMDot(V[n + 1], n + 1, V, spare));
    for (PetscInt i = 0; i <= n; i++) {
      h[i] += spare[i];
      spare[i] = -spare[i];
    }
    if (SCGDenseFinite(n + 1, spare)) PetscCall(VecMAXPY(V[n + 1], n + 1, spare, V));
  }
  PetscCall(VecNorm(V[n + 1], NORM_2, &norm));
  if (norm > PETSC_REAL_MIN && norm <= PETSC_MAX_REAL) PetscCall(VecScale(V[n + 1], 1 / norm));
  h[n + 1] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes in v = A B u. With u = V s, the product of the last column of V is (v - V H s) / s_n. The sources may grow dependent,
  which T shows, and the matrix ends where rounding errors would take half of its digits.
*/
PetscErrorCode SCGSpectrumObserve(SCGSpectrum *spectrum, Vec source, Vec v)
{
  const PetscInt n = spectrum->n;
  PetscScalar   *s, *h, *spare, *t;
  PetscReal      norm, growth = 0;

  PetscFunctionBegin;
  if (n >= spectrum->limit) PetscFunctionReturn(PETSC_SUCCESS);
  if (spectrum->V.held < n + 2) PetscCall(SCGColumnsGrow(&spectrum->V, v, n + 2 - spectrum->V.held));
  PetscCall(PetscRealloc(SCGPacked(n + 1) * sizeof(PetscScalar), &spectrum->T));
  PetscCall(PetscCalloc3(n + 1, &s, n + 2, &h, n + 1, &spare));
  PetscCall(VecNorm(source, NORM_2, &norm));
  if (!n) PetscCall(VecAXPBY(spectrum->V.vec[0], 1 / norm, 0, source));
  PetscCall(VecMDot(source, n + 1, spectrum->V.vec, s));
  PetscCall(Extend(spectrum->V.vec, n, v, h, spare));

  t = spectrum->T + SCGPacked(n);
  PetscCall(PetscArrayzero(t, n));
  t[n] = norm;
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt i = 0; i <= j + 1; i++) h[i] -= Column(spectrum, j)[i] * s[j];
    for (PetscInt i = 0; i <= j; i++) t[i] -= spectrum->T[SCGPacked(j) + i] * s[j];
  }
  for (PetscInt i = 0; i <= n; i++) growth = PetscMax(growth, PetscAbsScalar(t[i]));
  if (PetscAbsScalar(s[n]) > PETSC_SQRT_MACHINE_EPSILON * growth && norm > PETSC_SQRT_MACHINE_EPSILON && SCGDenseFinite(n + 2, h)) {
    for (PetscInt i = 0; i <= n; i++) t[i] /= s[n];
    for (PetscInt i = 0; i <= n + 1; i++) h[i] /= s[n];
    PetscCall(SCGSpectrumAppend(spectrum, h));
  }
  PetscCall(PetscFree3(s, h, spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSpectrumReset(SCGSpectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(spectrum->H));
  PetscCall(PetscFree(spectrum->T));
  PetscCall(SCGColumnsReset(&spectrum->V));
  spectrum->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of the steps that were taken, with `extra` more rows than its n columns. The caller frees it. */
static PetscErrorCode Unpack(const SCGSpectrum *spectrum, PetscInt steps, PetscInt extra, PetscInt *n, PetscScalar **H)
{
  PetscFunctionBegin;
  *n = PetscMin(spectrum->n, steps - spectrum->first);
  PetscCall(PetscCalloc1((*n + extra) * *n, H));
  for (PetscInt j = 0; j < *n; j++) PetscCall(PetscArraycpy(*H + j * (*n + extra), Column(spectrum, j), PetscMin(j + 2, *n + extra)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the first step both are 1, as GMRES has them. */
PetscErrorCode SCGSpectrumSingularValues(const SCGSpectrum *spectrum, PetscInt steps, PetscReal *largest, PetscReal *smallest)
{
  PetscScalar *H;
  PetscReal   *values;
  PetscInt     n;
  PetscBool    ok = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(Unpack(spectrum, steps, 1, &n, &H));
  PetscCall(PetscCalloc1(n, &values));
  if (n) PetscCall(SCGDenseSingularValues(n + 1, n, H, values, &ok));
  *largest  = n ? values[0] : 1;
  *smallest = n ? values[n - 1] : 1;
  PetscCall(PetscFree(values));
  PetscCall(PetscFree(H));
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no singular values for the Hessenberg matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ritz values, in the order of their real parts. */
PetscErrorCode SCGSpectrumEigenvalues(const SCGSpectrum *spectrum, PetscInt steps, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *found)
{
  PetscScalar  *H;
  PetscComplex *values;
  PetscInt     *order, n = PetscMin(spectrum->n, steps - spectrum->first);
  PetscBool     ok = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCheck(room >= n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "There are %" PetscInt_FMT " eigenvalues, but the arrays have room for %" PetscInt_FMT, n, room);
  PetscCall(Unpack(spectrum, steps, 0, &n, &H));
  PetscCall(PetscCalloc2(n, &values, n, &order));
  if (n) PetscCall(SCGDenseSchur(n, H, NULL, values, &ok));
  for (PetscInt i = 0; i < n; i++) {
    real[i]  = PetscRealPartComplex(values[i]);
    order[i] = i;
  }
  if (n) PetscCall(PetscSortRealWithArrayInt(n, real, order));
  for (PetscInt i = 0; i < n; i++) imaginary[i] = PetscImaginaryPartComplex(values[order[i]]);
  *found = n;
  PetscCall(PetscFree2(values, order));
  PetscCall(PetscFree(H));
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalues for the Hessenberg matrix");
  PetscFunctionReturn(PETSC_SUCCESS);
}
