#include "safeguard.h"

#define REPEATS    3    /* This many failures in a row are no accident. */
#define DIVERGENCE 30   /* Galerkin steps do not come back from a peak of this many times the best residual. */
#define SLIGHT     0.02 /* A relative move of r, or a coupling of directions, makes no difference below this. */
#define GRACE      15   /* A window has this many directions beyond its own size to halve its residual in, since a Galerkin residual has passing peaks. */
#define GROWTH     3    /* A long solve may take one part in so many of its directions to halve its residual, since its rate falls with its length. */

/*
  For each direction of a fixed Galerkin window. It goes astray if its residual rises far, or stays put, as where an indefinite B turns z
  orthogonal to r. It must also keep halving its residual. In transport that takes until a front has crossed the mesh, one cell a step,
  along two sides of a square. Where sliding loses nothing this is SCG, which ends within `size` steps.
*/
SWICause SWISafeguardWatch(SWISafeguard *safeguard, PetscInt size, PetscInt window, const SCGProgress *progress)
{
  const SCGStepStatus *status = &progress->status;
  const PetscBool      high   = (PetscBool)(status->norm > DIVERGENCE * status->best);
  PetscBool            lossless, crossing;
  PetscReal            crossing_steps;

  if (!safeguard->directions++) safeguard->mark = status->best;
  safeguard->lossy += !(status->loss < (PetscReal)SLIGHT);
  lossless             = (PetscBool)(2 * safeguard->lossy < safeguard->directions);
  safeguard->bad_steps = high || (status->move < (PetscReal)SLIGHT / 2 && !lossless) ? safeguard->bad_steps + 1 : 0;
  if (safeguard->bad_steps >= REPEATS) return high ? SWI_DIVERGING : SWI_STALLED;
  if (safeguard->directions - GRACE < PetscMax(window, progress->cycle / GROWTH)) return SWI_NO_CHANGE;
  safeguard->directions = safeguard->lossy = 0;
  crossing_steps                           = lossless ? (PetscReal)size : 2 * PetscSqrtReal((PetscReal)size);
  crossing                                 = (PetscBool)(!status->indefinite && (PetscReal)progress->iterations < crossing_steps);
  return crossing || 2 * status->best <= safeguard->mark ? SWI_NO_CHANGE : SWI_STALLED;
}

/* Whether to restart after a breakdown of plain minimal-residual steps. They are given up only if that recurs for no gain, and no Ritz vectors can be the cause. */
PetscBool SWISafeguardRestarts(SWISafeguard *safeguard, const SCGProgress *progress)
{
  if (progress->cycle != progress->held) return PETSC_TRUE;
  if (!safeguard->breakdowns || progress->status.best < (1 - PETSC_SQRT_MACHINE_EPSILON) * safeguard->broken) {
    safeguard->broken     = progress->status.best;
    safeguard->breakdowns = 0;
  }
  return (PetscBool)(safeguard->breakdowns++ < REPEATS);
}
