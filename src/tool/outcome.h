/* A timed solve, judged by its recomputed residual. */
#pragma once

#include "compat.h"

typedef struct {
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscInt           products; /* with a matrix that CountProducts() was given */
  PetscReal          residual; /* |b - A x| / |b|, or |A x| where b = 0 */
  PetscReal          scaled;   /* the same with each row divided by its largest entry, where that is at its floor; otherwise 0 */
  PetscReal          bound;    /* what the tolerances allow it */
  PetscLogDouble     seconds;  /* of KSPSolve(), with any set-up that it does; the same on all ranks */
  PetscReal          tested;   /* the solver's own norm at its end */
  PetscBool          own;      /* which is not that of b - A x */
  PetscBool          solved;   /* one of the two residuals bears a positive reason out, or the user has accepted the floor */
} Outcome;

extern PetscInt products; /* so far */

PetscErrorCode CountProducts(Mat A);

/* The most that PETSc has allocated between two calls, beyond what it held at the first, summed over the ranks. */
PetscErrorCode PeakEnable(void);
PetscErrorCode PeakBegin(void);
PetscErrorCode PeakEnd(PetscLogDouble *bytes);

PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual);
PetscErrorCode TimedSolve(KSP ksp, Vec b, Vec x, Outcome *outcome);
PetscErrorCode OutcomePrint(const char type[], const Outcome *outcome);
