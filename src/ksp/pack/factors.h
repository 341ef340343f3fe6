/* The user's preconditioner on one rank, read as two triangular factors for each subdomain. */
#pragma once

#include "layout.h"

typedef enum {
  SCG_INVERSES, /* B is block diagonal: `upper` has its blocks */
  SCG_LU,       /* `lower` has a unit diagonal, which it leaves out; `upper` has its diagonal inverted */
  SCG_SSOR      /* `lower` is the whole of the matrix that is relaxed */
} SCGFactorKind;

typedef struct {
  Mat       source; /* the factors, or the matrix that is relaxed */
  PetscInt  first;  /* rows of the subdomains before this one */
  PetscInt  rows;
  SCGSparse lower, upper;
  PetscBool pointwise; /* SOR relaxes the rows of a node one by one */
  SCGSparse mixing;    /* SOR's rows, and those of A, are first multiplied by this matrix, if it has rows */
} SCGSubdomain;

typedef struct {
  /* SCGFactorsFind() sets these. */
  SCGFactorKind kind;
  PC            pc;
  KSP          *solvers;    /* of the subdomains; NULL if B is its own one subdomain */
  PetscInt      count;      /* of the subdomains */
  PetscBool     schwarz;    /* B is PCASM */
  PetscBool     fetches;    /* its subdomains read rows of other ranks */
  PetscBool     adds;       /* they add to rows of other ranks */
  PetscInt      size;       /* of the stored blocks */
  PetscReal     entries;    /* of the factors, if they are incomplete ones */
  PetscReal     unordered;  /* those of the entries whose ordering has yet to be found */
  PetscReal     omega;      /* of SOR */
  PetscReal     unit;       /* B is this multiple of what the factors give */
  PetscBool     transposed; /* which gives the unit diagonal to `upper`, and the inverted one to `lower` */

  /* SCGFactorsOpen() sets these. */
  SCGSubdomain *subdomain;
  PetscInt      span; /* rows of all the subdomains */
} SCGFactors;

/* factors.c. Where these find no factors, they say why. */
PetscErrorCode SCGFactorsFind(const SCGOriginal *original, SCGFactors *factors, const char **why);
PetscErrorCode SCGFactorsOpen(const SCGOriginal *original, SCGFactors *factors, const char **why);
PetscErrorCode SCGFactorsGetPC(const SCGFactors *factors, PetscInt k, PC *pc);
PetscErrorCode SCGFactorsClose(SCGFactors *factors);

/* permutation.c */
PetscErrorCode SCGPermutationIsKnown(PC pc, PetscBool *known);
PetscErrorCode SCGPermutationGet(PC pc, PetscInt n, PetscInt rows[], PetscInt columns[]);

/* inodes.c */
PetscErrorCode SCGFactorsFitInodes(SCGFactors *factors, int size, const SCGMatrix *A, const char **why);

/* The subdomain that has this row. */
static inline const SCGSubdomain *SCGSubdomainOf(const SCGFactors *factors, PetscInt row)
{
  const SCGSubdomain *subdomain = factors->subdomain;

  for (PetscInt count = factors->count; count > 1; count -= count / 2) subdomain += subdomain[count / 2].first <= row ? count / 2 : 0;
  return subdomain;
}
