/* Plain numbers that the lower folders measure, and that a KSP type plans a solve by. They hold no vector, and are the same on all ranks. */
#pragma once

#include "compat.h"

/* What the vector work of a back end costs. The unit is that of the cost model: a flop of a sparse product that has an index for each entry. */
typedef struct {
  PetscReal entry;     /* The cost of reading or writing one entry of a vector. */
  PetscReal transform; /* The cost of each flop that multiplies the window by a small matrix. */
  PetscReal host;      /* The cost of a flop that the host does by itself, as in a small dense problem. */

  /* These are for a whole rank, whatever its rows. They are 0 on the host. */
  PetscReal launch; /* The cost of starting a kernel. */
  PetscReal wait;   /* The cost of waiting for the device. */
  PetscReal halo;   /* What the exchange of ghosts adds to the cost of a product. */
} SCGSpeeds;

/* What MatMult() and PCApply() cost a rank beside their flops. The product scales y in a kernel of its own, so they take three. */
static inline PetscReal SCGOverheadOfProduct(const SCGSpeeds *speeds)
{
  return 3 * speeds->launch + speeds->halo;
}

/* What a packed copy costs, in the same unit. All are 0 if there can be no copy, or if that is not yet known. */
typedef struct {
  PetscReal stage;   /* The cost of one stage of the polynomial. */
  PetscReal values;  /* The cost of filling in the values, which each new matrix needs. */
  PetscReal pattern; /* What the first copy costs beyond its values. */
  PetscReal vectors; /* The memory of the copy, in vectors. It is 0 until the copy is made. */
} SCGCopyCosts;

#define SCG_ARNOLDI_STEPS 12 /* The Arnoldi steps whose Ritz values a polynomial is fitted to. */

/* What a cycle of a minimal-residual window costs, in multiples of a step in an empty one. With zeros, only the number of steps counts. */
typedef struct {
  PetscReal held;      /* What each direction in the window adds to the cost of a step. */
  PetscReal deflation; /* The cost of a deflated restart that keeps one vector. */
  PetscReal kept;      /* What each further vector that it keeps adds to that cost. */
} SCGCycleCosts;

/* What the last step showed. All ranks have the same values. */
typedef struct {
  PetscReal norm;       /* The residual norm of the answer. */
  PetscReal best;       /* The least residual norm since the window started. */
  PetscReal loss;       /* Galerkin steps only: the relative coupling of the new direction to the one that slides out. */
  PetscReal move;       /* Galerkin steps only: about how far r moved, relative to r. */
  PetscBool faint;      /* Galerkin steps only: the source proved far smaller than its last known norm. */
  PetscBool indefinite; /* Galerkin steps only: pivots of both signs have been met. */
} SCGStepStatus;
