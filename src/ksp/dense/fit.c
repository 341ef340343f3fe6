/*
  p minimizes the sum of |1 - t p(t)|^2 over the outline of the Ritz values. So it is tame between them too, an isolated one does
  not rule it, and its degree may exceed their number.
*/
#include "dense.h"
#include "traps.h"

#define MARGIN 1.1   /* Ritz values fall short of the edge of the spectrum, so each also counts this many times further out. */
#define APART  0.5   /* Ritz values have converged if they stand apart from the others by this share of the largest of those. */
#define EXACT  0.005 /* The relative error of a Ritz value that has converged. */

static int Compare(const void *one, const void *other)
{
  const PetscComplex gap  = *(const PetscComplex *)one - *(const PetscComplex *)other;
  const PetscReal    lead = PetscRealPartComplex(gap) != 0 ? PetscRealPartComplex(gap) : PetscImaginaryPartComplex(gap);

  return (lead > 0) - (lead < 0);
}

static PetscBool TurnsLeft(PetscComplex a, PetscComplex b, PetscComplex c)
{
  return (PetscBool)(PetscImaginaryPartComplex(PetscConjComplex(b - a) * (c - a)) > 0);
}

/* The corners of the hull of sorted points, by the monotone chain. The first comes again at the end. Gives their number. */
static PetscInt Hull(PetscInt n, const PetscComplex points[], PetscComplex corners[])
{
  PetscInt count = 0;

  for (PetscInt k = 0, fixed = 1; k < 2 * n - 1; k++) {
    const PetscComplex next = points[k < n ? k : 2 * n - 2 - k];

    if (k == n) fixed = count;
    while (count > fixed && !TurnsLeft(corners[count - 2], corners[count - 1], next)) count--;
    corners[count++] = next;
  }
  return count;
}

/* Each edge gets Chebyshev nodes in proportion to its length, and at least one. Gives their number. */
static PetscInt Sample(PetscInt count, const PetscComplex corners[], PetscInt wanted, PetscComplex points[])
{
  PetscReal length = 0;
  PetscInt  n      = 0;

  for (PetscInt k = 1; k < count; k++) length += PetscAbsComplex(corners[k] - corners[k - 1]);
  for (PetscInt k = 1; k < count; k++) {
    const PetscComplex edge  = corners[k] - corners[k - 1];
    const PetscInt     nodes = 1 + (length > 0 ? (PetscInt)((PetscReal)wanted * (PetscAbsComplex(edge) / length)) : wanted);

    for (PetscInt i = 0; i < nodes; i++) points[n++] = corners[k - 1] + edge * ((1 - PetscCosReal(PETSC_PI * (PetscReal)i / (PetscReal)nodes)) / 2);
  }
  return n;
}

static int CompareSizes(const void *one, const void *other)
{
  const PetscReal a = PetscAbsComplex(*(const PetscComplex *)one), b = PetscAbsComplex(*(const PetscComplex *)other);

  return (a < b) - (a > b);
}

/* The most of the first values, which are the largest, that stand apart from the others. An eigenvalue estimate resolves up to a third. */
static PetscInt Outliers(PetscInt count, const PetscComplex values[])
{
  for (PetscInt k = count / 3; k > 0; k--) {
    PetscReal gap = PETSC_MAX_REAL;

    for (PetscInt i = 0; i < k; i++) {
      for (PetscInt j = k; j < count; j++) gap = PetscMin(gap, PetscAbsComplex(values[i] - values[j]));
    }
    if (gap > (PetscReal)APART * PetscAbsComplex(values[k])) return k;
  }
  return 0;
}

/* No polynomial is of use on a set that has 0 inside, so the values on each side of 0 get a hull of their own. Each outlier gets
   a short line. The points are in multiples of the unit, and the caller frees them. */
