/*
  Cuts down a minimal-residual window to harmonic Ritz vectors, as in flexible GCRO-DR (Parks, de Sturler, Mackey, Johnson and Maiti,
  2006), and to the correction that its last cycle made to x, as in LGMRES (Baker, Jessup and Manteuffel, 2005). That one
  vector keeps the next cycle from repeating the last, where the Ritz vectors are poor. Its source lies partly outside Q,
  which gives later cycles false Ritz values. So a large window, whose Ritz vectors are good, does without it.

  The directions P R^-1 have the orthonormal products Q Omega, less its last column, which is along r. Their sources are
  Q Omega [G; c^H], so the inverses of G's eigenvalues are harmonic Ritz values. For an orthonormal T, what is kept is

    P <- P R^-1 T,   Q <- Q Omega [T 0; 0 1],   H <- [I; 0],   S <- [T^H G T; c^H T]
*/
#include "regimes.h"

#define SPREAD 6  /* Ritz vectors are worth keeping only if the Ritz values differ by this factor. */
#define LARGE  30 /* A window of more directions than this keeps no correction. */
#define CYCLE  3  /* Ritz vectors leave room for at least this many steps. Shorter cycles stall, as GMRES(1) does. */

/* What one rank works out for all, since their LAPACK kernels may differ. It is one array, with room for p = n. */
typedef struct {
  PetscScalar *kept; /* The vectors to keep plus one, or 0 after a failure. */
  PetscScalar *ritz; /* The real and imaginary part of each Ritz value. */
  PetscScalar *Y;    /* The matrix R^-1 T, which P is multiplied by. */
  PetscScalar *W;    /* The matrix Omega [T 0; 0 1], which Q is multiplied by. */
  PetscScalar *S;
  PetscScalar *spare; /* Room for three more matrices, which are not sent. */
} Deflation;

/* [G; c^H] = Omega^H S R^-1, with n + 1 rows. */
static void FormSources(const SCGMinimal *minimal, PetscInt n, PetscScalar G[])
{
  for (PetscInt j = 0; j < n; j++) {
    const PetscScalar *R      = minimal->R + SCGPacked(j);
    PetscScalar       *column = G + j * (n + 1);

    for (PetscInt i = 0; i <= n; i++) column[i] = j >= minimal->kept ? (PetscReal)(i == j) : i <= minimal->kept ? minimal->S[j * (minimal->kept + 1) + i] : 0;
    SCGMinimalRotate(minimal, n, column);
    for (PetscInt k = 0; k < j; k++) {
      for (PetscInt i = 0; i <= n; i++) column[i] -= G[k * (n + 1) + i] * R[k];
    }
    for (PetscInt i = 0; i <= n; i++) column[i] /= R[j];
  }
}

