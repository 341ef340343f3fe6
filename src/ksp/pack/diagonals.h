/* The layout for a diagonal B and a matrix from a grid: slices.c cuts it, horner.c orders its stages, and stage.c takes one. */
#pragma once

#include "layout.h"
#include "stage.h"
#include <petscsf.h>

typedef struct {
  SCGSlices slices;
  PetscInt  rows;
  float    *memory, *u, *y[2]; /* Each vector has the local rows in whole slices, then a slice of zeros, and then the ghosts. */
  PetscSF   sf;
  PetscInt  blocks, reach; /* The blocks of rows, and how many blocks away a row has entries. */
  PetscInt *level;         /* For each block, the stages that it can take before it needs another rank or is needed by one. */
} SCGDiagonals;

PetscErrorCode SCGDiagonalsApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[]);
