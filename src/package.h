/* What the library holds between PetscInitialize() and PetscFinalize(). */
#pragma once

#include "compat.h"

extern PetscLogEvent SCG_PPass, SCG_QPass, SCG_Update, SCG_Compress, SCG_Pack, SCG_PackedMult;

PetscErrorCode SCGRegisterEvents(void);
PetscErrorCode SCGCite(void);

#if defined(SCG_HAVE_AVX2)
/* Whether this rank can run the kernels that were compiled for AVX2 and FMA. */
static inline PetscBool SCGRunsAVX2(void)
{
  return (PetscBool)(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
}
#endif
