/* Fits a polynomial preconditioner to Ritz values, on one rank. */
#pragma once

#include "compat.h"

#define SCG_TERMS 4 /* of a stage: the weights of M y, of u, of y, and of the y before that */

/*
  Fills rows 1 to d - 1 of a zeroed table with the stages of y = p(M) u, from y = u. Its first entry is 1 after a success.
  p is scaled to p(0) = 1, so that small eigenvalues, and what a window knows of them, stay as they are.
*/
PetscErrorCode SCGFit(PetscInt count, const PetscComplex ritz[], PetscInt d, PetscScalar table[]);
