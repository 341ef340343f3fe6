/* A timed solve, judged by its recomputed residual. */
#pragma once

#include "compat.h"

typedef struct {
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscReal          residual; /* |b - A x| / |b|, or |A x| where b = 0 */
  PetscLogDouble     seconds;  /* of KSPSolve(), with any set-up that it does */
} Outcome;

PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual);
PetscErrorCode TimedSolve(KSP ksp, Vec b, Vec x, Outcome *outcome);
PetscErrorCode OutcomePrint(KSP ksp, const Outcome *outcome);
