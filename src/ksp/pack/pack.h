/*
  A copy of M = B A in single precision, on which a polynomial runs several times as fast as with MatMult() and PCApply().
  Only the polynomial uses it: its products need not be exact. Nothing outside this folder knows how it is laid out.
*/
#pragma once

#include "quote.h"

#define SCG_LAYOUTS 1

/* What is copied. */
typedef struct {
  Mat       A;
  Vec       diagonal; /* B, or NULL for the identity */
  PetscReal unit;     /* about the size of M's largest eigenvalue */
} SCGOriginal;

typedef struct {
  const struct SCGLayout *layout; /* NULL if there is no copy */
  void                   *data;
  PetscReal               unit;    /* M is held in multiples of this */
  PetscReal               largest; /* entry of B, roughly */
  SCGQuote                quote;   /* for this rank's rows */
  PetscLogDouble          flops;   /* of a stage */
  PetscLogDouble          bytes;
  PetscBool               baseline; /* for tests: use no other instruction set */
} SCGPack;

/* Where these leave no copy or no quote, they say why. */
PetscErrorCode SCGPackSurvey(const SCGOriginal *original, SCGQuote quotes[SCG_LAYOUTS], const char **why);
PetscErrorCode SCGPackBuild(SCGPack *pack, int layout, const SCGOriginal *original, const char **why);

PetscErrorCode SCGPackApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y);
PetscErrorCode SCGPackReset(SCGPack *pack);
const char    *SCGPackName(const SCGPack *pack);
