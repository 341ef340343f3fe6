/* Several products for one direction. */
#pragma once

#include "operator.h"
#include "pack.h"
#include "window.h"

/* What a probe has shown of the spectrum of A B. */
typedef struct {
  PetscComplex value[SCG_PROBE_STEPS];
  PetscInt     count;   /* 0 if it failed */
  PetscInt     steps;   /* that it took */
  PetscReal    stretch; /* of the rough vector by A B */
} SCGRitz;

PetscErrorCode SCGProbe(SCGOperator *op, SCGWindow *window, PetscInt size, SCGRitz *ritz);

typedef struct {
  PetscInt     degree; /* products for each direction */
  PetscScalar *table;  /* SCG_TERMS coefficients for each stage */
  SCGRitz      ritz;   /* that a fit rests on */
  PetscBool    packed; /* its products, but the last, come from the pack */
  SCGPack      pack;
  PetscInt     held;    /* the version of the operator that it was last held to */
  PetscReal    largest; /* entry of B */
} SCGPolynomial;

PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt degree, PetscInt cycle, Vec u, Vec z, Vec v);
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree);
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, PetscScalar *stored);
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op);
void           SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree);
void           SCGPolynomialForget(SCGPolynomial *polynomial);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);
