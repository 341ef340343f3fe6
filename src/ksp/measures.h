/* Plain numbers that the lower folders measure, and that a KSP type plans a solve by. They hold no vector, and are the same on all ranks. */
#pragma once

#include "compat.h"

/* The cost of its vector work, in flops of a sparse product that has an index for each entry. */
typedef struct {
  PetscReal entry;     /* to read or write one entry of a vector */
  PetscReal transform; /* for each flop that multiplies the window by a small matrix */
  PetscReal host;      /* of a flop that the host does by itself, as in a small dense problem */

  /* These are for a whole rank, whatever its rows. They are 0 on the host. */
  PetscReal launch; /* to start a kernel */
  PetscReal wait;   /* to wait for the device */
  PetscReal halo;   /* what a product adds to those for the exchange of its ghosts */
} SCGSpeeds;

/* What MatMult() and PCApply() cost a rank beside their flops. The product scales y in a kernel of its own, so they take three. */
static inline PetscReal SCGOverheadOfProduct(const SCGSpeeds *speeds)
{
  return 3 * speeds->launch + speeds->halo;
}

/* In the unit of swi/cost.h, for some number of rows. All are 0 if there can be no copy, or that is not yet known. */
typedef struct {
  PetscReal stage;   /* of the polynomial */
  PetscReal values;  /* to fill them in, as each new matrix needs */
  PetscReal pattern; /* what the first copy costs beyond that */
  PetscReal vectors; /* that would take as much memory; 0 until the copy is made */
} SCGCopyCosts;

#define SCG_ARNOLDI_STEPS 12 /* minimal-residual steps whose Ritz values a polynomial is fitted to */

/* What a cycle of a minimal-residual window costs, in multiples of a step in an empty one. With zeros, only the number of steps counts. */
typedef struct {
  PetscReal held;      /* is added to a step by each direction in the window */
  PetscReal deflation; /* that keeps anything, */
  PetscReal kept;      /* and each direction that it keeps */
} SCGCycleCosts;

/* What the last step showed. All ranks have the same values. */
typedef struct {
  PetscReal norm;       /* of the answer's residual */
  PetscReal best;       /* the least such norm since the start */
  PetscReal loss;       /* Galerkin: the relative coupling of the new direction to those that the window lets go */
  PetscReal move;       /* Galerkin: about how far r moved, relative to r */
  PetscBool faint;      /* Galerkin: the source was far smaller than its late norm had let on */
  PetscBool indefinite; /* Galerkin: pivots of both signs have been met */
} SCGStepStatus;
