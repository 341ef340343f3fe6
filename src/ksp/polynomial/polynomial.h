/*
  A polynomial preconditioner, which takes several products for one direction and no inner product between them.

  This folder estimates eigenvalues, fits the polynomial to them, and applies it: by MatMult() and PCApply(), or on a packed copy.
  It works through the operator, and borrows an idle window for its estimate. It never changes x, and does not choose the degree.
*/
#pragma once

#include "operator/operator.h"
#include "pack/pack.h"
#include "window/window.h"

/* What an eigenvalue estimate has shown of the spectrum of B A, which is that of A B. */
typedef struct {
  PetscComplex value[SCG_ARNOLDI_STEPS];
  PetscInt     count;  /* The number of Ritz values, which is 0 if the estimate failed. */
  PetscInt     steps;  /* The steps that the estimate took. */
  PetscReal    growth; /* The factor by which B A lengthened the random vector. */
  PetscBool    old;    /* The values are from an earlier solve or norm, and have not yet been checked against this operator. */
} SCGRitz;

#define SCG_SURVEY (3 * SCG_LAYOUTS) /* The numbers that tell what a copy would cost. */

typedef struct {
  SCGPack      pack;
  int          layout;   /* The layout that was cheapest at the last survey. */
  SCGCopyCosts costs;    /* The costs of that layout for each row. They are the same on all ranks. */
  PetscInt     held;     /* The version of the operator that the copy was last compared with. */
  const char  *why;      /* Why there can be no copy, or NULL. */
  const char  *failure;  /* Why the last attempt gave no copy, or NULL. */
  PetscInt     products; /* The products that this solve has taken with the copy. */
} SCGCopy;

/* How a stand-in has compared with A. The match and the rate are the likeness and the rate of SCGProducts. */
typedef struct {
  PetscReal   match;
  PetscReal   rate;
  PetscScalar dots[5]; /* The inner products of the comparison that is under way. */
} SCGLikeness;

typedef struct SCGPolynomial SCGPolynomial;

/* One way to take products. */
typedef struct {
  PetscErrorCode (*direction)(SCGPolynomial *polynomial, SCGOperator *op, PetscInt cycle, Vec u, Vec z, Vec spare); /* Forms z = B p(A B) u. */
  PetscErrorCode (*product)(SCGPolynomial *polynomial, SCGOperator *op, Vec u, Vec v, Vec spare);                   /* Forms v = B A u. */
} SCGMultiplier;

extern const SCGMultiplier SCGReference; /* by MatMult() and PCApply() */

struct SCGPolynomial {
  SCGPairKind          pair;   /* The matrix and the preconditioner that the polynomial runs on. */
  PetscInt             degree; /* The products for each direction. */
  PetscScalar         *table;  /* The SCG_TERMS coefficients of each stage. */
  SCGRitz              ritz;   /* The Ritz values that the polynomial is fitted to. */
  const SCGMultiplier *packed; /* Takes the products from the copy. If it is NULL, SCGReference takes them. */
  PetscReal            growth; /* The factor by which B A lengthened the random vector at the last sample. */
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
void           SCGPolynomialDoubt(SCGPolynomial *polynomial);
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
