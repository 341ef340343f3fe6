/* The kernels that read a matrix: they survey its pattern, and fill a copy in single precision. A thread takes a row, a node or a slice. */
#pragma once

#include "threads.h"

SCG_FUNCTION int64_t SCGIndexAt(const SCGDeviceRows *A, const void *indices, int64_t k)
{
  return A->index_bytes == 4 ? ((const int32_t *)indices)[k] : ((const int64_t *)indices)[k];
}

SCG_FUNCTION int64_t SCGRowStart(const SCGDeviceRows *A, int64_t i)
{
  return A->start ? SCGIndexAt(A, A->start, i) : 0;
}

SCG_FUNCTION int32_t SCGColumnAt(const SCGDeviceRows *A, int64_t k)
{
  return (int32_t)SCGIndexAt(A, A->column, k);
}

SCG_FUNCTION double SCGRaiseToRow(const SCGDeviceRows *A, int64_t i, double largest)
{
  for (int64_t k = SCGRowStart(A, i), end = SCGRowStart(A, i + 1); k < end; k++) largest = largest < fabs(A->value[k]) ? fabs(A->value[k]) : largest;
  return largest;
}

SCG_FUNCTION void SCGFindRowMaxima(const SCGMaximaArguments *maxima, int64_t i)
{
  maxima->largest[i] = SCGRaiseToRow(&maxima->own, i, SCGRaiseToRow(&maxima->ghosts, i, 0));
}

/* The entry of B in row i, and in column c of its block. */
SCG_FUNCTION double SCGInverseAt(const SCGFillArguments *fill, int64_t i, int c)
{
  return fill->inverse ? fill->inverse[(int64_t)c * fill->part.rows + i] : 1;
}

/* Takes the size of row i of B into the tally, unless that is zero. */
SCG_FUNCTION void SCGSpanInverse(const SCGFillArguments *fill, int64_t i)
{
  double size = 0;

  for (int c = 0; c < fill->blocks; c++) size = fmax(size, fabs(SCGInverseAt(fill, i, c)));
  if (size == 0) return;
  SCGRaise(&fill->tally->highest, ilogb(fmin(size, DBL_MAX)));
  SCGRaise(&fill->tally->lowest, -ilogb(fmin(size, DBL_MAX)));
}

/* Adds the diagonals of row i to the list in the tally. A place in that list never changes once it is taken. */
SCG_FUNCTION void SCGFindDiagonals(const SCGFillArguments *fill, int64_t i)
{
  SCGTally *tally = fill->tally;

  for (int64_t k = SCGRowStart(&fill->A, i), end = SCGRowStart(&fill->A, i + 1); k < end && !tally->overflow; k++) {
    const int32_t offset = SCGColumnAt(&fill->A, k) - (int32_t)i;
    int           place  = 0;

    for (; place < SCG_MOST_DIAGONALS; place++) {
      int32_t held = tally->offset[place];

      if (held == SCG_NO_DIAGONAL) held = SCGAtomicCompareAndSwap(&tally->offset[place], SCG_NO_DIAGONAL, offset);
      if (held == SCG_NO_DIAGONAL || held == offset) break;
    }
    if (place == SCG_MOST_DIAGONALS) SCGRaise(&tally->overflow, 1);
  }
}

/* The offsets of the part are sorted, as the columns of a row are. */
SCG_FUNCTION void SCGFillDiagonals(const SCGFillArguments *fill, int64_t i)
{
  const SCGDevicePart *part  = &fill->part;
  const double         scale = fill->scale * SCGInverseAt(fill, i, 0);
  const int64_t        end   = SCGRowStart(&fill->A, i + 1);
  int64_t              k     = SCGRowStart(&fill->A, i);

  for (int d = 0; d < part->diagonals; d++) part->value[d * part->pitch + i] = k < end && SCGColumnAt(&fill->A, k) - i == part->offset[d] ? (float)(scale * fill->A.value[k++]) : 0;
}

/* The entries that are left in each row of a node. The rows need not have the same columns. */
typedef struct {
  int64_t at[SCG_LARGEST_NODE], end[SCG_LARGEST_NODE];
} SCGCursor;

/* A node beyond the last has no entries. */
SCG_FUNCTION void SCGCursorStart(const SCGFillArguments *fill, int size, int64_t node, SCGCursor *cursor)
{
  const int exists = node * size < fill->part.rows;

  SCG_UNROLL
  for (int r = 0; r < size; r++) {
    cursor->at[r]  = exists ? SCGRowStart(&fill->A, node * size + r) : 0;
    cursor->end[r] = exists ? SCGRowStart(&fill->A, node * size + r + 1) : 0;
  }
}

