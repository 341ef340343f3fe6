/* Several products for one direction. */
#pragma once

#include "operator/operator.h"
#include "pack/pack.h"
#include "window/window.h"

/* What an eigenvalue estimate has shown of the spectrum of B A, which is that of A B. */
typedef struct {
  PetscComplex value[SCG_ARNOLDI_STEPS];
  PetscInt     count;  /* 0 if it failed */
  PetscInt     steps;  /* that it took */
  PetscReal    growth; /* of the random vector */
  PetscBool    old;    /* they are an earlier solve's, and have yet to be held to this one's operator */
} SCGRitz;

#define SCG_SURVEY (3 * SCG_LAYOUTS) /* numbers that tell what a copy would cost */

typedef struct {
  SCGPack      pack;
  int          layout;   /* the cheapest at the last survey, */
  SCGCopyCosts costs;    /* and its costs for each row, the same on all ranks */
  PetscInt     held;     /* the version of the operator that the copy was last held to */
  const char  *why;      /* there can be none, */
  const char  *failure;  /* and why the last attempt gave none */
  PetscInt     products; /* that this solve has taken with it */
} SCGCopy;

/* How a stand-in has compared with A. SCGProducts has the meaning of the first two. */
typedef struct {
  PetscReal   match;
  PetscReal   rate;
  PetscScalar dots[5]; /* of the comparison in hand */
} SCGLikeness;

typedef struct SCGPolynomial SCGPolynomial;

/* One way to take products. */
typedef struct {
  PetscErrorCode (*direction)(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec spare); /* z = B p(A B) u */
  PetscErrorCode (*product)(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, Vec spare);                   /* v = B A u */
} SCGMultiplier;

extern const SCGMultiplier SCGReference; /* by MatMult() and PCApply() */

struct SCGPolynomial {
  SCGPairKind          pair;   /* that its products are taken with */
  PetscInt             degree; /* products for each direction */
  PetscScalar         *table;  /* SCG_TERMS coefficients for each stage */
  SCGRitz              ritz;   /* that a fit rests on */
  const SCGMultiplier *packed; /* takes the place of the reference, if it is set */
  PetscReal            growth; /* of the random vector by B A, when it was last sampled */
  SCGCopy              copy;
  SCGLikeness          likeness;
};

static inline const SCGMultiplier *SCGMultiplierOf(const SCGPolynomial *polynomial)
{
  return polynomial && polynomial->packed ? polynomial->packed : &SCGReference;
}

static inline SCGPair *SCGPairOf(const SCGPolynomial *polynomial, SCGOperator *op)
{
  return &op->pair[polynomial ? polynomial->pair : SCG_EXACT];
}

/* polynomial.c */
PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec v);
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree);
PetscErrorCode SCGPolynomialStart(SCGPolynomial *polynomial, PetscBool remembers);
void           SCGPolynomialStop(SCGPolynomial *polynomial);
void           SCGPolynomialForget(SCGPolynomial *polynomial);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);

/* eigenvalues.c */
PetscErrorCode SCGEstimateEigenvalues(SCGPolynomial *polynomial, SCGOperator *op, SCGWindow *window, PetscInt size);
PetscErrorCode SCGPolynomialSample(SCGPolynomial *polynomial, SCGOperator *op);
PetscErrorCode SCGPolynomialRecheck(SCGPolynomial *polynomial, SCGOperator *op, PetscBool *sampled);

/* likeness.c */
PetscErrorCode SCGLikenessQueue(SCGPolynomial *standin, SCGOperator *op, SCGPass *pass, Vec u, Vec z, Vec v);
void           SCGLikenessRecord(SCGPolynomial *standin, PetscInt degree);

/* packed.c */
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, PetscScalar sums[SCG_SURVEY]);
PetscErrorCode SCGPolynomialChooseLayout(SCGPolynomial *polynomial, const PetscScalar sums[SCG_SURVEY], PetscInt rows);
PetscErrorCode SCGPolynomialCopy(SCGPolynomial *polynomial, SCGOperator *op, PetscReal bytes);
PetscErrorCode SCGPolynomialDropCopy(SCGPolynomial *polynomial);
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op, PetscReal bytes, PetscBool sampled);
PetscErrorCode SCGPolynomialView(const SCGPolynomial *polynomial, PetscViewer viewer);
