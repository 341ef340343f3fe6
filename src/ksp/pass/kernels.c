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

#define GROUP  4                                                  /* columns swept together */
#define BLOCK  ((PetscInt)(8192 / sizeof(PetscScalar)))           /* rows: y and w stay in cache while the columns stream by */
#define AHEAD  ((PetscInt)(1024 / sizeof(PetscScalar)))           /* rows to prefetch: hardware loses track of many short streams */
#define WIDTH  ((PetscInt)(REGISTER_BYTES / sizeof(PetscScalar))) /* scalars in a register */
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

/* y += X c and sums += X^H w on the rows from begin to end. The first three arguments are constants at each call. */
INLINE void SweepGroup(int n, int combine, int project, const PetscScalar *const X[], const PetscScalar c[], PetscScalar *y, const PetscScalar *w, PetscScalar sums[], PetscInt begin, PetscInt end)
{
  const PetscScalar *x[GROUP];
  PetscScalar        a[GROUP];
  Sum                sum[GROUP][2] = {0};
  PetscInt           i             = begin;

  for (int j = 0; j < n; j++) {
    x[j] = X[j];
    a[j] = combine ? c[j] : 0;
  }
  for (; end - i >= 2 * WIDTH; i += 2 * WIDTH) {
    for (int j = 0; j < n; j++) __builtin_prefetch(x[j] + i + AHEAD);
    for (int half = 0; half < 2; half++) {
      const PetscInt at = i + half * WIDTH;
      const Lanes    wi = project ? Load(w + at) : (Lanes){0};
      Lanes          yi = combine ? Load(y + at) : (Lanes){0};

      for (int j = 0; j < n; j++) {
        const Lanes xi = Load(x[j] + at);

        if (combine) yi = MultiplyAdd(a[j], xi, yi);
        if (project) Accumulate(&sum[j][half], xi, wi);
      }
      if (combine) Store(y + at, yi);
    }
  }
  for (int j = 0; j < n; j++) {
    if (project) sums[j] += Total(sum[j], 2);
    for (PetscInt k = i; k < end; k++) {
      if (combine) y[k] += a[j] * x[j][k];
      if (project) sums[j] += PetscConj(x[j][k]) * w[k];
    }
  }
}

INLINE void SweepColumns(int combine, int project, PetscInt n, const PetscScalar *const X[], const PetscScalar c[], PetscScalar *y, const PetscScalar *w, PetscScalar sums[], PetscInt begin, PetscInt end)
{
  for (PetscInt j = 0; j < n; j += GROUP) {
    const PetscScalar *cj = combine ? c + j : NULL;

    if (n - j >= GROUP) SweepGroup(GROUP, combine, project, X + j, cj, y, w, sums + j, begin, end);
    else if (n - j == 3) SweepGroup(3, combine, project, X + j, cj, y, w, sums + j, begin, end);
    else if (n - j == 2) SweepGroup(2, combine, project, X + j, cj, y, w, sums + j, begin, end);
    else SweepGroup(1, combine, project, X + j, cj, y, w, sums + j, begin, end);
  }
}

/* y = a x + b y */
static void Update(PetscScalar *y, PetscScalar a, const PetscScalar *x, PetscScalar b, PetscInt begin, PetscInt end)
{
  const Lanes zero = {0};
  PetscInt    i    = begin;

  if (b == 1) {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, MultiplyAdd(a, Load(x + i), Load(y + i)));
  } else if (b != 0) {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, MultiplyAdd(a, Load(x + i), MultiplyAdd(b, Load(y + i), zero)));
  } else {
    for (; end - i >= WIDTH; i += WIDTH) Store(y + i, MultiplyAdd(a, Load(x + i), zero));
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

static void Run(const SCGArrayPass *pass, PetscInt rows)
{
  for (PetscInt begin = 0, end; begin < rows; begin = end) {
    end = begin + PetscMin(BLOCK, rows - begin);
    for (int k = 0; k < SCG_PASS_SWEEPS; k++) {
      const SCGArraySweep *s = &pass->sweep[k];

      if (s->y && s->w) SweepColumns(1, 1, s->n, s->X, s->c, s->y, s->w, s->sums, begin, end);
      else if (s->y) SweepColumns(1, 0, s->n, s->X, s->c, s->y, s->w, s->sums, begin, end);
      else if (s->w) SweepColumns(0, 1, s->n, s->X, s->c, s->y, s->w, s->sums, begin, end);
    }
    for (PetscInt k = 0; k < pass->updates; k++) Update(pass->update[k].y, pass->update[k].a, pass->update[k].x, pass->update[k].b, begin, end);
    for (PetscInt k = 0; k < pass->dots; k++) pass->sums[k] += Dot(pass->dot[k].x, pass->dot[k].y, begin, end);
  }
}

const SCGKernels KERNELS = {KERNELS_NAME, Run};
