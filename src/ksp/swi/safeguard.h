/* Notices when the steps in use have failed, so that plain minimal-residual steps can go on from the best iterate. */
#pragma once

#include "policy.h"

typedef struct {
  PetscInt  bad_steps;  /* Galerkin directions in a row that went astray */
  PetscInt  directions; /* Galerkin ones since the residual was last seen to halve */
  PetscInt  lossy;      /* those of them that sliding has harmed */
  PetscReal mark;       /* the best norm before them */
  PetscInt  breakdowns; /* of plain minimal-residual steps, since the best norm fell */
  PetscReal broken;     /* the best norm at the first of those */
} SWISafeguard;

SWICause  SWISafeguardWatch(SWISafeguard *safeguard, PetscInt size, PetscInt window, const SCGProgress *progress);
PetscBool SWISafeguardRestarts(SWISafeguard *safeguard, const SCGProgress *progress);
