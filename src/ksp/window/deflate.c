/*
  Compresses a wide window to harmonic Ritz vectors, as in flexible GCRO-DR (Parks, de Sturler, Mackey, Johnson and Maiti,
  2006), and to the correction that its last cycle made to x, as in LGMRES (Baker, Jessup and Manteuffel, 2005). That one
  vector keeps the next cycle from repeating the last, where the Ritz vectors are poor. Its source lies partly outside Q,
  which gives later cycles false Ritz values. So a large window, whose Ritz vectors are good, does without it.

  The directions P R^-1 have the orthonormal products Q Omega, less its last column, which is along r. Their sources are
  Q Omega [G; c^H], so the inverses of G's eigenvalues are harmonic Ritz values. For an orthonormal T, what is kept is

    P <- P R^-1 T,   Q <- Q Omega [T 0; 0 1],   H <- [I; 0],   S <- [T^H G T; c^H T]
*/
#include "regimes.h"

#define SPREAD 6  /* the least ratio of the Ritz values that is worth keeping any for */
#define LARGE  30 /* directions beyond which a window keeps no correction */
#define CYCLE  3  /* steps that Ritz vectors leave room for, at the least; shorter cycles stall as GMRES(1) does */

/* What one rank works out for all, since their LAPACK kernels may differ. It is one array, with room for p = n. */
typedef struct {
  PetscScalar *kept; /* p + 1, or 0 after a failure */
  PetscScalar *ritz; /* real and imaginary parts */
  PetscScalar *Y;    /* R^-1 T */
  PetscScalar *W;    /* Omega [T 0; 0 1] */
  PetscScalar *S;
  PetscScalar *spare; /* three more matrices, which are not sent */
} Recipe;

