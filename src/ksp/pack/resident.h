/*
  The layout on a device, for a B that is diagonal or has point blocks. The device's kernels make the copy from the matrix where that lies.
  A grid is stored by diagonals. All else is stored in slices of 32 nodes, where a node is a row or a block of up to 8 rows.
  The columns of other ranks are a second part, so that the first can run while the ghosts are on their way.

    residentsurvey.c   what a copy would cost
    residentfill.c     makes it
    resident.c         its stages, and the exchange between ranks
*/
#pragma once

#include "layout.h"
#include <petscsf.h>

#define SCG_RESIDENT_ARRAYS 12 /* More arrays than a copy ever allocates. */

typedef struct {
  const SCGDevice *device;
  int              size; /* The rows of a node. */
  SCGDevicePart    own, other;
  float           *u, *y[2], *ghosts;
  void            *array[SCG_RESIDENT_ARRAYS]; /* All of the copy's memory on the device. */
  int              arrays;
  PetscInt         count, *owners; /* The number of ghosts that the exchange was set up for, and their global rows. */
  PetscSF          sf;
} SCGResident;

/* residentsurvey.c */
PetscErrorCode SCGResidentSurvey(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why);
PetscErrorCode SCGResidentFindSizes(const SCGOriginal *original, const SCGMatrix *A, int *size, int *blocks, const char **why);
SCGCopyCosts   SCGResidentCosts(const SCGSpeeds *speeds, PetscReal rows, PetscReal entries, PetscReal bytes, PetscReal longest);

/* residentfill.c */
PetscErrorCode SCGResidentFill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome);
PetscErrorCode SCGResidentRelease(SCGResident *copy);
