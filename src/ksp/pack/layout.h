/* What a layout of the copy has to provide. */
#pragma once

#include "dense/dense.h"
#include "matrix.h"
#include "pack.h"

#define SCG_WORTHWHILE 0.75 /* A stage may cost at most this share of a true product, since gaps slow it more than the model says. */
#define SCG_TOO_LARGE  "a copy would not fit into the memory"

/* What a rank's part of a new copy turned out like. */
typedef struct {
  const char *why;            /* Why the copy is of no use, or NULL. */
  PetscReal   least, largest; /* The extreme sizes of B's rows, leaving zeros out. */
  size_t      allowed;        /* The bytes that the copy may take. */
  PetscBool   moved;          /* The rows or the ghosts are not where the last copy had them. */
} SCGOutcome;

typedef struct SCGLayout {
  const char *name;
  /* Estimates the costs of this rank's part, or says why there can be none. */
  PetscErrorCode (*survey)(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why);
  /* Collective. Fills pack->data, which is NULL or holds an older copy, and reports its costs and bytes in the pack. */
  PetscErrorCode (*fill)(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome);
  /* Collective. Sets up the exchange of ghosts, after any rank's have moved. */
  PetscErrorCode (*connect)(SCGPack *pack, const SCGMatrix *A);
  /* Collective. y = down p(M) up u, where `up` brings u into the range of a float. y may be u, and both lie where the copy does. */
  PetscErrorCode (*apply)(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[]);
  PetscErrorCode (*destroy)(SCGPack *pack);
} SCGLayout;

extern const SCGLayout SCGLayout_Diagonals, SCGLayout_Sweeps, SCGLayout_Resident;

/* The fastest version of a function that is compiled once for each instruction set. */
#if defined(SCG_HAVE_AVX2)
  #define SCG_KERNEL(name, baseline) (SCGRunsAVX2() && !(baseline) ? name##_AVX2 : name##_Baseline)
#else
  #define SCG_KERNEL(name, baseline) name##_Baseline
#endif

/* The bytes that this rank's part may take, where A and B have so many entries. PETSc holds a value and an index for each. */
static inline size_t SCGBytesAllowedFor(const SCGOriginal *original, double entries)
{
  return (size_t)PetscClipInterval((double)original->bytes, entries * (sizeof(PetscScalar) + sizeof(PetscInt)), (double)(SIZE_MAX / 2));
}

/* The same for a matrix on the host, where B's factors have so many entries. */
static inline size_t SCGBytesAllowed(const SCGOriginal *original, const SCGMatrix *A, PetscReal factored)
{
  const double blocks = (double)SCGSparseCount(&A->own, 0, A->own.rows) + (double)SCGSparseCount(&A->other, 0, A->other.rows);

  return SCGBytesAllowedFor(original, blocks * (double)(A->own.size * A->own.size) + (double)factored);
}

static inline void SCGOutcomeSpan(SCGOutcome *outcome, PetscReal size)
{
  if (size > 0) outcome->least = PetscMin(outcome->least, size);
  outcome->largest = PetscMax(outcome->largest, size);
}

/* The weights of stage k, for a copy that holds M in multiples of this unit. */
static inline void SCGStageWeights(const PetscScalar table[], PetscInt k, PetscReal unit, float c[SCG_TERMS])
{
  for (int j = 0; j < SCG_TERMS; j++) c[j] = (float)(PetscRealPart(table[SCG_TERMS * k + j]) * (j ? 1 : unit));
}

/* What overflowed comes out as zero. The direction is then a poor one, which the product that follows shows. */
static inline PetscReal SCGWiden(float value, PetscReal down)
{
  return down * (PetscReal)(fabsf(value) <= __FLT_MAX__ ? value : 0);
}
