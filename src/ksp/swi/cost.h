/*
  The cost model. It prices steps, and makes no choice. Its unit is a flop of a sparse product with an index for each entry,
  for each row of the busiest rank. `bench/run costs` holds it to the clock.
*/
#pragma once

#include "solver/solver.h"

#define SWI_WINDOW 30 /* GMRES's restart. The adaptive solver starts with this window, and one step in it is an iteration. */

/* What the costs depend on. All ranks have the same values. */
typedef struct {
  PetscReal   rows;    /* The rows of the rank that has the most. */
  PetscReal   latency; /* The flops that a rank could do while a reduction completes. */
  PetscReal   rate;    /* The logarithm of the fall that each plain step gives. */
  SCGSpeeds   speeds;  /* What the back end's vector work costs. */
  SCGProducts products;
  SCGProducts standin; /* The products with Pmat for A. */
} SWICosts;

/* One way to take directions. */
typedef struct {
  PetscBool minimal;
  PetscInt  window;
  PetscInt  degree;
  PetscBool packed;  /* The polynomial runs on a packed copy. */
  PetscBool standin; /* The polynomial runs on Pmat. */
} SWIMethod;

/* The products of a method's polynomial, but for the last of each direction. */
static inline const SCGProducts *SWIInnerProducts(const SWICosts *costs, const SWIMethod *method)
{
  return method->standin ? &costs->standin : &costs->products;
}

SCGProducts   SWIPriceProducts(const SCGProducts *measured, const SCGProducts *standin, PetscReal told);
PetscReal     SWIWorkOfDirection(const SWICosts *costs, const SWIMethod *method);
PetscReal     SWICostOfStep(const SWICosts *costs, PetscBool minimal, PetscInt held);
PetscReal     SWICostOfDeflation(const SWICosts *costs, PetscInt window, PetscInt kept);
PetscReal     SWICostOfDirection(const SWICosts *costs, const SWIMethod *method, PetscInt held);
PetscReal     SWICostOfWork(const SWICosts *costs, const SWIMethod *method, PetscInt held, PetscReal work);
PetscReal     SWICostOfIteration(const SWICosts *costs);
PetscReal     SWICostOfEstimate(const SWICosts *costs, const SWIMethod *method);
PetscReal     SWICostOfFit(const SWICosts *costs, PetscInt degree);
PetscReal     SWICostOfRefresh(const SWICosts *costs, const SWIMethod *method);
PetscReal     SWICostOfPattern(const SWICosts *costs, const SWIMethod *method);
PetscInt      SWIIterationsOfDirection(const SWICosts *costs, const SWIMethod *method);
PetscReal     SWIIterationsOfWork(const SWICosts *costs, const SWIMethod *method);
PetscInt      SWIIterationsOfEstimate(const SWICosts *costs, const SWIMethod *method);
SCGCycleCosts SWICostsOfCycle(const SWICosts *costs, const SWIMethod *method);
PetscBool     SWISingleReductionPays(const SWICosts *costs, PetscInt window);
PetscReal     SWILatencyOf(PetscMPIInt ranks);