/* [G; c^H] = Omega^H S R^-1, with n + 1 rows. */
static void Sources(const SCGWide *wide, PetscInt n, PetscScalar G[])
{
  for (PetscInt j = 0; j < n; j++) {
    const PetscScalar *R      = wide->R + SCGPacked(j);
    PetscScalar       *column = G + j * (n + 1);

    for (PetscInt i = 0; i <= n; i++) column[i] = j >= wide->kept ? (PetscReal)(i == j) : i <= wide->kept ? wide->S[j * (wide->kept + 1) + i] : 0;
    SCGWideRotate(wide, n, column);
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
static PetscErrorCode Choose(const SCGPrices *prices, PetscInt n, const PetscComplex inverse[], PetscInt room, PetscInt most, PetscBool chosen[], PetscBool *spread)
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
      const PetscReal cost = 1 + prices->held * ((PetscReal)n + kept) / 2 + (prices->compression + prices->kept * kept) / ((PetscReal)n - kept);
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
static PetscErrorCode Correction(const SCGWide *wide, PetscInt n, PetscScalar column[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(column, n + 1));
  column[wide->kept] = 1;
  SCGWideRotate(wide, n, column);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T spans the chosen Schur vectors of G, and the correction if asked. A quarter of the room stays free; with no room, T is empty. */
static PetscErrorCode Basis(const SCGWindow *window, PetscInt n, PetscScalar G[], PetscInt room, PetscBool correction, PetscScalar T[], PetscInt *p, PetscBool *ok)
{
  const PetscInt  extra   = correction ? 1 : 0;
  const PetscBool telling = (PetscBool)(window->x && window->shape.size >= SCG_PROBE_STEPS); /* a small window, or the end of a solve, shows too little */
  PetscComplex   *inverse;
  PetscBool      *chosen, spread = PETSC_FALSE;

  PetscFunctionBegin;
  *p = 0;
  if (!room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(n, &inverse, n, &chosen));
  PetscCall(SCGDenseSchur(n, G, T, inverse, ok));
  /* The room counts half as much again, since what is kept goes on improving and serves later cycles too. */
  if (*ok) PetscCall(Choose(&window->prices, n, inverse, 3 * (room - extra) / 2, PetscMin(room - PetscMax((room + 3) / 4, CYCLE), n - 1) - extra, chosen, &spread));
  if (*ok && (spread || !telling)) { /* otherwise a restart is best: far from normal, what is kept drifts to 0 and stalls the solve */
    PetscCall(SCGDenseReorder(n, G, T, chosen, p, ok));
    if (*p + extra >= PetscMin(n, room - 1)) *p = 0; /* a conjugate pair has filled a tiny window */
    if (correction) PetscCall(Correction(&window->wide, n, T + *p * n));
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

static PetscErrorCode WorkOut(const SCGWindow *window, PetscInt n, PetscInt room, PetscBool correction, PetscBool ritz, const Recipe *recipe)
{
  const SCGWide *wide = &window->wide;
  PetscScalar   *G = recipe->spare, *square = G + (n + 1) * n, *T = square + (n + 1) * n, *GT = square;
  PetscInt       p;
  PetscBool      ok = PETSC_TRUE;

  PetscFunctionBegin;
  if (room || ritz) Sources(wide, n, G);
  if (ritz) PetscCall(RitzValues(n, G, square, T, recipe->ritz, &ok));
  for (PetscInt j = 0; j < n; j++) PetscCall(PetscArraycpy(square + j * n, G + j * (n + 1), n));
  PetscCall(Basis(window, n, square, room, correction, T, &p, &ok));
  if (!ok) PetscFunctionReturn(PETSC_SUCCESS);

  for (PetscInt j = 0; j < p; j++) {
    PetscCall(PetscArraycpy(recipe->Y + j * n, T + j * n, n));
    PetscCall(PetscArraycpy(recipe->W + j * (n + 1), T + j * n, n));
    SCGDenseSolveTriangular(n, wide->R, recipe->Y + j * n);
  }
  recipe->W[p * (n + 1) + n] = 1;
  SCGDenseMultiply(PETSC_FALSE, n + 1, p, n, G, T, GT);
  SCGDenseMultiply(PETSC_TRUE, p + 1, p, n + 1, recipe->W, GT, recipe->S);
  for (PetscScalar *column = recipe->W; column <= recipe->W + p * (n + 1); column += n + 1) {
    for (PetscInt i = n - 1; i >= wide->kept; i--) {
      const PetscScalar top = column[i];

      column[i]     = wide->cosine[i] * top - wide->sine[i] * column[i + 1];
      column[i + 1] = wide->sine[i] * top + PetscConj(wide->cosine[i]) * column[i + 1];
    }
  }
  if (SCGDenseFinite(n * p, recipe->Y)) *recipe->kept = (PetscReal)(p + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The small matrices of the compressed window. E becomes W^H E W. */
static PetscErrorCode Adopt(SCGWide *wide, PetscInt n, PetscInt p, const Recipe *recipe)
{
  PetscScalar *E = recipe->spare, *EW = E + (n + 1) * (n + 1);

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= n; j++) {
    for (PetscInt i = 0; i <= j; i++) {
      E[j * (n + 1) + i] = wide->E[SCGPacked(j) + i];
      E[i * (n + 1) + j] = PetscConj(wide->E[SCGPacked(j) + i]);
    }
  }
  SCGDenseMultiply(PETSC_FALSE, n + 1, p, n + 1, E, recipe->W, EW);
  PetscCall(PetscArrayzero(wide->R, SCGPacked(p)));
  for (PetscInt j = 0; j < p; j++) {
    SCGDenseMultiply(PETSC_TRUE, j + 1, 1, n + 1, recipe->W, EW + j * (n + 1), wide->E + SCGPacked(j));
    wide->R[SCGPacked(j) + j] = 1;
  }
  PetscCall(SCGScratchGet(&wide->sources, (size_t)(p + 1) * (size_t)p * sizeof(PetscScalar), &wide->S));
  PetscCall(PetscArraycpy(wide->S, recipe->S, (p + 1) * p));
  wide->g[p] = wide->g[n];
  PetscCall(PetscArrayzero(wide->g, p));
  wide->kept = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Frees room in a window that has directions, in one collective call. Only r stays unless `keep` is set. If ritz is given, it
  gets a Ritz value for each direction that there was. After a failure the window can only be released or started anew.
*/
PetscErrorCode SCGWindowCompress(SCGWindow *window, PetscBool keep, PetscComplex ritz[], PetscBool *ok)
{
  SCGWide       *wide = &window->wide;
  const PetscInt n = window->n, matrix = (n + 1) * (n + 1), sent = 1 + 2 * n + 3 * matrix;
  /* The correction is of no use to another solve. */
  const PetscBool correction = (PetscBool)(window->x && n > 1 && window->shape.size <= LARGE);
  PetscScalar    *last       = wide->E + SCGPacked(n);
  Recipe          recipe     = {0};
  PetscInt        p;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SCG_Compress, 0, 0, 0, 0));
  PetscCall(SCGWideSettle(window));
  PetscCall(SCGScratchGet(&wide->dense, (size_t)(sent + 3 * matrix) * sizeof(PetscScalar), &recipe.kept));
  PetscCall(PetscArrayzero(recipe.kept, sent));
  recipe.ritz  = recipe.kept + 1;
  recipe.Y     = recipe.ritz + 2 * n;
  recipe.W     = recipe.Y + matrix;
  recipe.S     = recipe.W + matrix;
  recipe.spare = recipe.S + matrix;
  if (window->backend.rank == 0) PetscCall(WorkOut(window, n, keep ? (PetscMin(window->shape.size, 4 * n) + 1) : 0, correction, (PetscBool)(ritz != NULL), &recipe));

  /* The other ranks add zeros, so the reduction for E's last column is a broadcast too. */
  window->pass.sweep[1] = (SCGSweep){.n = n + 1, .X = window->Q.vec, .w = {window->Q.vec[n]}, .dots = {last}};
  PetscCall(SCGPassRide(&window->pass, sent, recipe.kept));
  PetscCall(SCGWindowFlush(window));
  last[n] -= 1;
  p   = (PetscInt)PetscRealPart(*recipe.kept) - 1;
  *ok = (PetscBool)(p >= 0 && !PetscIsNanReal(window->gauge.norm));
  if (*ok) {
    for (PetscInt i = 0; ritz && i < n; i++) ritz[i] = PetscCMPLX(PetscRealPart(recipe.ritz[2 * i]), PetscRealPart(recipe.ritz[2 * i + 1]));
    PetscCall(SCGBackendTransform(&window->backend, n, window->P.vec, p, recipe.Y));
    PetscCall(SCGBackendTransform(&window->backend, n + 1, window->Q.vec, p + 1, recipe.W));
    PetscCall(Adopt(wide, n, p, &recipe));
    window->n = p;
  }
  PetscCall(PetscLogEventEnd(SCG_Compress, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
