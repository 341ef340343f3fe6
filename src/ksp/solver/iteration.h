/* The inner loop, which forms directions as the KSP's type has planned them. */
#pragma once

#include "polynomial/polynomial.h"
#include "state.h"

/* What the inner loop knows within one solve. */
typedef struct {
  SCGPlan     plan;
  SCGSteerFn *steer;
  PetscInt    directions;       /* Directions in the whole solve. */
  PetscBool   counted;          /* The flops of a product have been counted. */
  SCGProducts costs[SCG_PAIRS]; /* What products cost, once they have been counted. */
  PetscBool   estimated;        /* This solve has estimated eigenvalues. */
  PetscInt    steady;           /* Directions since the polynomial last changed. */
  PetscInt    compared;         /* When `steady` reaches this, Pmat is compared with A again. */
  PetscBool   stood_in;         /* Pmat has stood in for A, so only its own directions are compared from now on. */
} SCGCourse;

typedef struct {
  SCGCourse      course;
  SCGPolynomial  polynomials[SCG_PAIRS]; /* One for A and one for Pmat. They outlive a solve. */
  SCGPolynomial *polynomial;             /* The one that is in use, or last was. */
} SCGIteration;

/* Everything that a KSP holds. Only solve.c, context.c and settings.c see it whole. */
typedef struct SCGSolver {
  SCGState     state;
  SCGIteration iteration;
} SCGSolver;

static inline SCGSolver *SCGSolverOf(KSP ksp)
{
  return ((SCGBase *)ksp->data)->solver;
}

/* iterate.c */
PetscErrorCode SCGIterateStart(KSP ksp, SCGState *state, SCGIteration *iteration, PetscBool recycle, SCGSummary *summary);
PetscErrorCode SCGIterate(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent last, SCGEvent *outcome);

/* prepare.c */
PetscBool      SCGDiffersFromPlan(const SCGPolynomial *polynomial, const SCGPlan *plan);
PetscErrorCode SCGPreparePolynomial(KSP ksp, SCGState *state, SCGIteration *iteration, SCGEvent *outcome);
PetscErrorCode SCGStopPolynomial(SCGState *state, SCGIteration *iteration, PetscInt degree);
void           SCGDoubtStaleEigenvalues(SCGSteps *steps, SCGIteration *iteration);

/* What a rank tells the others of one pair: the flops of a product, and the costs of a copy. */
typedef struct {
  PetscScalar flops[2];
  PetscScalar survey[SCG_SURVEY];
} SCGCostSums;

/* measure.c */
PetscErrorCode SCGCountCosts(SCGState *state, SCGIteration *iteration, SCGCostSums sums[SCG_PAIRS]);
PetscErrorCode SCGRecordCosts(const SCGState *state, SCGIteration *iteration, const SCGCostSums sums[SCG_PAIRS]);
