/* Notices when the steps in use have failed, so that plain minimal-residual steps can go on from the best iterate. */
#pragma once

#include "policy.h"

typedef struct {
  PetscInt  bad_steps;  /* The Galerkin directions in a row that diverged or did not move r. */
  PetscInt  directions; /* The Galerkin directions since the residual was last seen to halve. */
  PetscInt  lossy;      /* How many of those directions the sliding of the window has harmed. */
  PetscReal mark;       /* The best norm before those directions. */
  PetscInt  breakdowns; /* The breakdowns of plain minimal-residual steps since the best norm last fell. */
  PetscReal broken;     /* The best norm at the first of those breakdowns. */
} SWISafeguard;

SWICause  SWISafeguardWatch(SWISafeguard *safeguard, PetscInt size, PetscInt window, const SCGProgress *progress);
PetscBool SWISafeguardRestarts(SWISafeguard *safeguard, const SCGProgress *progress);