static PetscErrorCode Outline(PetscInt count, const PetscComplex ritz[], PetscInt degree, PetscScalar unit, PetscInt *n, PetscComplex **points)
{
  PetscComplex *values, *side, *corners;
  PetscInt      outliers;

  PetscFunctionBegin;
  *n = 0;
  PetscCall(PetscMalloc1(2 * (3 * degree + 1) + (degree + 4) * count, points));
  PetscCall(PetscMalloc3(count, &values, 2 * count, &side, 4 * count, &corners));
  for (PetscInt i = 0; i < count; i++) values[i] = ritz[i] / unit;
  qsort(values, (size_t)count, sizeof(*values), CompareSizes);
  outliers = Outliers(count, values);
  for (PetscInt i = 0; i < outliers; i++) *n += Sample(2, (PetscComplex[]){values[i] * (PetscReal)(1 - EXACT), values[i] * (PetscReal)(1 + EXACT)}, degree, *points + *n);
  for (int positive = 0; positive < 2; positive++) {
    PetscInt size = 0;

    for (PetscInt i = outliers; i < count; i++) {
      if ((PetscRealPartComplex(values[i]) > 0) != positive) continue;
      side[size++] = values[i];
      side[size++] = values[i] * (PetscReal)MARGIN;
    }
    qsort(side, (size_t)size, sizeof(*side), Compare);
    *n += Sample(Hull(size, side, corners), corners, 3 * degree, *points + *n);
  }
  PetscCall(PetscFree3(values, side, corners));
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

/* The mean of conj(x) y; in real arithmetic, of its real part, as if each point had its conjugate. */
static PetscScalar Mean(PetscInt n, const PetscComplex x[], const PetscComplex y[])
{
  PetscComplex sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += PetscConjComplex(x[i]) * y[i];
  return (PetscDefined(USE_COMPLEX) ? (PetscScalar)sum : PetscRealPartComplex(sum)) / (PetscReal)n;
}

/* sigma N_(j+1) = (t - alpha) N_j - beta N_(j-1) */
typedef struct {
  PetscScalar alpha, beta;
  PetscReal   sigma;
} Recurrence;

/*
  Column j of M gets t N_j(t). Each N is orthogonal to the two before it on the points, which on an ellipse gives Chebyshev's
  polynomials. A basis with two terms would lose all of a float's digits at a degree of about 20.
*/
static PetscErrorCode Basis(PetscInt n, const PetscComplex t[], PetscInt d, Recurrence step[], PetscScalar M[])
{
  PetscComplex *older, *N, *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &older, n, &N, n, &next));
  for (PetscInt i = 0; i < n; i++) N[i] = 1;
  for (Recurrence *s = step; s < step + d; s++, M += 2 * n) {
    for (PetscInt i = 0; i < n; i++) Enter(M, i, next[i] = t[i] * N[i]);
    s->alpha = Mean(n, N, next);
    s->beta  = Mean(n, older, next);
    for (PetscInt i = 0; i < n; i++) next[i] -= s->alpha * N[i] + s->beta * older[i];
    s->sigma = PetscSqrtReal(PetscRealPart(Mean(n, next, next)));
    for (PetscInt i = 0; i < n; i++) {
      older[i] = N[i];
      N[i]     = next[i] / s->sigma;
    }
  }
  PetscCall(PetscFree3(older, N, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clenshaw's rule for the sum of c_j N_j. Its first y is c[d - 1] u, which goes into the weights of u. */
static void Tabulate(PetscInt d, const Recurrence step[], const PetscScalar c[], PetscScalar table[])
{
  PetscScalar at_zero = c[d - 1], before = 0;

  for (PetscInt k = 1, j = d - 2; k < d; k++, j--) {
    const PetscScalar last = -step[j].alpha / step[j].sigma, older = k > 1 ? -step[j + 1].beta / step[j + 1].sigma : 0;
    const PetscScalar value = c[j] + last * at_zero + older * before;
    PetscScalar      *row   = table + SCG_TERMS * k;

    row[0]  = (k == 1 ? c[d - 1] : 1) / step[j].sigma;
    row[1]  = c[j] + (k == 1 ? last : k == 2 ? older : 0) * c[d - 1];
    row[2]  = k > 1 ? last : 0;
    row[3]  = k > 2 ? older : 0;
    before  = at_zero;
    at_zero = value;
  }
  table[SCG_TERMS] /= at_zero;
  for (PetscInt k = 1; k < d; k++) table[SCG_TERMS * k + 1] /= at_zero;
}

PetscErrorCode SCGFit(PetscInt count, const PetscComplex ritz[], PetscInt d, PetscScalar table[])
{
  PetscScalar  *M, *c, unit;
  PetscComplex *t, largest = 0;
  Recurrence   *step;
  PetscInt      n  = 0;
  PetscBool     ok = PETSC_TRUE;
  fenv_t        mode;

  PetscFunctionBegin;
  PetscCall(SCGTrapsOff(&mode));
  /* The largest value sets the scale, and in complex arithmetic the two sides too. */
  for (PetscInt i = 0; i < count; i++) largest = PetscAbsComplex(ritz[i]) > PetscAbsComplex(largest) ? ritz[i] : largest;
  unit = PetscDefined(USE_COMPLEX) && largest != 0 ? (PetscScalar)largest : PetscMax(PetscAbsComplex(largest), PETSC_REAL_MIN);
  PetscCall(Outline(count, ritz, d, unit, &n, &t));
  PetscCall(PetscMalloc3(2 * n * d, &M, 2 * n, &c, d, &step));
  PetscCall(Basis(n, t, d, step, M));
  for (PetscInt i = 0; i < n; i++) Enter(c, i, 1);
  PetscCall(SCGDenseLeastSquares(2 * n, d, 1, M, c, &ok));
  Tabulate(d, step, c, table);
  for (PetscInt k = 1; k < d; k++) table[SCG_TERMS * k] /= unit;
  table[0] = ok && SCGDenseFinite(SCG_TERMS * d, table) ? 1 : 0;
  PetscCall(PetscFree3(M, c, step));
  PetscCall(PetscFree(t));
  PetscCall(SCGTrapsRestore(&mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}
