/*
  A copy of M = D A in single precision, for a diagonal D, on which Horner's rule runs several times as fast as with MatMult().
  Only the polynomial uses it: its products need not be exact.
*/
#pragma once

#include "stage.h"

typedef struct {
  SCGSlices      slices;
  PetscInt       rows, ghosts;
  PetscReal      unit;              /* M is held in multiples of this */
  float         *memory, *u, *y[2]; /* each has the local rows, in whole slices, a slice of zeros, and then the ghosts */
  PetscSF        sf;
  PetscInt       blocks, reach; /* of rows; and how many blocks away a row has entries */
  PetscInt      *level;         /* the stages that each block can take before it needs another rank, or is needed by one */
  PetscLogDouble entries, bytes;
  SCGStageFn    *stage;
} SCGPack;

/* slices.c */
PetscErrorCode SCGPackSuits(Mat A, PetscBool *suits);
PetscErrorCode SCGPackSurvey(Mat A, PetscReal *stored);
PetscErrorCode SCGPackExtent(Vec diagonal, PetscReal *least, PetscReal *largest);
PetscErrorCode SCGPackBuild(SCGPack *pack, Mat A, Vec diagonal, PetscReal unit);
PetscErrorCode SCGPackReset(SCGPack *pack);

/* horner.c */
PetscErrorCode SCGPackApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y);