/*
  Chooses the Ritz values to keep, from both ends of the spectrum, given their inverses. With the rest in [a, b], a cycle
  of s steps gains about s sqrt(a / b) digits, and the choice makes that largest, over what each step then costs: the dynamic thick restart of
  Stathopoulos, Saad and Wu (1998). At most `most` are chosen, and s is `room` less their number. Large values are worth
  keeping only if they stand apart, so they must double the gain. If the values are not `spread`, none holds the solve back.
*/
static PetscErrorCode ChooseRitzValues(const SCGCycleCosts *cycle_costs, PetscInt n, const PetscComplex inverse[], PetscInt room, PetscInt most, PetscBool chosen[], PetscBool *spread)
{
  PetscReal *size, best = 0;
  PetscInt  *order, low = 0, high = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &size, n, &order));
  for (PetscInt i = 0; i < n; i++) {
    size[i]  = -PetscAbsComplex(inverse[i]);
    order[i] = i;
  }
  PetscCall(PetscSortRealWithArrayInt(n, size, order));
  *spread = (PetscBool)(size[0] / SPREAD < size[n - 1]);
  for (PetscInt l = 0; l <= most && size[l] < 0; l++) {
    for (PetscInt h = 0; l + h <= most; h++) {
      const PetscReal kept = (PetscReal)(l + h);
      const PetscReal cost = 1 + cycle_costs->held * ((PetscReal)n + kept) / 2 + (cycle_costs->deflation + cycle_costs->kept * kept) / ((PetscReal)n - kept);
      const PetscReal gain = ((PetscReal)room - kept) * PetscSqrtReal(size[n - 1 - h] / size[l]) / (h ? 2 : 1) / cost;

      if (gain <= best) continue;
      best = gain;
      low  = l;
      high = h;
    }
  }
  for (PetscInt i = 0; i < n; i++) chosen[order[i]] = (PetscBool)(i < low || i >= n - high);
  PetscCall(PetscFree2(size, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle began with r along column `kept` of Q, so the rotations give its correction, up to a factor. Writes n + 1 entries. */
static PetscErrorCode Correction(const SCGMinimal *minimal, PetscInt n, PetscScalar column[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(column, n + 1));
  column[minimal->kept] = 1;
  SCGMinimalRotate(minimal, n, column);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T spans the chosen Schur vectors of G, and the correction if asked. A quarter of the room stays free; with no room, T is empty. */
static PetscErrorCode FormBasis(const SCGWindow *window, PetscInt n, PetscScalar G[], PetscInt room, PetscBool correction, PetscScalar T[], PetscInt *p, PetscBool *ok)
{
  const PetscInt  extra          = correction ? 1 : 0;
  const PetscBool shows_spectrum = (PetscBool)(window->x && window->shape.size >= SCG_ARNOLDI_STEPS); /* a small window, or the end of a solve, shows too little */
  PetscComplex   *inverse;
  PetscBool      *chosen, spread = PETSC_FALSE;

  PetscFunctionBegin;
  *p = 0;
  if (!room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(n, &inverse, n, &chosen));
  PetscCall(SCGDenseSchur(n, G, T, inverse, ok));
  /* The room counts half as much again, since what is kept goes on improving and serves later cycles too. */
  if (*ok) PetscCall(ChooseRitzValues(&window->cycle_costs, n, inverse, 3 * (room - extra) / 2, PetscMin(room - PetscMax((room + 3) / 4, CYCLE), n - 1) - extra, chosen, &spread));
  if (*ok && (spread || !shows_spectrum)) { /* otherwise a restart is best: far from normal, what is kept drifts to 0 and stalls the solve */
    PetscCall(SCGDenseReorder(n, G, T, chosen, p, ok));
    if (*p + extra >= PetscMin(n, room - 1)) *p = 0; /* a conjugate pair has filled a tiny window */
    if (correction) PetscCall(Correction(&window->minimal, n, T + *p * n));
    *p += extra;
    PetscCall(SCGDenseOrthonormalize(n, *p, T, ok));
  }
  PetscCall(PetscFree2(inverse, chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The Ritz values are the eigenvalues of the X that minimizes |[G; c^H] X - [I; 0]|. They lie in the field of values, where harmonic
  ones go to infinity on a plateau. `copy` and X have room for n + 1 rows.
*/
static PetscErrorCode RitzValues(PetscInt n, const PetscScalar G[], PetscScalar copy[], PetscScalar X[], PetscScalar ritz[], PetscBool *ok)
{
  PetscComplex *values;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(copy, G, (n + 1) * n));
  for (PetscInt k = 0; k < (n + 1) * n; k++) X[k] = k % (n + 2) == 0;
  PetscCall(SCGDenseLeastSquares(n + 1, n, n, copy, X, ok));
  for (PetscInt j = 0; j < n; j++) PetscCall(PetscArraycpy(copy + j * n, X + j * (n + 1), n));
  PetscCall(PetscCalloc1(n, &values));
  PetscCall(SCGDenseSchur(n, copy, NULL, values, ok));
  for (PetscInt i = 0; i < n; i++) {
    ritz[2 * i]     = PetscRealPartComplex(values[i]);
    ritz[2 * i + 1] = PetscImaginaryPartComplex(values[i]);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeDeflation(const SCGWindow *window, PetscInt n, PetscInt room, PetscBool correction, PetscBool ritz, const Deflation *deflation)
{
  const SCGMinimal *minimal = &window->minimal;
  PetscScalar      *G = deflation->spare, *square = G + (n + 1) * n, *T = square + (n + 1) * n, *GT = square;
  PetscInt          p;
  PetscBool         ok = PETSC_TRUE;

  PetscFunctionBegin;
  if (room || ritz) FormSources(minimal, n, G);
  if (ritz) PetscCall(RitzValues(n, G, square, T, deflation->ritz, &ok));
  for (PetscInt j = 0; j < n; j++) PetscCall(PetscArraycpy(square + j * n, G + j * (n + 1), n));
  PetscCall(FormBasis(window, n, square, room, correction, T, &p, &ok));
  if (!ok) PetscFunctionReturn(PETSC_SUCCESS);

  for (PetscInt j = 0; j < p; j++) {
    PetscCall(PetscArraycpy(deflation->Y + j * n, T + j * n, n));
    PetscCall(PetscArraycpy(deflation->W + j * (n + 1), T + j * n, n));
    SCGDenseSolveTriangular(n, minimal->R, deflation->Y + j * n);
  }
  deflation->W[p * (n + 1) + n] = 1;
  SCGDenseMultiply(PETSC_FALSE, n + 1, p, n, G, T, GT);
  SCGDenseMultiply(PETSC_TRUE, p + 1, p, n + 1, deflation->W, GT, deflation->S);
  for (PetscScalar *column = deflation->W; column <= deflation->W + p * (n + 1); column += n + 1) {
    for (PetscInt i = n - 1; i >= minimal->kept; i--) {
      const PetscScalar top = column[i];

      column[i]     = minimal->cosine[i] * top - minimal->sine[i] * column[i + 1];
      column[i + 1] = minimal->sine[i] * top + PetscConj(minimal->cosine[i]) * column[i + 1];
    }
  }
  if (SCGDenseFinite(n * p, deflation->Y)) *deflation->kept = (PetscReal)(p + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The small matrices of the deflated window. E becomes W^H E W. */
static PetscErrorCode UpdateSmallMatrices(SCGMinimal *minimal, PetscInt n, PetscInt p, const Deflation *deflation)
{
  PetscScalar *E = deflation->spare, *EW = E + (n + 1) * (n + 1);

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= n; j++) {
    for (PetscInt i = 0; i <= j; i++) {
      E[j * (n + 1) + i] = minimal->E[SCGPacked(j) + i];
      E[i * (n + 1) + j] = PetscConj(minimal->E[SCGPacked(j) + i]);
    }
  }
  SCGDenseMultiply(PETSC_FALSE, n + 1, p, n + 1, E, deflation->W, EW);
  PetscCall(PetscArrayzero(minimal->R, SCGPacked(p)));
  for (PetscInt j = 0; j < p; j++) {
    SCGDenseMultiply(PETSC_TRUE, j + 1, 1, n + 1, deflation->W, EW + j * (n + 1), minimal->E + SCGPacked(j));
    minimal->R[SCGPacked(j) + j] = 1;
  }
  PetscCall(SCGScratchGet(&minimal->sources, (size_t)(p + 1) * (size_t)p * sizeof(PetscScalar), &minimal->S));
  PetscCall(PetscArraycpy(minimal->S, deflation->S, (p + 1) * p));
  minimal->g[p] = minimal->g[n];
  PetscCall(PetscArrayzero(minimal->g, p));
  minimal->kept = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Frees room in a window that has directions, in one collective call. Only r stays unless `keep` is set. If ritz is given, it
  gets a Ritz value for each direction that there was. After a failure the window can only be released or started anew.
*/
PetscErrorCode SCGWindowDeflate(SCGWindow *window, PetscBool keep, PetscComplex ritz[], PetscBool *ok)
{
  SCGMinimal    *minimal = &window->minimal;
  const PetscInt n = window->n, matrix = (n + 1) * (n + 1), sent = 1 + 2 * n + 3 * matrix;
  /* The correction is of no use to another solve. */
  const PetscBool correction = (PetscBool)(window->x && n > 1 && window->shape.size <= LARGE);
  PetscScalar    *last       = minimal->E + SCGPacked(n);
  Deflation       deflation  = {0};
  PetscInt        p;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SCG_Compress, 0, 0, 0, 0));
  PetscCall(SCGMinimalSettle(window));
  PetscCall(SCGScratchGet(&minimal->dense, (size_t)(sent + 3 * matrix) * sizeof(PetscScalar), &deflation.kept));
  PetscCall(PetscArrayzero(deflation.kept, sent));
  deflation.ritz  = deflation.kept + 1;
  deflation.Y     = deflation.ritz + 2 * n;
  deflation.W     = deflation.Y + matrix;
  deflation.S     = deflation.W + matrix;
  deflation.spare = deflation.S + matrix;
  if (window->backend.rank == 0) PetscCall(ComputeDeflation(window, n, keep ? (PetscMin(window->shape.size, 4 * n) + 1) : 0, correction, (PetscBool)(ritz != NULL), &deflation));

  /* The other ranks add zeros, so the reduction for E's last column is a broadcast too. */
  window->pass.multi[1] = (SCGMulti){.n = n + 1, .X = window->Q.vec, .w = {window->Q.vec[n]}, .dots = {last}};
  PetscCall(SCGPassAddSums(&window->pass, sent, deflation.kept));
  PetscCall(SCGWindowFlush(window));
  last[n] -= 1;
  p   = (PetscInt)PetscRealPart(*deflation.kept) - 1;
  *ok = (PetscBool)(p >= 0 && !PetscIsNanReal(window->status.norm));
  if (*ok) {
    for (PetscInt i = 0; ritz && i < n; i++) ritz[i] = PetscCMPLX(PetscRealPart(deflation.ritz[2 * i]), PetscRealPart(deflation.ritz[2 * i + 1]));
    PetscCall(SCGBackendTransform(&window->backend, n, window->P.vec, p, deflation.Y));
    PetscCall(SCGBackendTransform(&window->backend, n + 1, window->Q.vec, p + 1, deflation.W));
    PetscCall(UpdateSmallMatrices(minimal, n, p, &deflation));
    window->n = p;
  }
  PetscCall(PetscLogEventEnd(SCG_Compress, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
