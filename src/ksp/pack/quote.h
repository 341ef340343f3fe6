/* What those who plan a solve must know of a packed copy. */
#pragma once

#include "compat.h"

/* In the unit of swi/cost.h, for some number of rows. All are 0 if there can be no copy, or that is not yet known. */
typedef struct {
  PetscReal stage;   /* of the polynomial */
  PetscReal values;  /* to fill them in, as each new matrix needs */
  PetscReal pattern; /* what the first copy costs beyond that */
  PetscReal vectors; /* that would take as much memory; 0 until the copy is made */
} SCGQuote;
