/* Runs a pass block by block, so that each vector comes from memory once. */
#include "kernels.h"

#if defined(SCG_KERNELS_AVX2)
  #define KERNELS      SCGKernels_AVX2
  #define KERNELS_NAME "fused, AVX2/FMA"
#else
  #define KERNELS      SCGKernels_Baseline
  #define KERNELS_NAME "fused, baseline instruction set"
#endif

#if defined(__AVX__) || PetscDefined(USE_REAL___FLOAT128)
  #define REGISTER_BYTES 32
#else
  #define REGISTER_BYTES 16
#endif

#define GROUP  4                                                  /* The columns that are read together. */
#define TALL   3                                                  /* The registers of rows in a tile of a transformation. */
#define BLOCK  ((PetscInt)(8192 / sizeof(PetscScalar)))           /* The rows of a block. Its y and w stay in cache while the columns stream by. */
#define AHEAD  ((PetscInt)(1024 / sizeof(PetscScalar)))           /* The rows to prefetch. The hardware loses track of many short streams. */
#define WIDTH  ((PetscInt)(REGISTER_BYTES / sizeof(PetscScalar))) /* The scalars in a register. */
#define REALS  ((int)(REGISTER_BYTES / sizeof(PetscReal)))
#define INLINE static inline __attribute__((always_inline))

/* A register of reals. Complex scalars lie in it as they do in memory, as pairs. */
typedef PetscReal Lanes __attribute__((vector_size(REGISTER_BYTES), aligned(sizeof(PetscReal)), may_alias));

/* Partial sums of conj(x) y, with the imaginary part unused in real arithmetic. */
typedef struct {
  Lanes re, im;
} Sum;

INLINE Lanes Load(const PetscScalar *x)
{
  return *(const Lanes *)x;
}

INLINE void Store(PetscScalar *x, Lanes value)
{
  *(Lanes *)x = value;
}

INLINE Lanes TimesI(Lanes x)
{
  Lanes swapped = x, sign = x;

  for (int l = 0; l < REALS; l++) {
    swapped[l] = x[l ^ 1];
    sign[l]    = l % 2 ? 1 : -1;
  }
  return sign * swapped;
}

INLINE Lanes Multiply(PetscScalar a, Lanes x)
{
  return PetscDefined(USE_COMPLEX) ? PetscRealPart(a) * x + PetscImaginaryPart(a) * TimesI(x) : PetscRealPart(a) * x;
}

/* y + a x */
INLINE Lanes MultiplyAdd(PetscScalar a, Lanes x, Lanes y)
{
  y += PetscRealPart(a) * x;
  if (PetscDefined(USE_COMPLEX)) y += PetscImaginaryPart(a) * TimesI(x);
  return y;
}

INLINE void Accumulate(Sum *sum, Lanes x, Lanes y)
{
  sum->re += x * y;
  if (PetscDefined(USE_COMPLEX)) sum->im -= x * TimesI(y);
}

INLINE PetscScalar Total(const Sum sums[], int count)
{
  Sum       sum     = sums[0];
  PetscReal part[2] = {0, 0};

  for (int k = 1; k < count; k++) {
    sum.re += sums[k].re;
    sum.im += sums[k].im;
  }
  for (int l = 0; l < REALS; l++) {
    part[0] += sum.re[l];
    if (PetscDefined(USE_COMPLEX)) part[1] += sum.im[l];
  }
#if PetscDefined(USE_COMPLEX)
  return PetscCMPLX(part[0], part[1]);
#else
  return part[0];
#endif
}

