/*
  The cost model. It prices steps, and makes no choice. Its unit is a flop of a sparse product with an index for each entry,
  for each row of the busiest rank. `bench/run costs` holds it to the clock.
*/
#pragma once

#include "solver.h"

#define SWI_WINDOW 30 /* GMRES's restart. The adaptive solver starts with this window, and one step in it is an iteration. */

/* What the costs depend on. All ranks have the same values. */
typedef struct {
  PetscReal   rows;    /* of the rank that has the most */
  PetscReal   latency; /* flops that a rank could do while a reduction completes */
  SCGSpeeds   speeds;  /* of the back end's vector work */
  SCGProducts products;
} SWICosts;

/* One way to take directions. */
typedef struct {
  PetscBool wide;
  PetscInt  window;
  PetscInt  degree;
  PetscBool packed; /* the polynomial runs on a packed copy */
} SWIMethod;

SCGProducts SWIPriceProducts(const SCGProducts *measured, PetscReal told);
PetscReal   SWIWorkOfDirection(const SWIMethod *method);
PetscReal   SWICostOfStep(const SWICosts *costs, PetscBool wide, PetscInt held);
PetscReal   SWICostOfCompression(const SWICosts *costs, PetscInt window, PetscInt kept);
PetscReal   SWICostOfDirection(const SWICosts *costs, const SWIMethod *method, PetscInt held);
PetscReal   SWICostOfWork(const SWICosts *costs, const SWIMethod *method, PetscInt held, PetscReal work);
PetscReal   SWICostOfIteration(const SWICosts *costs);
PetscReal   SWICostOfProbe(const SWICosts *costs, PetscBool packed);
PetscReal   SWICostOfFit(const SWICosts *costs, PetscInt degree);
PetscReal   SWICostOfRefresh(const SWICosts *costs);
PetscReal   SWICostOfPattern(const SWICosts *costs);
PetscInt    SWIIterationsOfDirection(const SWICosts *costs, const SWIMethod *method);
PetscInt    SWIIterationsOfProbe(const SWICosts *costs, PetscBool packed);
SCGPrices   SWIPricesOfCycle(const SWICosts *costs, const SWIMethod *method);
PetscBool   SWISingleReductionPays(const SWICosts *costs, PetscInt window);
PetscReal   SWILatencyOf(PetscMPIInt ranks);
