/*
  The one cost model, in flops of a sparse product for each row of the busiest rank. Its constants are ratios of speeds, which
  differ little between processors. docs/performance.md has the measurements.
*/
#pragma once

#include "compat.h"

#define SWI_COSTLY 1000000 /* a product whose cost is unknown, or so high that nothing else counts */

typedef struct {
  PetscReal rows;    /* of the rank that has the most */
  PetscReal latency; /* flops that a rank could do while a reduction completes */
  PetscReal product; /* with A and the preconditioner; 0 until it is known */
  PetscReal packed;  /* the same from a packed copy; 0 if there can be none */
  PetscReal packing; /* to make that copy */
} SWICosts;

void      SWICostsLearn(SWICosts *costs, PetscReal told, PetscReal counted, PetscReal stored);
PetscReal SWICostOfStep(const SWICosts *costs, PetscBool wide, PetscInt held);
PetscReal SWICostOfStage(const SWICosts *costs, PetscBool packed);
PetscReal SWICostOfCompression(const SWICosts *costs, PetscInt window);
PetscBool SWISingleReductionPays(const SWICosts *costs, PetscInt window);
PetscReal SWILatencyOf(PetscMPIInt ranks);