/* The multi-vector operation's columns from `first` on, in the rows from begin to end. The first three arguments are constants at each call. */
INLINE void MultiGroup(int n, int combine, int ws, const SCGArrayMulti *s, PetscInt first, PetscInt begin, PetscInt end)
{
  const PetscScalar *x[GROUP], *const w[2] = {s->w[0], s->w[1]}, b = first || s->b == 0 ? 1 : s->b;
  PetscScalar a[GROUP], *const y = s->y;
  Sum      sum[GROUP][2] = {0}; /* one for each w, or two that take turns for a single w */
  PetscInt i             = begin;

  for (int j = 0; j < n; j++) {
    x[j] = s->X[first + j];
    a[j] = combine ? s->c[first + j] : 0;
  }
  for (; end - i >= 2 * WIDTH; i += 2 * WIDTH) {
    for (int j = 0; j < n; j++) __builtin_prefetch(x[j] + i + AHEAD);
    for (int half = 0; half < 2; half++) {
      const PetscInt at = i + half * WIDTH;
      Lanes          yi = combine ? Multiply(b, Load(y + at)) : (Lanes){0}, wi[2];

      for (int k = 0; k < ws; k++) wi[k] = Load(w[k] + at);
      for (int j = 0; j < n; j++) {
        const Lanes xi = Load(x[j] + at);

        if (combine) yi = MultiplyAdd(a[j], xi, yi);
        for (int k = 0; k < ws; k++) Accumulate(&sum[j][ws == 1 ? half : k], xi, wi[k]);
      }
      if (combine) Store(y + at, yi);
    }
  }
  for (int j = 0; j < n; j++) {
    for (int k = 0; k < ws; k++) s->sums[k * s->n + first + j] += Total(&sum[j][k], ws == 1 ? 2 : 1);
  }
  for (; i < end; i++) {
    if (combine) y[i] *= b;
    for (int j = 0; j < n; j++) {
      if (combine) y[i] += a[j] * x[j][i];
      for (int k = 0; k < ws; k++) s->sums[k * s->n + first + j] += PetscConj(x[j][i]) * w[k][i];
    }
  }
}

INLINE void MultiColumns(int combine, int ws, const SCGArrayMulti *s, PetscInt begin, PetscInt end)
{
  for (PetscInt j = 0; j < s->n; j += GROUP) {
    if (s->n - j >= GROUP) MultiGroup(GROUP, combine, ws, s, j, begin, end);
    else if (s->n - j == 3) MultiGroup(3, combine, ws, s, j, begin, end);
    else if (s->n - j == 2) MultiGroup(2, combine, ws, s, j, begin, end);
    else MultiGroup(1, combine, ws, s, j, begin, end);
  }
}

static void Multi(const SCGArrayMulti *s, PetscInt begin, PetscInt end)
{
  if (s->y && s->b == 0) memset(s->y + begin, 0, (size_t)(end - begin) * sizeof(PetscScalar));
  if (s->y && s->w[0] && !s->w[1]) MultiColumns(1, 1, s, begin, end);
  else {
    if (s->y) MultiColumns(1, 0, s, begin, end);
    if (s->w[0] && s->w[1]) MultiColumns(0, 2, s, begin, end);
    else if (s->w[0]) MultiColumns(0, 1, s, begin, end);
  }
}

/* y = a x + b y */
static void Update(PetscScalar *y, PetscScalar a, const PetscScalar *x, PetscScalar b, PetscInt begin, PetscInt end)
{
  PetscInt i = begin;

  if (b == 1) {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, MultiplyAdd(a, Load(x + i), Load(y + i)));
  } else if (b != 0) {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, MultiplyAdd(a, Load(x + i), Multiply(b, Load(y + i))));
  } else {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, Multiply(a, Load(x + i)));
  }
  for (; i < end; i++) y[i] = a * x[i] + (b != 0 ? b * y[i] : 0);
}

/* x^H y */
static PetscScalar Dot(const PetscScalar *x, const PetscScalar *y, PetscInt begin, PetscInt end)
{
  Sum         sum[4] = {0};
  PetscScalar total;
  PetscInt    i = begin;

  for (; end - i >= 4 * WIDTH; i += 4 * WIDTH) {
    for (int k = 0; k < 4; k++) Accumulate(&sum[k], Load(x + i + k * WIDTH), Load(y + i + k * WIDTH));
  }
  total = Total(sum, 4);
  for (; i < end; i++) total += PetscConj(x[i]) * y[i];
  return total;
}

