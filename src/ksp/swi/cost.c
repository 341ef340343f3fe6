#include "cost.h"

#define VECTOR  0.35   /* to move an entry of a vector */
#define TILED   0.04   /* a flop of a transformation of the window */
#define DENSE   15     /* times the cube of the window: the work of a compression that one rank does alone */
#define CONNECT 4      /* reductions to set up the exchange of a packed copy */
#define SETUP   200000 /* for all else that comes with it, whatever its size */
#define HOP     250    /* flops of the latency between two ranks */

/* From what the user has told, if anything, from PETSc's count of flops, and from the quote for a packed copy. */
void SWICostsLearn(SWICosts *costs, PetscReal told, const SCGProgress *progress)
{
  costs->least   = told >= 0 ? told : progress->cost;
  costs->product = told < 0 && progress->uncounted ? SWI_COSTLY : PetscMin(costs->least, SWI_COSTLY);
  costs->pack    = costs->product < SWI_COSTLY ? progress->pack : (SCGQuote){0};
  if (!progress->uncounted) costs->pack.stage *= costs->product / progress->cost;
}

/* Of the work on one direction, beside its products: the window is read twice, and a few other vectors once. */
PetscReal SWICostOfStep(const SWICosts *costs, PetscBool wide, PetscInt held)
{
  return (PetscReal)VECTOR * (2 * (PetscReal)held + (wide ? 6 : 10)) + (wide ? 1 : 2) * costs->latency / costs->rows;
}

/* Of one product within a polynomial. The update between two calls of MatMult() moves five vectors. */
PetscReal SWICostOfStage(const SWICosts *costs, PetscBool packed)
{
  return packed ? costs->pack.stage : costs->product + 5 * (PetscReal)VECTOR;
}

/* One product with a copy takes two stages' time, with the way in and out. */
PetscReal SWICostOfCopiedProduct(const SWICosts *costs)
{
  return 2 * costs->pack.stage;
}

PetscReal SWICostOfProbe(const SWICosts *costs, PetscInt steps, PetscBool packed)
{
  return (PetscReal)steps * ((packed ? SWICostOfCopiedProduct(costs) : costs->product) + SWICostOfStep(costs, PETSC_TRUE, steps / 2));
}

/* For each of so many solves that share the pattern. Each fills the copy and holds it to a product; a later one holds the old copy to that first. */
PetscReal SWICostOfPacking(const SWICosts *costs, PetscReal solves)
{
  const PetscReal wait = costs->latency / costs->rows, hold = SWICostOfCopiedProduct(costs) + wait;
  const PetscReal once = costs->pack.pattern > 0 ? costs->pack.pattern + costs->product + CONNECT * wait + SETUP / costs->rows : 0;

  return costs->pack.values + wait + hold + once / solves + (solves > 1 ? costs->product + hold : 0);
}

/* x is brought up to date, and P and Q are each multiplied by a small matrix. To keep nothing is to restart. */
PetscReal SWICostOfCompression(const SWICosts *costs, PetscInt window, PetscInt kept)
{
  const PetscReal m = (PetscReal)window, p = (PetscReal)kept;

  return (PetscReal)VECTOR * (5 * m + 2 * p) + (PetscReal)TILED * 4 * m * p + ((kept ? DENSE * m * m * m : 0) + costs->latency) / costs->rows;
}

/* The mean of all that, beside the products, over so many directions from an empty window. A compression is taken to keep half. */
PetscReal SWICostOfDirection(const SWICosts *costs, PetscBool wide, PetscInt window, PetscReal directions)
{
  const PetscReal m = (PetscReal)window, filling = PetscMin(directions, m);
  const PetscReal later = wide ? SWICostOfStep(costs, wide, window - window / 4) + 2 * SWICostOfCompression(costs, window, window / 2) / (m + 1) : SWICostOfStep(costs, wide, window);

  return later + (directions > 0 ? filling / directions : 1) * (SWICostOfStep(costs, wide, (PetscInt)(filling / 2)) - later);
}

/* It reads Q once more. */
PetscBool SWISingleReductionPays(const SWICosts *costs, PetscInt window)
{
  return (PetscBool)(costs->latency / costs->rows > (PetscReal)VECTOR * ((PetscReal)window + 2));
}

/* A reduction takes a round for each doubling of the ranks, and the rounds get slower as they leave the node and the switch. */
PetscReal SWILatencyOf(PetscMPIInt ranks)
{
  return HOP * PetscSqr(PetscLog2Real((PetscReal)ranks));
}
