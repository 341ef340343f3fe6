#include "safeguard.h"

#define STRIKES 3    /* failures in a row that are no accident */
#define ASTRAY  30   /* times the best residual: higher than the peaks that narrow steps come back from */
#define SLIGHT  0.02 /* a relative move of r, or a coupling of directions, that makes no difference */
#define GRACE   15   /* directions beyond its own size that a window has to halve its residual in, since a Galerkin residual has passing peaks */
#define GROWTH  3    /* a long solve has one part in so many of its directions for that, as its rate falls with its length */

/*
  For each direction of a fixed narrow window. It goes astray if its residual rises far, or stays put, as where an indefinite B turns z
  orthogonal to r. It must also keep halving its residual. In transport that takes until a front has crossed the mesh, one cell a step,
  along two sides of a square. Where sliding loses nothing this is SCG, which ends within `size` steps.
*/
SWICause SWISafeguardWatch(SWISafeguard *safeguard, PetscInt size, PetscInt window, const SCGProgress *progress)
{
  const SCGGauge *gauge = &progress->gauge;
  const PetscBool high  = (PetscBool)(gauge->norm > ASTRAY * gauge->best);
  PetscBool       lossless, crossing;

  if (!safeguard->directions++) safeguard->mark = gauge->best;
  safeguard->lossy += !(gauge->loss < (PetscReal)SLIGHT);
  lossless           = (PetscBool)(2 * safeguard->lossy < safeguard->directions);
  safeguard->strikes = high || (gauge->move < (PetscReal)SLIGHT / 2 && !lossless) ? safeguard->strikes + 1 : 0;
  if (safeguard->strikes >= STRIKES) return high ? SWI_DIVERGING : SWI_STALLED;
  if (safeguard->directions - GRACE < PetscMax(window, progress->cycle / GROWTH)) return SWI_NO_CHANGE;
  safeguard->directions = safeguard->lossy = 0;
  crossing                                 = (PetscBool)(!gauge->indefinite && (PetscReal)progress->iterations < (lossless ? (PetscReal)size : 2 * PetscSqrtReal((PetscReal)size)));
  return crossing || 2 * gauge->best <= safeguard->mark ? SWI_NO_CHANGE : SWI_STALLED;
}

/* After a breakdown of plain wide steps. They are given up only if that happens again and again for no gain, with no Ritz vectors to blame. */
PetscBool SWISafeguardRestarts(SWISafeguard *safeguard, const SCGProgress *progress)
{
  if (progress->cycle != progress->held) return PETSC_TRUE;
  if (!safeguard->breakdowns || progress->gauge.best < (1 - PETSC_SQRT_MACHINE_EPSILON) * safeguard->broken) {
    safeguard->broken     = progress->gauge.best;
    safeguard->breakdowns = 0;
  }
  return (PetscBool)(safeguard->breakdowns++ < STRIKES);
}