/* |W x|^2 */
static PetscScalar Square(const PetscScalar *x, const PetscScalar *weights, PetscInt begin, PetscInt end)
{
  PetscScalar product[BLOCK];

  for (PetscInt i = begin; i < end; i++) product[i - begin] = PetscRealPart(weights[i]) * x[i];
  return Dot(product, product, 0, end - begin);
}

static void Run(const SCGArrayPass *pass, PetscInt rows)
{
  for (PetscInt begin = 0, end; begin < rows; begin = end) {
    end = begin + PetscMin(BLOCK, rows - begin);
    for (int k = 0; k < SCG_PASS_MULTIS; k++) Multi(&pass->multi[k], begin, end);
    for (PetscInt k = 0; k < pass->updates; k++) Update(pass->update[k].y, pass->update[k].a, pass->update[k].x, pass->update[k].b, begin, end);
    for (PetscInt k = 0; k < pass->dots; k++) pass->sums[k] += (pass->dot[k].weighted ? Square : Dot)(pass->dot[k].x, pass->dot[k].y, begin, end);
  }
}

/* One tile of a product: TALL registers of rows from `at` on, for GROUP columns of T, whose sums stay in registers. */
INLINE void Tile(PetscInt n, const PetscScalar block[], PetscInt at, const PetscScalar *const T[GROUP], PetscScalar *const out[GROUP])
{
  Lanes sum[GROUP][TALL] = {0};

  for (PetscInt j = 0; j < n; j++) {
    for (int k = 0; k < GROUP; k++) {
      for (int l = 0; l < TALL; l++) sum[k][l] = MultiplyAdd(T[k][j], Load(block + j * SCG_TRANSFORM_ROWS + at + l * WIDTH), sum[k][l]);
    }
  }
  for (int k = 0; k < GROUP; k++) {
    for (int l = 0; l < TALL; l++) Store(out[k] + at + l * WIDTH, sum[k][l]);
  }
}

/* The columns are copied side by side, since vectors tend to lie a whole number of pages apart, and so to share sets of the cache. */
static void Transform(PetscInt n, PetscScalar *const X[], PetscInt p, const PetscScalar T[], PetscInt rows, PetscScalar block[])
{
  for (PetscInt begin = 0, count; begin < rows; begin += count) {
    count = PetscMin(SCG_TRANSFORM_ROWS, rows - begin);
    for (PetscInt j = 0; j < n; j++) memcpy(block + j * SCG_TRANSFORM_ROWS, X[j] + begin, (size_t)count * sizeof(PetscScalar));
    for (PetscInt k = 0, i, fetched = 0; k < p; k += GROUP) {
      const PetscScalar *columns[GROUP];
      PetscScalar       *out[GROUP];

      for (int l = 0; l < GROUP; l++) { /* the last column fills a group up */
        columns[l] = T + PetscMin(k + l, p - 1) * n;
        out[l]     = X[PetscMin(k + l, p - 1)] + begin;
      }
      for (i = 0; count - i >= TALL * WIDTH; i += TALL * WIDTH) {
        for (PetscInt ahead = 0; fetched < n && ahead < SCG_TRANSFORM_ROWS; ahead += 2 * WIDTH) __builtin_prefetch(X[fetched] + begin + count + ahead, 0, 2);
        fetched++;
        Tile(n, block, i, columns, out);
      }
      for (; i < count; i++) {
        for (int l = 0; l < GROUP; l++) {
          PetscScalar sum = 0;

          for (PetscInt j = 0; j < n; j++) sum += columns[l][j] * block[j * SCG_TRANSFORM_ROWS + i];
          out[l][i] = sum;
        }
      }
    }
  }
}

const SCGKernels KERNELS = {KERNELS_NAME, Run, Transform};
