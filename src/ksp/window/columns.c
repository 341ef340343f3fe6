#include "columns.h"

/* Vectors made together may share one allocation, so they are destroyed together, through their original array. */
struct SCGChunk {
  Vec      *vec;
  PetscInt  count;
  SCGChunk *older;
};

PetscErrorCode SCGColumnsGrow(SCGColumns *columns, Vec model, PetscInt count)
{
  SCGChunk *chunk;

  PetscFunctionBegin;
  PetscCall(PetscNew(&chunk));
  PetscCall(VecDuplicateVecs(model, count, &chunk->vec));
  chunk->count    = count;
  chunk->older    = columns->chunks;
  columns->chunks = chunk;
  PetscCall(PetscRealloc((size_t)(columns->held + count) * sizeof(Vec), &columns->vec));
  PetscCall(PetscArraycpy(columns->vec + columns->held, chunk->vec, count));
  columns->held += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the first vector to a later place; those in between close the gap. */
PetscErrorCode SCGColumnsRotate(SCGColumns *columns, PetscInt to)
{
  Vec moved = columns->vec[0];

  PetscFunctionBegin;
  PetscCall(PetscArraymove(columns->vec, columns->vec + 1, to));
  columns->vec[to] = moved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Restores the order of allocation, in which VecMDot() can use GEMV. */
PetscErrorCode SCGColumnsSort(SCGColumns *columns)
{
  PetscInt first = columns->held;

  PetscFunctionBegin;
  for (const SCGChunk *chunk = columns->chunks; chunk; chunk = chunk->older) {
    first -= chunk->count;
    PetscCall(PetscArraycpy(columns->vec + first, chunk->vec, chunk->count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the newest chunks, until at most so many vectors are held. It restores their order. */
PetscErrorCode SCGColumnsTrim(SCGColumns *columns, PetscInt most)
{
  PetscFunctionBegin;
  PetscCall(SCGColumnsSort(columns));
  while (columns->held > most) {
    SCGChunk *chunk = columns->chunks;

    columns->chunks = chunk->older;
    columns->held -= chunk->count;
    PetscCall(VecDestroyVecs(chunk->count, &chunk->vec));
    PetscCall(PetscFree(chunk));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGColumnsReset(SCGColumns *columns)
{
  PetscFunctionBegin;
  PetscCall(SCGColumnsTrim(columns, 0));
  PetscCall(PetscFree(columns->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}
