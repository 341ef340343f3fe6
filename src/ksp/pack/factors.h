/* The user's preconditioner on one rank, read as two triangular factors for each subdomain. */
#pragma once

#include "layout.h"

typedef enum {
  SCG_INVERSES, /* B is block diagonal, and `upper` has its blocks. */
  SCG_LU,       /* `lower` leaves out its unit diagonal, and `upper` has its diagonal inverted. */
  SCG_SSOR      /* `lower` is the whole of the matrix that is relaxed. */
} SCGFactorKind;

typedef struct {
  Mat       source; /* The factors, or the matrix that is relaxed. */
  PetscInt  first;  /* The rows of the subdomains before this one. */
  PetscInt  rows;
  SCGSparse lower, upper;
  PetscBool pointwise; /* SOR relaxes the rows of a node one by one. */
  SCGSparse mixing;    /* If this matrix has rows, it first multiplies the rows of SOR and those of A. */
} SCGSubdomain;

typedef struct {
  /* SCGFactorsFind() sets these. */
  SCGFactorKind kind;
  PC            pc;
  KSP          *solvers;    /* The solvers of the subdomains, or NULL if B is its own one subdomain. */
  PetscInt      count;      /* The number of subdomains. */
  PetscBool     schwarz;    /* B is PCASM. */
  PetscBool     fetches;    /* The subdomains read rows of other ranks. */
  PetscBool     adds;       /* The subdomains add to rows of other ranks. */
  PetscInt      size;       /* The size of the stored blocks. */
  PetscReal     entries;    /* The entries of the factors, if they are incomplete ones. */
  PetscReal     unordered;  /* The entries of the factors whose ordering has yet to be found. */
  PetscReal     omega;      /* The relaxation factor of SOR. */
  PetscReal     unit;       /* B is this multiple of what the factors give. */
  PetscBool     transposed; /* The factors are transposed, so `upper` has the unit diagonal and `lower` the inverted one. */

  /* SCGFactorsOpen() sets these. */
  SCGSubdomain *subdomain;
  PetscInt      span; /* The rows of all the subdomains. */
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
