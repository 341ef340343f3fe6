/* Slices of diagonals, and their inner loop. stage.c is compiled once for each instruction set. */
#pragma once

#include "dense/dense.h"

#define SCG_SLICE 16 /* The rows of a slice. */
#define SCG_BLOCK 32 /* The slices that take a stage together. */

/* For each diagonal that a slice touches there is one offset, and a value for each row. Equal slices share theirs. */
typedef struct {
  int32_t first, count; /* The slice's first diagonal, and its number of diagonals. */
} SCGSlice;

typedef struct {
  SCGSlice *slice;
  int32_t  *offsets;
  float    *values;
  PetscInt  count;
} SCGSlices;

/* out = c[0] M in + c[1] u + c[2] in + c[3] older, in the slices from begin to end. older may be out. */
typedef void SCGStageFn(const SCGSlices *slices, PetscInt begin, PetscInt end, const float c[SCG_TERMS], const float *in, const float *u, const float *older, float *out);

SCGStageFn SCGStage_Baseline, SCGStage_AVX2;
