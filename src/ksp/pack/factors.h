/* The user's preconditioner on one rank, read as two triangular factors. */
#pragma once

#include "layout.h"

typedef enum {
  SCG_INVERSES, /* B is block diagonal: `upper` has its blocks */
  SCG_LU,       /* `lower` has a unit diagonal, which it leaves out; `upper` has its diagonal inverted */
  SCG_SSOR      /* `lower` is the whole of the matrix that is relaxed */
} SCGFactorKind;

typedef struct {
  SCGFactorKind kind;
  Mat           source;    /* the factors, or the matrix that is relaxed */
  Mat           factored;  /* the matrix that incomplete factors are of */
  IS            subdomain; /* the rows of that, where subdomains overlap */
  PetscInt      size;      /* of the stored blocks */
  PetscReal     entries;   /* of the factors, if they are incomplete ones */
  PetscReal     omega;
  PetscReal     unit;       /* B is this multiple of what the factors give */
  PetscBool     transposed; /* which gives the unit diagonal to `upper`, and the inverted one to `lower` */
  PetscBool     reordered;  /* the factors seem not to be in the natural order */
  SCGSparse     lower, upper;
} SCGFactors;

/* Where these find no factors, they say why. */
PetscErrorCode SCGFactorsFind(const SCGOriginal *original, SCGFactors *factors, const char **why);
PetscErrorCode SCGFactorsOpen(const SCGOriginal *original, SCGFactors *factors, const char **why);
PetscErrorCode SCGFactorsClose(SCGFactors *factors);
