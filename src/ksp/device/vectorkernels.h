/* The kernels that work on vectors in double precision. Each thread has its own rows, so a later part of a pass sees what an earlier one wrote. */
#pragma once

#include "threads.h"

/* A thread's rows of a tile lie a warp apart. Those beyond the end, and those of no vector, are zero. */
SCG_FUNCTION void SCGLoadTile(const double *x, int64_t first, int64_t rows, double entries[SCG_TILE_DEPTH])
{
  SCG_UNROLL
  for (int r = 0; r < SCG_TILE_DEPTH; r++) entries[r] = x && first + r * SCG_WARP < rows ? x[first + r * SCG_WARP] : 0;
}

SCG_FUNCTION void SCGStoreTile(const double entries[SCG_TILE_DEPTH], int64_t first, int64_t rows, double *y)
{
  SCG_UNROLL
  for (int r = 0; r < SCG_TILE_DEPTH; r++) {
    if (first + r * SCG_WARP < rows) y[first + r * SCG_WARP] = entries[r];
  }
}

/* y = a x + b y */
SCG_FUNCTION void SCGCombineTiles(double a, const double x[SCG_TILE_DEPTH], double b, double y[SCG_TILE_DEPTH])
{
  SCG_UNROLL
  for (int r = 0; r < SCG_TILE_DEPTH; r++) y[r] = a * x[r] + b * y[r];
}

SCG_FUNCTION double SCGDotTiles(const double x[SCG_TILE_DEPTH], const double y[SCG_TILE_DEPTH])
{
  double sum = 0;

  SCG_UNROLL
  for (int r = 0; r < SCG_TILE_DEPTH; r++) sum += x[r] * y[r];
  return sum;
}

/* A warp takes one tile. It reads each column once, for y and for both inner products. */
SCG_FUNCTION void SCGRunPass(const SCGPassArguments *pass, int64_t thread)
{
  const int     lane = (int)(thread % SCG_WARP);
  const int64_t tile = thread / SCG_WARP, first = tile * SCG_TILE + lane;
  double        x[SCG_TILE_DEPTH], y[SCG_TILE_DEPTH], w0[SCG_TILE_DEPTH], w1[SCG_TILE_DEPTH];

  SCGLoadTile(pass->b != 0 ? pass->y : NULL, first, pass->rows, y);
  SCGLoadTile(pass->w[0], first, pass->rows, w0);
  SCGLoadTile(pass->w[1], first, pass->rows, w1);
  for (int j = 0; j < pass->columns; j++) {
    SCGLoadTile(pass->X[j], first, pass->rows, x);
    SCGCombineTiles(pass->c[j], x, j ? 1 : pass->b, y);
    if (pass->w[0]) SCGStoreWarpSum(pass->products[0] + j * pass->tiles + tile, SCGDotTiles(x, w0), lane);
    if (pass->w[1]) SCGStoreWarpSum(pass->products[1] + j * pass->tiles + tile, SCGDotTiles(x, w1), lane);
  }
  if (pass->y) SCGStoreTile(y, first, pass->rows, pass->y);
  for (int k = 0; k < pass->updates; k++) {
    SCGLoadTile(pass->update[k].x, first, pass->rows, x);
    SCGLoadTile(pass->update[k].b != 0 ? pass->update[k].y : NULL, first, pass->rows, y);
    SCGCombineTiles(pass->update[k].a, x, pass->update[k].b, y);
    SCGStoreTile(y, first, pass->rows, pass->update[k].y);
  }
  for (int k = 0; k < pass->dots; k++) {
    SCGLoadTile(pass->dot[k].x, first, pass->rows, x);
    SCGLoadTile(pass->dot[k].y, first, pass->rows, y);
    SCG_UNROLL
    for (int r = 0; r < SCG_TILE_DEPTH; r++) {
      if (pass->dot[k].weighted) x[r] = y[r] = x[r] * y[r];
    }
    SCGStoreWarpSum(pass->sums + k * pass->tiles + tile, SCGDotTiles(x, y), lane);
  }
}

/* A warp takes one part of one sum. The order of the additions is fixed, so runs repeat to the bit. */
SCG_FUNCTION void SCGAddUp(const SCGSumArguments *sums, int64_t thread)
{
  const int     lane = (int)(thread % SCG_WARP);
  const int64_t warp = thread / SCG_WARP, first = warp % sums->parts * SCG_SUMMANDS + lane;
  const double *from = sums->from + warp / sums->parts * sums->summands;
  double        sum  = 0;

  SCG_UNROLL
  for (int k = 0; k < SCG_SUMMANDS; k += SCG_WARP) sum += first + k < sums->summands ? from[first + k] : 0;
  SCGStoreWarpSum(sums->to + warp, sum, lane);
}

/* The results from `first` on, for row i. Only the last of them may overwrite X at once. */
SCG_FUNCTION void SCGTransformSome(const SCGTransformArguments *transform, int64_t thread, int64_t i, int first)
{
  const int last                  = first + SCG_HELD_COLUMNS >= transform->p;
  double    sum[SCG_HELD_COLUMNS] = {0};

  for (int j = 0; j < transform->n; j++) {
    const double x = transform->X[j][i];

    SCG_UNROLL
    for (int k = 0; k < SCG_HELD_COLUMNS; k++) sum[k] += x * transform->T[(int64_t)j * transform->pitch + first + k];
  }
  SCG_UNROLL
  for (int k = 0; k < SCG_HELD_COLUMNS; k++) {
    if (!last) transform->waiting[(first + k) * transform->threads + thread] = sum[k];
    else if (first + k < transform->p) transform->X[first + k][i] = sum[k];
  }
}

SCG_FUNCTION void SCGTransform(const SCGTransformArguments *transform, int64_t thread)
{
  for (int64_t i = thread; i < transform->rows; i += transform->threads) {
    for (int first = 0; first < transform->p; first += SCG_HELD_COLUMNS) SCGTransformSome(transform, thread, i, first);
    for (int k = 0; k < transform->pitch - SCG_HELD_COLUMNS; k++) transform->X[k][i] = transform->waiting[k * transform->threads + thread];
  }
}

SCG_FUNCTION void SCGMapEntries(const SCGMapArguments *entries, int64_t i)
{
  const SCGMap *map = &entries->map;
  const double  x   = entries->x ? entries->x[i] : 0;
  double       *y   = entries->y + i;

  switch (map->kind) {
  case SCG_RANDOMIZE:
    *y = SCGRandomEntry(map->seed, entries->first + i);
    break;
  case SCG_COPY_SIGNS:
    *y = x == 0 ? 0 : copysign(*y, x);
    break;
  case SCG_RAISE:
    if (*y < fabs(x)) *y = fabs(x);
    break;
  case SCG_REPLACE:
    if (*y == map->from) *y = map->to;
    break;
  case SCG_INVERT:
    *y = *y > 0 ? 1 / *y : map->to;
    break;
  case SCG_INDICATE:
    *y = i % map->size == map->row;
    break;
  }
}
