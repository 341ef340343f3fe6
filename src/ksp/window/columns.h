/* A growing set of vectors whose order can change at no cost. */
#pragma once

#include "compat.h"

typedef struct SCGChunk SCGChunk;

typedef struct {
  Vec      *vec; /* All the vectors that are held, in any order. */
  PetscInt  held;
  SCGChunk *chunks;
} SCGColumns;

PetscErrorCode SCGColumnsGrow(SCGColumns *columns, Vec model, PetscInt count);
PetscErrorCode SCGColumnsRotate(SCGColumns *columns, PetscInt to);
PetscErrorCode SCGColumnsSort(SCGColumns *columns);
PetscErrorCode SCGColumnsTrim(SCGColumns *columns, PetscInt most);
PetscErrorCode SCGColumnsReset(SCGColumns *columns);
