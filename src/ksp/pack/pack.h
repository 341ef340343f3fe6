/*
  A copy of M = B A in single precision. A polynomial runs on it several times as fast as with MatMult() and PCApply().
  Only the polynomial uses it, since its products need not be exact.

  This folder estimates what a copy would cost, makes it, and applies a polynomial to it. It reads the Mat and the PC, and changes neither.
  It does not know the solver. Nothing outside it knows how a copy is laid out; layout.h has what a layout must provide.
*/
#pragma once

#include "pass/pass.h"
#include "measures.h"

#define SCG_LAYOUTS 3

/* What is copied. */
typedef struct {
  Mat       A;
  PC        pc;         /* B, or NULL if B is diagonal. */
  Vec       diagonal;   /* A diagonal B, or NULL for the identity. */
  PetscBool transposed; /* The copy is of the transposes of A and B. */
  PetscReal product;    /* The cost of a true product on this rank, which a stage must beat. It is 0 if that is unknown. */
  PetscReal bytes;      /* The bytes that a rank's part may take. It may always take as many as its part of A and B. */
  PetscReal unit;       /* About the size of M's largest eigenvalue. */

  /* These are for a copy on a device. */
  const SCGDevice *device; /* The device that holds the copy, or NULL for the host. */
  SCGSpeeds        speeds;
  Vec              model; /* A vector of the type that the copy is applied to. */
} SCGOriginal;

typedef struct {
  const struct SCGLayout *layout; /* The layout, or NULL if there is no copy. */
  void                   *data;
  PetscReal               unit;    /* The copy holds M divided by this. */
  PetscReal               largest; /* About the largest entry of B. */
  SCGCopyCosts            costs;   /* The costs for each row of the busiest rank. They are the same on all ranks. */
  PetscLogDouble          flops;   /* The flops of a stage. */
  PetscLogDouble          bytes;
  PetscBool               baseline; /* Use only the baseline instruction set. This is for the tests. */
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
