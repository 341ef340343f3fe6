#include "cost.h"

#define VECTOR  1.4 /* to move an entry of a vector */
#define STORED  0.3 /* to multiply by a value of a packed copy */
#define PACKING 4   /* to put a value into that copy */
#define DENSE   20  /* times the cube of the window: the flops of a compression that one rank does alone */
#define HOP     250 /* flops of the latency between two ranks */

/* From what the user has told, if anything, from PETSc's count of flops, and from the values that a packed row would have. */
void SWICostsLearn(SWICosts *costs, PetscReal told, PetscReal counted, PetscReal stored)
{
  const PetscReal flops = counted < PETSC_MAX_REAL ? counted : 2 * stored; /* a product that counts none is taken for a plain one */

  costs->product = PetscMin(told >= 0 ? told : counted, SWI_COSTLY);
  costs->packed  = stored > 0 && flops > 0 && costs->product < SWI_COSTLY ? ((PetscReal)STORED * stored + 1) * costs->product / flops : 0;
  costs->packing = PACKING * stored;
}

/* Of the work on one direction, beside its products: the window is read twice, and ten other vectors once. */
PetscReal SWICostOfStep(const SWICosts *costs, PetscBool wide, PetscInt held)
{
  return (PetscReal)VECTOR * (2 * (PetscReal)held + 10) + (wide ? 1 : 2) * costs->latency / costs->rows;
}

/* Of one product within a polynomial. The update between two calls of MatMult() moves five vectors. */
PetscReal SWICostOfStage(const SWICosts *costs, PetscBool packed)
{
  return packed ? costs->packed : costs->product + 5 * (PetscReal)VECTOR;
}

/* P and Q are read, half of each is written, and x is brought up to date. */
PetscReal SWICostOfCompression(const SWICosts *costs, PetscInt window)
{
  const PetscReal m = (PetscReal)window;

  return (PetscReal)VECTOR * 6 * m + (DENSE * m * m * m + costs->latency) / costs->rows;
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
