/*
  The kernels of a device, and what each of them takes. This header and the kernels are free of PETSc, and are both C and C++.
  Every pointer here is to the device's memory.
*/
#pragma once

#include <stddef.h>
#include <stdint.h>

#define SCG_WARP           32                          /* The threads that can add their values up. A slice has one node for each. */
#define SCG_TILE_DEPTH     4                           /* The rows of a pass that one thread takes. */
#define SCG_TILE           (SCG_TILE_DEPTH * SCG_WARP) /* The rows of a pass that one warp takes. */
#define SCG_SUMMANDS       1024                        /* The partial sums that one warp adds up. */
#define SCG_LAUNCH_COLUMNS 64                          /* The columns of a pass that one launch takes. Its arguments must fit into 4 kB. */
#define SCG_LAUNCH_UPDATES 4
#define SCG_LAUNCH_DOTS    10
#define SCG_HELD_COLUMNS   16 /* The results of a transformation that a thread holds in registers. */
#define SCG_MOST_DIAGONALS 32
#define SCG_LARGEST_NODE   8 /* The most rows in a node. */
#define SCG_NO_DIAGONAL    INT32_MIN

/* Each kernel, with the type of its arguments. Those of the second list are compiled once for each size of a node. */
#define SCG_PLAIN_KERNELS(X) \
  X(RunPass, SCGPassArguments) \
  X(AddUp, SCGSumArguments) \
  X(Transform, SCGTransformArguments) \
  X(MapEntries, SCGMapArguments) \
  X(FindRowMaxima, SCGMaximaArguments) \
  X(SpanInverse, SCGFillArguments) \
  X(FindDiagonals, SCGFillArguments) \
  X(FillDiagonals, SCGFillArguments) \
  X(PlaceSlices, SCGFillArguments) \
  X(ToSingle, SCGConvertArguments) \
  X(ToDouble, SCGConvertArguments) \
  X(StageDiagonals, SCGStageArguments)
#define SCG_SIZED_KERNELS(X) \
  X(MeasureSlices, SCGFillArguments) \
  X(FillSlices, SCGFillArguments) \
  X(StageSlices, SCGStageArguments) \
  X(StageGhosts, SCGStageArguments)

#define SCG_KERNEL_NUMBER(name, Arguments) SCG_##name,
typedef enum {
  SCG_PLAIN_KERNELS(SCG_KERNEL_NUMBER) SCG_SIZED_KERNELS(SCG_KERNEL_NUMBER) SCG_KERNELS
} SCGKernel;

/* One multi-vector operation of a pass, then its updates, and then its dots; pass/pass.h defines those. Each inner product leaves a partial sum for each tile. */
typedef struct {
  int64_t       rows, tiles;
  int           columns, updates, dots;
  const double *X[SCG_LAUNCH_COLUMNS], *w[2];
  double        c[SCG_LAUNCH_COLUMNS], b, *y;
  double       *products[2]; /* The partial sums of X^T w, for each w. */
  double       *sums;        /* The partial sums of the dots. */
  struct {
    const double *x;
    double       *y, a, b;
  } update[SCG_LAUNCH_UPDATES];
  struct {
    const double *x, *y;
    int           weighted;
  } dot[SCG_LAUNCH_DOTS];
} SCGPassArguments;

/* Takes each of several sums from `summands` partial sums to `parts` of them. */
typedef struct {
  int64_t       summands, parts;
  const double *from;
  double       *to;
} SCGSumArguments;

/* Replaces the first p of the n vectors X by X T. */
typedef struct {
  int64_t        rows, threads;
  int            n, p, pitch;
  double *const *X;
  const double  *T;       /* T by rows of `pitch` entries, which is a multiple of SCG_HELD_COLUMNS. */
  double        *waiting; /* For each thread, the results that may not yet overwrite X. */
} SCGTransformArguments;

/* What becomes of each entry of y. */
typedef enum {
  SCG_RANDOMIZE,  /* It looks random, and depends only on the seed and on its global row. */
  SCG_COPY_SIGNS, /* It gets the sign of x's entry, and becomes zero where that is zero. */
  SCG_RAISE,      /* It becomes |x| where that is larger. */
  SCG_REPLACE,    /* It becomes `to` where it equals `from`. */
  SCG_INVERT,     /* It is inverted where it is positive, and becomes `to` elsewhere. */
  SCG_INDICATE    /* It becomes 1 in one row of each node, and 0 in the others. */
} SCGMapKind;

