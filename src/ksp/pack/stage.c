#include "stage.h"

#if defined(SCG_KERNELS_AVX2)
  #define STAGE SCGStage_AVX2
#else
  #define STAGE SCGStage_Baseline
#endif

#if defined(__AVX__)
  #define WIDTH 8
#else
  #define WIDTH 4
#endif
#define PARTS (SCG_SLICE / WIDTH)

typedef float Lanes __attribute__((vector_size(WIDTH * sizeof(float)), aligned(sizeof(float)), may_alias));

void STAGE(const SCGSlices *slices, PetscInt begin, PetscInt end, const float c[SCG_TERMS], const float *in, const float *u, const float *older, float *out)
{
  const SCGSlices all = *slices;
  const float     a = c[0], b = c[1], d = c[2], g = c[3];

  for (PetscInt s = begin; s < end; s++) {
    const size_t   row    = (size_t)s * SCG_SLICE;
    const int32_t *offset = all.offsets + all.slice[s].first, *last = offset + all.slice[s].count;
    const Lanes   *value      = (const Lanes *)(all.values + (size_t)all.slice[s].first * SCG_SLICE);
    Lanes          sum[PARTS] = {0};

    for (; offset < last; offset++, value += PARTS) {
      const Lanes *x = (const Lanes *)(in + row + *offset);

      for (int k = 0; k < PARTS; k++) sum[k] += value[k] * x[k];
    }
    for (int k = 0; k < PARTS; k++) ((Lanes *)(out + row))[k] = a * sum[k] + (b * ((const Lanes *)(u + row))[k] + d * ((const Lanes *)(in + row))[k] + g * ((const Lanes *)(older + row))[k]);
  }
}
