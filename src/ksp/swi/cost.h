/*
  The one cost model, for each row of the busiest rank. Its unit is a flop of a sparse product with an index for each entry. Its
  constants are ratios of speeds, and `bench/run costs` holds them to the clock.
*/
#pragma once

#include "solver.h"

#define SWI_COSTLY 1000000 /* a product whose cost is unknown, or so high that nothing else counts */

typedef struct {
  PetscReal rows;    /* of the rank that has the most */
  PetscReal latency; /* flops that a rank could do while a reduction completes */
  PetscReal product; /* with A and the preconditioner; 0 until it is known */
  PetscReal least;   /* that it can be, where it is unknown */
  SCGQuote  pack;
} SWICosts;

void      SWICostsLearn(SWICosts *costs, PetscReal told, const SCGProgress *progress);
PetscReal SWICostOfStep(const SWICosts *costs, PetscBool wide, PetscInt held);
PetscReal SWICostOfStage(const SWICosts *costs, PetscBool packed);
PetscReal SWICostOfCopiedProduct(const SWICosts *costs);
PetscReal SWICostOfProbe(const SWICosts *costs, PetscInt steps, PetscBool packed);
PetscReal SWICostOfPacking(const SWICosts *costs, PetscReal solves);
PetscReal SWICostOfCompression(const SWICosts *costs, PetscInt window, PetscInt kept);
PetscReal SWICostOfDirection(const SWICosts *costs, PetscBool wide, PetscInt window, PetscReal directions);
PetscBool SWISingleReductionPays(const SWICosts *costs, PetscInt window);
PetscReal SWILatencyOf(PetscMPIInt ranks);
