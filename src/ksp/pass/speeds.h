/* What those who plan a solve must know of a back end. */
#pragma once

#include "compat.h"

/* The cost of its vector work, in flops of a sparse product that has an index for each entry. */
typedef struct {
  PetscReal entry;     /* to read or write one entry of a vector */
  PetscReal transform; /* for each flop that multiplies the window by a small matrix */
} SCGSpeeds;
