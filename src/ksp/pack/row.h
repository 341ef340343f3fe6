/* Gathers a node's row of the factors F and of A into dense blocks, however each is stored. */
#pragma once

#include "block.h"

/* A part of F or of A, with the row and the column of the subdomain at which it starts. */
typedef struct {
  const SCGSparse *sparse;
  PetscInt         row, column;
} SCGPart;

typedef struct {
  int32_t  count;   /* of its columns, which are numbered from 1 */
  int32_t *columns; /* the node of each */
  int32_t *slot;    /* the column of each node, or 0 */
  double  *blocks;  /* F's and A's, for each column */
} SCGRow;

/* The blocks of a node, which gets a column with zeros if it has none. */
SCG_INLINE double *SCGRowBlocks(int size, SCGRow *row, size_t node)
{
  const size_t length = (size_t)SCGBlockLength(size);
  int32_t      k      = row->slot[node];

  if (!k) {
    k = row->slot[node] = ++row->count;
    row->columns[k]     = (int32_t)node;
    SCGBlockZero(size, row->blocks + 2 * length * k);
    SCGBlockZero(size, row->blocks + 2 * length * k + length);
  }
  return row->blocks + 2 * length * k;
}

/* The first stored row of a part that belongs to a node, or -1. */
SCG_INLINE PetscInt SCGPartRow(int size, SCGPart part, PetscInt node)
{
  const PetscInt first = size > 1 && part.sparse->size == 1 ? node * size - part.row : node - part.row / size;

  return first >= 0 && first < part.sparse->rows ? first : -1;
}

/* Adds a part of F, or else of A. */
SCG_INLINE void SCGRowGather(int size, SCGRow *row, SCGPart part, int factor, PetscInt node)
{
  const PetscInt *columns = part.sparse->column, first = SCGPartRow(size, part, node);
  const double   *values = (const double *)part.sparse->value; /* no other scalars are packed */
  const int       width = SCGWidth(size), offset = factor ? 0 : SCGBlockLength(size), scalars = size > 1 && part.sparse->size == 1;

  if (first < 0) return;
  for (size_t k = (size_t)part.sparse->begin[first], end = (size_t)part.sparse->end[first]; k < end && !scalars; k++) {
    double *block = SCGRowBlocks(size, row, (size_t)columns[k] + (size_t)part.column / size) + offset;

    for (int c = 0; c < size; c++) memcpy(block + c * width, values + (k * size + c) * size, (size_t)size * sizeof(double));
  }
  for (int r = 0; r < size && scalars; r++) {
    for (size_t k = (size_t)part.sparse->begin[first + r], end = (size_t)part.sparse->end[first + r]; k < end; k++) {
      const size_t column = (size_t)columns[k] + (size_t)part.column;
      double      *entry  = SCGRowBlocks(size, row, column / size) + offset + column % size * width + r;

      *entry = values[k];
      if (column % size || end - k < (size_t)size || columns[k + size - 1] != columns[k] + size - 1) continue;
      for (int c = 1; c < size; c++) entry[c * width] = values[++k];
    }
  }
}

/* Fetches the rows of a node into the cache, and the start of those of a later one. */
SCG_INLINE void SCGRowPrefetch(int size, SCGPart part, PetscInt node, PetscInt later)
{
  const SCGSparse *sparse = part.sparse;
  const PetscInt   first = SCGPartRow(size, part, node), rows = size > 1 && sparse->size == 1 ? size : 1, area = size * size / (rows * rows), line = 64 / sizeof(PetscScalar);
  PetscInt         begin, end;

  if (first < 0) return;
  __builtin_prefetch(sparse->begin + later * rows);
  begin = PetscMin(sparse->begin[first], sparse->begin[first + rows - 1]);
  end   = PetscMax(sparse->end[first], sparse->end[first + rows - 1]);
  __builtin_prefetch(sparse->column + begin);
  __builtin_prefetch(sparse->column + end);
  __builtin_prefetch(sparse->value + (size_t)begin * area);
  __builtin_prefetch(sparse->value + (size_t)end * area);
  for (size_t k = (size_t)begin * area + line; k < (size_t)end * area && size > 1; k += line) __builtin_prefetch(sparse->value + k);
}

SCG_INLINE void SCGRowClear(SCGRow *row)
{
  for (; row->count; row->count--) row->slot[row->columns[row->count]] = 0;
}
