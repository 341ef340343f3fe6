/*
  A copy of M = B A in single precision, on which a polynomial runs several times as fast as with MatMult() and PCApply().
  Only the polynomial uses it: its products need not be exact. Nothing outside this folder knows how it is laid out.
*/
#pragma once

#include "pass/pass.h"
#include "measures.h"

#define SCG_LAYOUTS 3

/* What is copied. */
typedef struct {
  Mat       A;
  PC        pc;         /* B; or NULL if that is diagonal, */
  Vec       diagonal;   /* and then this, or NULL for the identity */
  PetscBool transposed; /* both A and B */
  PetscReal product;    /* its cost on this rank, which a stage has to beat; or 0 */
  PetscReal bytes;      /* that a rank's part may take; it may always take as many as its part of A and B */
  PetscReal unit;       /* about the size of M's largest eigenvalue */

  /* These are for a copy on a device. */
  const SCGDevice *device; /* NULL for the host */
  SCGSpeeds        speeds;
  Vec              model; /* a vector of the type that the copy is applied to */
} SCGOriginal;

typedef struct {
  const struct SCGLayout *layout; /* NULL if there is no copy */
  void                   *data;
  PetscReal               unit;    /* M is held in multiples of this */
  PetscReal               largest; /* entry of B, roughly */
  SCGCopyCosts            costs;   /* for each row of the busiest rank, the same on all */
  PetscLogDouble          flops;   /* of a stage */
  PetscLogDouble          bytes;
  PetscBool               baseline; /* for tests: use no other instruction set */
} SCGPack;

/* The largest entry of each row, read as a copy reads the matrix. */
PetscErrorCode SCGRowMaxima(Mat A, Vec largest);

/* Where these leave no copy or no costs, they say why. */
PetscErrorCode SCGPackSurvey(const SCGOriginal *original, SCGCopyCosts costs[SCG_LAYOUTS], const char **why);
PetscErrorCode SCGPackBuild(SCGPack *pack, int layout, const SCGOriginal *original, const char **why);

PetscErrorCode SCGPackApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y);
PetscErrorCode SCGPackMultiply(SCGPack *pack, Vec u, Vec v);
PetscErrorCode SCGPackReset(SCGPack *pack);
const char    *SCGPackName(const SCGPack *pack);
