/* What those who plan a solve must know of a back end. */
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
