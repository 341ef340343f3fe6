/* Gathers a node's row of the factors F and of A into dense blocks, however each is stored. */
#pragma once

#include "block.h"

/* A part of F or of A. */
typedef struct {
  const SCGSparse *sparse;
  int              factor; /* The part is of F, and not of A. */
  PetscInt         shift;  /* The position of the part's first column, if the others follow it. */
  const PetscInt  *map;    /* The position of each column, or NULL if they follow the first. */
} SCGPart;

typedef struct {
  int32_t  count;   /* The number of the row's columns, which are numbered from 1. */
  int32_t *columns; /* The node of each column. */
  int32_t *slot;    /* The column of each node, or 0. */
  double  *blocks;  /* For each column, the block of F and that of A. */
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

/* The block that a part's column lies in, and its place in that. */
SCG_INLINE double *SCGRowColumn(int size, SCGRow *row, SCGPart part, size_t column)
{
  const size_t position = part.map ? (size_t)part.map[column] : column + (size_t)part.shift;

  return SCGRowBlocks(size, row, position / size) + (part.factor ? 0 : SCGBlockLength(size)) + position % size * SCGWidth(size);
}

/* Takes row i of a part that is stored in blocks of this size. */
SCG_INLINE void SCGRowTakeBlocks(int size, SCGRow *row, SCGPart part, PetscInt i)
{
  const SCGSparse sparse = *part.sparse;
  const int       width  = SCGWidth(size);

  if (i >= sparse.rows) return;
  for (size_t k = (size_t)sparse.begin[i], end = (size_t)sparse.end[i]; k < end; k++) {
    const double *values = (const double *)SCGSparseBlock(&sparse, k, (size_t)size * size); /* no other scalars are packed */
    double       *block  = SCGRowColumn(size, row, part, (size_t)sparse.column[k] * size);

    for (int c = 0; c < size; c++) {
      if (size == 1 || !sparse.mirror) memcpy(block + c * width, values + c * size, (size_t)size * sizeof(double));
      else {
        for (int r = 0; r < size; r++) block[c * width + r] = values[r * size + c];
      }
    }
  }
}

/* Takes row i of a part that is stored as scalars, as row r of the node. With a weight, it adds that multiple instead. Most columns come as whole blocks. */
SCG_INLINE void SCGRowTakeScalars(int size, SCGRow *row, SCGPart part, PetscInt i, int r, const double *weight)
{
  const SCGSparse sparse = *part.sparse;

  if (i >= sparse.rows) return;
  for (size_t k = (size_t)sparse.begin[i], end = (size_t)sparse.end[i]; k < end;) {
    const size_t column = (size_t)sparse.column[k];
    const int    whole  = column % size == 0 && end - k >= (size_t)size && (size_t)sparse.column[k + size - 1] == column + size - 1;
    double      *entry  = SCGRowColumn(size, row, part, column) + r;

    for (int c = 0; c < size && (whole || !c); c++, entry += SCGWidth(size)) {
      const double value = *(const double *)SCGSparseBlock(&sparse, k++, 1);

      *entry = weight ? *entry + *weight * value : value;
    }
  }
}

/* Takes the rows of a node that start at this one, from a part that is stored either way. */
SCG_INLINE void SCGRowTake(int size, SCGRow *row, SCGPart part, PetscInt first)
{
  if (size == 1 || part.sparse->size == size) SCGRowTakeBlocks(size, row, part, first / size);
  else {
    _Pragma("GCC unroll 1") for (int r = 0; r < size; r++) SCGRowTakeScalars(size, row, part, first + r, r, NULL);
  }
}

/* row.c: the same for the rare nodes whose rows are mixed, or are not this rank's. */
void SCGRowMixFactors(int size, SCGRow *row, const SCGSubdomain *subdomain, PetscInt node);
void SCGRowMixMatrix(int size, SCGRow *row, const SCGSources *sources, const SCGSubdomain *subdomain, PetscInt node);

SCG_INLINE void SCGRowGatherFactors(int size, SCGRow *row, const SCGSubdomain *subdomain, PetscInt node)
{
  if (PetscUnlikely(subdomain->mixing.rows)) SCGRowMixFactors(size, row, subdomain, node);
  else {
    SCGRowTake(size, row, (SCGPart){&subdomain->lower, .factor = 1, .shift = subdomain->first}, node * size - subdomain->first);
    SCGRowTake(size, row, (SCGPart){&subdomain->upper, .factor = 1, .shift = subdomain->first}, node * size - subdomain->first);
  }
}

/* The row of A that a node starts with. A natural numbering need not be read. */
SCG_INLINE PetscInt SCGSourceOf(int size, const SCGNumbering *numbering, PetscInt node)
{
  return numbering->natural ? node * size : numbering->source[node * size];
}

SCG_INLINE void SCGRowGatherMatrix(int size, SCGRow *row, const SCGSources *sources, const SCGSubdomain *subdomain, PetscInt node)
{
  const SCGMatrix    *A         = sources->A;
  const SCGNumbering *numbering = sources->numbering;
  const PetscInt      source    = SCGSourceOf(size, numbering, node);

  if (PetscUnlikely(source < 0 || source >= A->rows || subdomain->mixing.rows)) SCGRowMixMatrix(size, row, sources, subdomain, node);
  else {
    SCGRowTake(size, row, (SCGPart){&A->own, .map = numbering->natural ? NULL : numbering->column}, source);
    SCGRowTake(size, row, (SCGPart){&A->other, .shift = numbering->span + numbering->shared}, source);
  }
}

/* Fetches a node's rows of a part into the cache, and the start of those of a later one. Both are given by their first rows. */
SCG_INLINE void SCGRowPrefetch(int size, const SCGSparse *sparse, PetscInt soon, PetscInt later)
{
  const PetscInt rows = size > 1 && sparse->size == 1 ? size : 1, area = size * size / (rows * rows), line = 64 / sizeof(PetscScalar);
  const PetscInt first = soon / size * rows;
  PetscInt       begin, end;

  if (soon < 0 || first >= sparse->rows) return;
  __builtin_prefetch(sparse->begin + PetscClipInterval(later / size * rows, 0, sparse->rows));
  begin = PetscMin(sparse->begin[first], sparse->begin[first + rows - 1]);
  end   = PetscMax(sparse->end[first], sparse->end[first + rows - 1]);
  __builtin_prefetch(sparse->column + begin);
  __builtin_prefetch(sparse->column + end);
  if (sparse->mirror) __builtin_prefetch(sparse->mirror + begin);
  if (sparse->mirror) return;
  __builtin_prefetch(sparse->value + (size_t)begin * area);
  __builtin_prefetch(sparse->value + (size_t)end * area);
  for (size_t k = (size_t)begin * area + line; k < (size_t)end * area && size > 1; k += line) __builtin_prefetch(sparse->value + k);
}

SCG_INLINE void SCGRowClear(SCGRow *row)
{
  for (; row->count; row->count--) row->slot[row->columns[row->count]] = 0;
}
