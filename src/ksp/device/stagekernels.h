/*
  The kernels of the polynomial, in single precision. A thread takes a row or a node, and neighbouring threads read neighbouring values.
  A stage is bound by the memory. So each thread asks for a batch of values before it uses any, which keeps many reads in flight.
*/
#pragma once

#include "threads.h"

#define SCG_BATCH 8 /* The values that a thread asks for at once. */

SCG_FUNCTION void SCGToSingle(const SCGConvertArguments *convert, int64_t i)
{
  ((float *)convert->to)[i] = (float)(convert->factor * ((const double *)convert->from)[i]);
}

/* What overflowed comes out as zero. The direction is then a poor one, which the product that follows shows. */
SCG_FUNCTION void SCGToDouble(const SCGConvertArguments *convert, int64_t i)
{
  const float value = ((const float *)convert->from)[i];

  ((double *)convert->to)[i] = fabsf(value) <= FLT_MAX ? convert->factor * value : 0;
}

/* The terms of row i of a stage that need no product. */
SCG_FUNCTION float SCGStageRest(const SCGStageArguments *stage, int64_t i)
{
  return stage->c[1] * stage->u[i] + stage->c[2] * stage->in[i] + stage->c[3] * stage->older[i];
}

SCG_FUNCTION void SCGStageDiagonals(const SCGStageArguments *stage, int64_t thread)
{
  const SCGDevicePart *part = &stage->part;
  const int32_t        i    = (int32_t)thread;
  const float          rest = SCGStageRest(stage, i);
  float                sum  = 0;

  for (int first = 0; first < part->diagonals; first += SCG_BATCH) {
    float a[SCG_BATCH], x[SCG_BATCH];

    SCG_UNROLL
    for (int k = 0; k < SCG_BATCH; k++) {
      const int32_t j = i + part->offset[first + k];

      a[k] = first + k < part->diagonals ? part->value[(first + k) * part->pitch + i] : 0;
      x[k] = first + k < part->diagonals && j >= 0 && j < part->rows ? stage->in[j] : 0;
    }
    SCG_UNROLL
    for (int k = 0; k < SCG_BATCH; k++) sum += a[k] * x[k];
  }
  stage->out[i] = stage->c[0] * sum + rest;
}

/* Adds a node's rows of the part, times x, to the sums. Its terms have this many columns each. */
SCG_FUNCTION void SCGMultiplyNode(const SCGDevicePart *part, const SCGSliceHead *head, int lane, int size, int width, const float *x, float sum[SCG_LARGEST_NODE])
{
  const int      area = size * width, batch = area < SCG_BATCH ? SCG_BATCH / area : 1;
  const int32_t *columns = part->column + head->first * SCG_WARP + lane;
  const float   *values  = part->value + head->first * area * SCG_WARP + lane;

  for (int left = head->terms; left > 0; left -= batch, columns += batch * SCG_WARP, values += batch * area * SCG_WARP) {
    int32_t column[SCG_BATCH];

    SCG_UNROLL
    for (int k = 0; k < batch; k++) column[k] = k < left ? columns[k * SCG_WARP] : 0;
    SCG_UNROLL
    for (int k = 0; k < batch; k++) {
      SCG_UNROLL
      for (int c = 0; c < width; c++) {
        const float entry = k < left ? x[column[k] + c] : 0;

        SCG_UNROLL
        for (int r = 0; r < size; r++) sum[r] += (k < left ? values[(k * area + c * size + r) * SCG_WARP] : 0) * entry;
      }
    }
  }
}

SCG_FUNCTION void SCGStageSlices(const SCGStageArguments *stage, int size, int64_t node)
{
  const SCGSliceHead head                  = stage->part.head[node / SCG_WARP];
  float              sum[SCG_LARGEST_NODE] = {0}, rest[SCG_LARGEST_NODE];

  SCG_UNROLL
  for (int r = 0; r < size; r++) rest[r] = SCGStageRest(stage, node * size + r);
  SCGMultiplyNode(&stage->part, &head, (int)(node % SCG_WARP), size, size, stage->in, sum);
  SCG_UNROLL
  for (int r = 0; r < size; r++) stage->out[node * size + r] = stage->c[0] * sum[r] + rest[r];
}

SCG_FUNCTION void SCGStageGhosts(const SCGStageArguments *stage, int size, int64_t thread)
{
  const SCGSliceHead head                  = stage->part.head[thread / SCG_WARP];
  const int          lane                  = (int)(thread % SCG_WARP);
  const int64_t      first                 = ((int64_t)head.number * SCG_WARP + lane) * size;
  float              sum[SCG_LARGEST_NODE] = {0};

  if (first >= stage->part.rows) return;
  SCGMultiplyNode(&stage->part, &head, lane, size, 1, stage->ghosts, sum);
  SCG_UNROLL
  for (int r = 0; r < size; r++) stage->out[first + r] += stage->c[0] * sum[r];
}
