/* What passes between the iteration and the solver type that steers it. Only scalars, equal on all ranks. */
#pragma once

#include "compat.h"

typedef enum {
  SCG_CONTINUE,
  SCG_RESTART, /* empty the window, and go on from the best iterate at hand */
  SCG_GIVE_UP
} SCGAction;

typedef struct {
  PetscInt  window;   /* directions kept */
  PetscInt  merged;   /* how many of them are sums of older directions, which would otherwise be dropped */
  PetscBool smooth;   /* report and return the smoothed iterate; it stays on for the rest of the solve */
  PetscBool minimize; /* make r orthogonal to A P rather than to P; it changes only with a restart */
  SCGAction action;
} SCGPlan;

typedef struct {
  PetscInt  cycle;      /* steps since the window was last empty */
  PetscReal norm;       /* of the latest residual */
  PetscReal best;       /* of the smoothed residual, or else the least so far */
  PetscReal move;       /* about how far this step moved r, relative to r */
  PetscReal loss;       /* the coupling to the direction that this step let go; 0 where A and B are Hermitian */
  PetscBool indefinite; /* pivots p^H A p of both signs have been met */
  PetscBool breakdown;  /* no step could be taken */
} SCGProgress;