typedef struct {
  SCGMapKind kind;
  unsigned   seed;
  int        size, row; /* The size of a node, and the row of it that is indicated. */
  double     from, to;
} SCGMap;

typedef struct {
  SCGMap        map;
  int64_t       first; /* The global number of this rank's first row. */
  const double *x;
  double       *y;
} SCGMapArguments;

/* A rank's rows of a matrix, in compressed sparse row form with sorted columns. */
typedef struct {
  const void   *start, *column; /* The row starts and the columns. The starts are NULL if there are no entries. */
  const double *value;
  int           index_bytes; /* The size of an index: 4 or 8. */
} SCGDeviceRows;

typedef struct {
  SCGDeviceRows own, ghosts;
  double       *largest;
} SCGMaximaArguments;

/* The nodes of a slice have equally many terms, since zeros fill the shorter ones up. A term is a block with its column. */
typedef struct {
  int64_t first;  /* The terms of the slices that are stored before this one. */
  int32_t terms;  /* The terms of each node of the slice. */
  int32_t number; /* The place of the slice among all those of the rank. */
} SCGSliceHead;

/* One part of a copy: the columns of this rank, or the ghosts. It is stored by diagonals if it has any, and otherwise in slices. */
typedef struct {
  int32_t       rows, diagonals, slices;
  int32_t       offset[SCG_MOST_DIAGONALS];
  int64_t       pitch; /* The values from one diagonal to the next. */
  SCGSliceHead *head;
  int32_t      *column; /* For each term, a column for each node of the slice. */
  float        *value;  /* For each entry of each term, a value for each node of the slice. */
} SCGDevicePart;

/* What the kernels that survey a part find out. */
typedef struct {
  unsigned long long terms;                      /* The sum over the slices of their terms. */
  int32_t            slices, longest;            /* The slices that are stored, and the most terms in one. */
  int32_t            offset[SCG_MOST_DIAGONALS]; /* The offsets of the diagonals in any order, and then SCG_NO_DIAGONAL. */
  int32_t            overflow;                   /* There are more diagonals than the list holds. */
  int32_t            highest, lowest;            /* The extreme binary exponents of B's rows. The lowest has its sign changed. */
} SCGTally;

/* What the kernels need to make one part of a copy of B A, times the scale. */
typedef struct {
  SCGDeviceRows A;
  const double *inverse; /* B, with column c of each block from entry c * rows on. It is NULL for the identity. */
  int           blocks;  /* The size of B's blocks: 1, or that of a node. */
  int           ghosts;  /* The part is that of the ghosts, whose terms have one column each. */
  double        scale;
  int32_t      *terms; /* The terms of each slice. */
  SCGTally     *tally;
  SCGDevicePart part;
} SCGFillArguments;

/* Takes a vector from one precision to the other, and multiplies it by the factor. */
typedef struct {
  const void *from;
  void       *to;
  double      factor;
} SCGConvertArguments;

/* out = c[0] M in + c[1] u + c[2] in + c[3] older, where older may be out. The stage of the ghosts adds c[0] M ghosts to out. */
typedef struct {
  SCGDevicePart part;
  float         c[4];
  const float  *u, *in, *older, *ghosts;
  float        *out;
} SCGStageArguments;

#if defined(__CUDACC__) || defined(__HIPCC__)
  #define SCG_FUNCTION static __device__ __forceinline__
  #define SCG_UNROLL   _Pragma("unroll")
#else
  #define SCG_FUNCTION static inline
  #define SCG_UNROLL
#endif

/* An entry of a random vector, between -1 and 1. The host uses it too. */
SCG_FUNCTION double SCGRandomEntry(unsigned seed, int64_t row)
{
  uint64_t bits = 0x9E3779B97F4A7C15U * (((uint64_t)seed << 48) + (uint64_t)row + 1);

  bits = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15U;
  return (double)(int32_t)(bits >> 40) / (1 << 23) - 1;
}
