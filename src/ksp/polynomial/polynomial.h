/* Several products for one direction. */
#pragma once

#include "operator.h"
#include "pack.h"
#include "window.h"

#define SCG_PROBE_STEPS 12

/* What a probe has shown of the spectrum of A B. */
typedef struct {
  PetscComplex value[SCG_PROBE_STEPS];
  PetscInt     count;   /* 0 if it failed */
  PetscInt     steps;   /* that it took */
  PetscReal    stretch; /* of the rough vector by A B */
} SCGRitz;

PetscErrorCode SCGProbe(SCGOperator *op, SCGWindow *window, PetscInt size, SCGRitz *ritz);

/* The diagonal D of the D A that a pack holds. */
typedef enum {
  SCG_PACKS_NOTHING,
  SCG_PACKS_IDENTITY,
  SCG_PACKS_JACOBI,
  SCG_PACKS_SCALING,
  SCG_PACKS_WEIGHTS
} SCGPacking;

typedef struct {
  PetscInt     degree; /* products for each direction */
  PetscScalar *table;  /* SCG_TERMS coefficients for each stage */
  SCGRitz      ritz;   /* that a fit rests on */
  PetscBool    packed; /* its products, but the last, come from the pack */
  SCGPack      pack;
  SCGPacking   holds;
  PetscReal    largest; /* entry of B */
  PetscScalar  stored;  /* values that a pack has on all ranks, or would have; 0 until that is known */
} SCGPolynomial;

PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt degree, PetscInt cycle, Vec u, Vec z, Vec v);
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree);
PetscErrorCode SCGPolynomialNotice(SCGPolynomial *polynomial, const SCGOperator *op);
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, SCGPass *pass);
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op);
void           SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree);
void           SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);
