/* A timed solve, judged by its recomputed residual. */
#pragma once

#include "compat.h"

typedef struct {
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscInt           products; /* The products with the matrix that CountProducts() was given. */
  PetscReal          residual; /* The relative residual |b - A x| / |b|, or |A x| where b = 0. */
  PetscReal          scaled;   /* The relative residual with each row divided by its largest entry, if the plain one is at its floor. Otherwise it is 0. */
  PetscReal          bound;    /* The relative residual that the tolerances allow. */
  PetscLogDouble     seconds;  /* The time of KSPSolve(), with any set-up that it does. It is the same on all ranks. */
  PetscReal          tested;   /* The solver's own norm at its end. */
  PetscBool          own;      /* The solver's own norm is not that of b - A x. */
  PetscBool          solved;   /* One of the two residuals bears a positive reason out, or the user has accepted the floor. */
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
