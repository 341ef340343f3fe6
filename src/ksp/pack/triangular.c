#include "sweeps.h"

#if defined(SCG_KERNELS_AVX2)
  #define BACKWARD SCGBackward_AVX2
  #define FORWARD  SCGForward_AVX2
#else
  #define BACKWARD SCGBackward_Baseline
  #define FORWARD  SCGForward_Baseline
#endif

#define AHEAD 256 /* The floats to prefetch. */

typedef struct {
  const int32_t *place;
  const float   *value, *twin;
} Cursor;

SCG_INLINE int Quads(int size)
{
  return SCGLanes(size) * SCGWidth(size) / 4;
}

SCG_INLINE SCGQuad *At(int size, const float *x, PetscInt group)
{
  return (SCGQuad *)x + (size_t)group * Quads(size);
}

/* sum += V x, for one term. Four loads are faster than the instruction that gathers. */
SCG_INLINE void Add(int size, const int32_t place[], const float V[], const float x[], SCGQuad sum[])
{
  for (int q = 0; q < Quads(size); q++) {
    if (size == 1) sum[q] += ((const SCGQuad *)V)[q] * (SCGQuad){x[place[4 * q]], x[place[4 * q + 1]], x[place[4 * q + 2]], x[place[4 * q + 3]]};
    else {
      const float *node    = x + (size_t)*place * SCGWidth(size);
      SCGQuad      product = ((const SCGQuad *)V)[q] * node[0];

      for (int c = 1; c < size; c++) product += ((const SCGQuad *)(V + c * size))[q] * node[c];
      sum[q] += product;
    }
  }
}

SCG_INLINE void Prefetch(int size, Cursor at, int k, int twinned, int ahead)
{
  if (size == 1) __builtin_prefetch(at.place + k * SCG_LANES + ahead);
  for (int line = 0; line < SCGArea(size); line += 16) {
    __builtin_prefetch(at.value + k * SCGArea(size) + line + ahead);
    if (twinned) __builtin_prefetch(at.twin + k * SCGArea(size) + line + ahead);
  }
}

/* sum += V x over so many terms, and twins += W t if they have any. */
SCG_INLINE void AddTerms(int size, Cursor at, int ahead, int terms, int twinned, const float x[], SCGQuad sum[], const float t[], SCGQuad twins[])
{
  for (int k = 0; k < terms && !twinned; k++) {
    Prefetch(size, at, k, 0, ahead);
    Add(size, at.place + k * SCGLanes(size), at.value + k * SCGArea(size), x, sum);
  }
  for (int k = 0; k < terms && twinned; k++) {
    Prefetch(size, at, k, 1, ahead);
    Add(size, at.place + k * SCGLanes(size), at.value + k * SCGArea(size), x, sum);
    Add(size, at.place + k * SCGLanes(size), at.twin + k * SCGArea(size), t, twins);
  }
}

SCG_INLINE void Move(int size, Cursor *at, int terms, int twinned)
{
  at->place += terms * SCGLanes(size);
  at->value += terms * SCGArea(size);
  at->twin += twinned * terms * SCGArea(size);
}

SCG_INLINE Cursor First(const SCGTerms *set)
{
  return (Cursor){set->places.memory, set->values.memory, set->twins.memory};
}

SCG_INLINE void Backward(int size, const SCGSweeps *sweeps, PetscBool given, float y[])
{
  const SCGTerms *set    = &sweeps->set[SCG_UPPER];
  const SCGGroup *groups = sweeps->group;
  const float    *E      = sweeps->diagonal;
  const float     keep   = sweeps->direct ? 0 : 1;
  float          *t = sweeps->t, *s = sweeps->s;
  Cursor          upper = First(set);

  upper = (Cursor){upper.place + set->places.used, upper.value + set->values.used, upper.twin + set->twins.used};
  for (int32_t g = (int32_t)sweeps->groups - 1; g > 0; g--) {
    const int terms = groups[g].terms[SCG_UPPER], twinned = groups[g].twinned[SCG_UPPER];
    SCGQuad   sum[2] = {0}, more[2] = {0}, *tg = At(size, t, g), *yg = At(size, y, g);

    Move(size, &upper, -terms, twinned);
    AddTerms(size, upper, -AHEAD, terms, twinned, t, sum, t, more);
    for (int q = 0; q < Quads(size); q++) {
      if (given) yg[q] = tg[q] - sum[q];
      else tg[q] = yg[q] + sum[q];
      if (size == 1) more[q] += At(size, E, g)[q] * tg[q];
    }
    if (size > 1) Add(size, &g, E + (size_t)g * SCGArea(size), t, more);
    for (int q = 0; q < Quads(size); q++) At(size, s, g)[q] = keep * yg[q] + more[q];
  }
}

SCG_INLINE void Forward(int size, const SCGSweeps *sweeps, const float c[SCG_TERMS], const float in[], const float older[], float out[])
{
  const SCGGroup *groups = sweeps->group;
  const PetscInt  count  = sweeps->groups;
  const float     a = c[0], b = c[1], d = c[2], e = c[3], keep = sweeps->direct ? 0 : 1, *t = sweeps->t, *u = sweeps->u;
  float          *s     = sweeps->s;
  Cursor          lower = First(&sweeps->set[SCG_LOWER]), rest = First(&sweeps->set[SCG_REST]);

  for (PetscInt g = 1; g < count; g++) {
    const SCGGroup group  = groups[g];
    SCGQuad        sum[2] = {0}, more[2] = {0}, *sg = At(size, s, g);

    AddTerms(size, lower, AHEAD, group.terms[SCG_LOWER], group.twinned[SCG_LOWER], s, sum, t, more);
    AddTerms(size, rest, AHEAD, group.terms[SCG_REST], 0, t, more, NULL, NULL);
    Move(size, &lower, group.terms[SCG_LOWER], group.twinned[SCG_LOWER]);
    Move(size, &rest, group.terms[SCG_REST], 0);
    for (int q = 0; q < Quads(size); q++) {
      const SCGQuad solved = sg[q] + more[q] + sum[q];

      sg[q]               = solved;
      At(size, out, g)[q] = a * (keep * At(size, t, g)[q] + solved) + (b * At(size, u, g)[q] + d * At(size, in, g)[q] + e * At(size, older, g)[q]);
    }
  }
}

void BACKWARD(const SCGSweeps *sweeps, PetscBool given, float y[])
{
  SCG_FOR_SIZE(sweeps->size, Backward, sweeps, given, y);
}

void FORWARD(const SCGSweeps *sweeps, const float c[SCG_TERMS], const float in[], const float older[], float out[])
{
  SCG_FOR_SIZE(sweeps->size, Forward, sweeps, c, in, older, out);
}
