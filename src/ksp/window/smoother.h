/*
  Keeps an iterate y whose residual never rises, beside the iteration's own x and r. It works in one of two ways.
  Watching, y is the best x so far, and is stored only when x leaves it; s is the first residual. Smoothing, (y, s) moves towards each (x, r)
  by the weight that minimizes |s|. Vector work is queued in the caller's pass.
*/
#pragma once

#include "pass/pass.h"

typedef enum {
  SCG_SMOOTHER_OFF,
  SCG_SMOOTHER_WATCHING,
  SCG_SMOOTHER_SMOOTHING
} SCGSmootherMode;

typedef struct {
  SCGSmootherMode mode;
  Vec             y, s;
  PetscReal       norm;   /* The residual norm of y. */
  PetscBool       behind; /* While watching: y is stored, and x is no better. */
  PetscBool       first;  /* While watching: no iterate has beaten the first. */
  PetscScalar     ss, sr; /* The inner products s^H s and s^H r, which the caller takes. */
} SCGSmoother;

PetscErrorCode SCGSmootherStart(SCGSmoother *smoother, SCGPass *pass, Vec x, Vec r, PetscReal norm);
PetscErrorCode SCGSmootherLeave(SCGSmoother *smoother, SCGPass *pass, Vec x, PetscReal next);
PetscErrorCode SCGSmootherMeasure(SCGSmoother *smoother, SCGPass *pass, Vec r);
PetscErrorCode SCGSmootherFollow(SCGSmoother *smoother, SCGPass *pass, Vec x, Vec r, PetscReal norm);
PetscErrorCode SCGSmootherScale(SCGSmoother *smoother, SCGPass *pass, PetscReal factor);
PetscErrorCode SCGSmootherReset(SCGSmoother *smoother);
