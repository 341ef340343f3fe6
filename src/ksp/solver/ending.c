#include "ending.h"

#define PROGRESS 0.9 /* A norm that falls to this share of the last is progress. */
#define PATIENCE 3   /* A solve fails after this many recomputed norms without progress. */

void SCGEndingStart(SCGEnding *ending, const SCGGoal *goal, PetscInt step)
{
  *ending = (SCGEnding){.goal = *goal, .noise = PETSC_MACHINE_EPSILON * goal->first, .record = goal->first, .when = step};
}

/* Whether the projected residual has met the tolerance, and what was projected away cannot. */
PetscBool SCGEndingOutOfRange(const SCGEnding *ending, PetscReal norm, PetscReal outside)
{
  return (PetscBool)(outside > ending->goal.unit * ending->goal.tolerance && norm <= ending->goal.tolerance);
}

/* Whether a recurrence that has come down to this norm has lost half of its digits. */
PetscBool SCGEndingHasLostDigits(const SCGEnding *ending, PetscReal norm)
{
  return (PetscBool)(norm <= ending->noise / PETSC_SQRT_MACHINE_EPSILON);
}

/* Whether the norm has half of the digits asked for, or of the machine's. */
PetscBool SCGEndingHasHalfOfDigits(const SCGEnding *ending, PetscReal norm)
{
  return (PetscBool)(norm <= PetscSqrtReal(PetscMax(ending->goal.tolerance / ending->goal.reference, PETSC_MACHINE_EPSILON)) * ending->goal.reference);
}

/* Whether the floor would be a success at this norm. An outer solver can use half of the digits. */
PetscBool SCGEndingAcceptsFloor(const SCGEnding *ending, PetscReal norm)
{
  const SCGGoal *goal = &ending->goal;

  if (goal->floor != PETSC_BOOL3_UNKNOWN) return (PetscBool)(goal->floor == PETSC_BOOL3_TRUE);
  if (goal->inexact) return (PetscBool)(norm < goal->reference);
  return (PetscBool)(goal->nested && SCGEndingHasHalfOfDigits(ending, norm));
}

/* Takes in the norm of a step. A stall is as many steps without progress as came before it; or, for an eager caller, a third as many. */
PetscBool SCGEndingStalls(SCGEnding *ending, PetscInt step, PetscReal norm, PetscBool eager)
{
  const PetscBool progress = (PetscBool)(norm < (PetscReal)PROGRESS * ending->record);
  const PetscBool stall    = (PetscBool)(!progress && step - ending->when > (eager ? ending->when / 3 + 1 : PetscMax(ending->when, SCG_STALL_STEPS)));

  ending->noise = PetscMax(ending->noise, PETSC_MACHINE_EPSILON * norm);
  if (progress || stall) {
    ending->record = PetscMin(norm, ending->record);
    ending->when   = step;
  }
  return stall;
}

/*
  A recomputed norm falls short, where the recurrence had met the tolerance or could go no further. What counts is `excess` times
  that norm. The solve goes on for as long as that helps. Where the floor would be a success it needs less proof, and none if most of the
  norm is an operator's known noise.
*/
SCGEvent SCGEndingAfterMiss(SCGEnding *ending, PetscBool met, PetscReal estimated_norm, PetscReal norm, PetscReal excess)
{
  const PetscReal tested = excess * norm;
  const PetscBool noisy  = (PetscBool)(ending->goal.inexact && norm > 2 * estimated_norm);

  ending->drifted = (PetscBool)(ending->drifted || met);
  ending->misses  = ending->missed > 0 && tested > (PetscReal)PROGRESS * ending->missed ? ending->misses + 1 : 0;
  ending->missed  = ending->missed > 0 ? PetscMin(ending->missed, tested) : tested;
  ending->noise   = PetscMin(PETSC_MACHINE_EPSILON * ending->goal.first, norm / 10);
  if (ending->drifted && (ending->misses || noisy) && SCGEndingAcceptsFloor(ending, ending->missed)) return SCG_FLOOR;
  return norm > 0 && ending->misses < PATIENCE ? SCG_STEPPED : ending->drifted ? SCG_FLOOR : SCG_CANNOT_STEP;
}
