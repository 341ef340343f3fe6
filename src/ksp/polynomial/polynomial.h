/* Several products for one direction. */
#pragma once

#include "operator.h"
#include "pack.h"

#define SCG_PROBE_STEPS 12 /* steps from a rough vector, which show the outline of the spectrum */

/* The diagonal D of the D A that a pack holds. */
typedef enum {
  SCG_PACKS_NOTHING,
  SCG_PACKS_IDENTITY,
  SCG_PACKS_JACOBI,
  SCG_PACKS_SCALING,
  SCG_PACKS_WEIGHTS
} SCGPacking;

typedef struct {
  PetscInt      degree; /* products for each direction */
  PetscScalar  *table;  /* SCG_TERMS coefficients for each stage */
  PetscComplex *ritz;   /* the values that a fit rests on, */
  PetscInt      count;  /* and their number */
  PetscBool     packed; /* its products, but the last, come from the pack */
  PetscReal     size;   /* of the first product of the probe */
  SCGPack       pack;
  SCGPacking    holds;
  PetscReal     largest; /* entry of B */
  PetscScalar   stored;  /* values that a pack has on all ranks, or would have; 0 until that is known */
} SCGPolynomial;

PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGOperator *op, PetscInt degree, PetscInt cycle, Vec u, Vec z, Vec v);
PetscErrorCode SCGPolynomialGather(SCGPolynomial *polynomial, PetscInt count, const PetscComplex ritz[]);
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree);
PetscErrorCode SCGPolynomialNotice(SCGPolynomial *polynomial, const SCGOperator *op);
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGOperator *op, SCGPass *pass);
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGOperator *op);
void           SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree);
void           SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);