/* The first column of the node's next term, or INT32_MAX if none is left. */
SCG_FUNCTION int32_t SCGCursorNext(const SCGFillArguments *fill, int size, const SCGCursor *cursor)
{
  int32_t least = INT32_MAX;

  SCG_UNROLL
  for (int r = 0; r < size; r++) {
    const int32_t column = cursor->at[r] < cursor->end[r] ? SCGColumnAt(&fill->A, cursor->at[r]) : INT32_MAX;

    least = column < least ? column : least;
  }
  return fill->ghosts || least == INT32_MAX ? least : least - least % size;
}

/* Moves row r past this column. Gives the place of its entry there, or -1 if it has none. */
SCG_FUNCTION int64_t SCGCursorTake(const SCGFillArguments *fill, SCGCursor *cursor, int r, int64_t column)
{
  return cursor->at[r] < cursor->end[r] && SCGColumnAt(&fill->A, cursor->at[r]) == column ? cursor->at[r]++ : -1;
}

/* Raises the terms of a slice to those of one of its nodes. */
SCG_FUNCTION void SCGMeasureSlices(const SCGFillArguments *fill, int size, int64_t node)
{
  SCGCursor cursor;
  int32_t   terms = 0;

  SCGCursorStart(fill, size, node, &cursor);
  for (int32_t column = SCGCursorNext(fill, size, &cursor); column != INT32_MAX; column = SCGCursorNext(fill, size, &cursor), terms++) {
    for (int c = 0; c < (fill->ghosts ? 1 : size); c++) {
      SCG_UNROLL
      for (int r = 0; r < size; r++) (void)SCGCursorTake(fill, &cursor, r, column + c);
    }
  }
  SCGRaise(&fill->terms[node / SCG_WARP], terms);
}

/* Gives a slice its place, in whatever order the threads come. Of the ghosts' slices, only those with terms are stored. */
SCG_FUNCTION void SCGPlaceSlices(const SCGFillArguments *fill, int64_t number)
{
  const int32_t terms = fill->terms[number];
  SCGSliceHead *head;

  if (fill->ghosts && !terms) return;
  head         = fill->part.head + (fill->ghosts ? SCGAtomicAdd(&fill->tally->slices, 1) : number);
  head->first  = (int64_t)SCGAtomicAddLong(&fill->tally->terms, (unsigned long long)terms);
  head->terms  = terms;
  head->number = (int32_t)number;
  SCGRaise(&fill->tally->longest, terms);
}

/* Stores one column of a term: B times these entries of A. */
SCG_FUNCTION void SCGStoreColumn(const SCGFillArguments *fill, int size, int64_t node, const double entries[SCG_LARGEST_NODE], float *value)
{
  SCG_UNROLL
  for (int r = 0; r < size; r++) {
    double sum = 0;

    SCG_UNROLL
    for (int c = 0; c < size; c++) {
      if (entries[c] != 0 && (fill->blocks > 1 || c == r)) sum += fill->scale * SCGInverseAt(fill, node * size + r, fill->blocks > 1 ? c : 0) * entries[c];
    }
    value[r * SCG_WARP] = (float)sum;
  }
}

/* A term that only fills the node up has zeros, and points at the first column. */
SCG_FUNCTION void SCGFillSlices(const SCGFillArguments *fill, int size, int64_t thread)
{
  const SCGSliceHead head = fill->part.head[thread / SCG_WARP];
  const int          lane = (int)(thread % SCG_WARP), width = fill->ghosts ? 1 : size;
  const int64_t      node = (int64_t)head.number * SCG_WARP + lane;
  SCGCursor          cursor;

  SCGCursorStart(fill, size, node, &cursor);
  for (int64_t term = head.first; term < head.first + head.terms; term++) {
    const int32_t column = SCGCursorNext(fill, size, &cursor);

    fill->part.column[term * SCG_WARP + lane] = column == INT32_MAX ? 0 : column;
    for (int c = 0; c < width; c++) {
      double entries[SCG_LARGEST_NODE];

      SCG_UNROLL
      for (int r = 0; r < size; r++) {
        const int64_t k = SCGCursorTake(fill, &cursor, r, (int64_t)column + c);

        entries[r] = k < 0 ? 0 : fill->A.value[k];
      }
      SCGStoreColumn(fill, size, node, entries, fill->part.value + (term * width + c) * size * SCG_WARP + lane);
    }
  }
}
