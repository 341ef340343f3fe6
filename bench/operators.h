/* The system as a host code gives it: behind a shell with -shell, with another matrix as Pmat with -pmat FILE, or with -transpose. */
#pragma once

#include "outcome.h"
#include "problems.h"

typedef struct {
  Mat       A, P;
  PetscBool transposed;
} Operators;

/* Products with A are counted from then on, and those with Pmat are not. */
PetscErrorCode OperatorsCreate(const Problem *problem, Operators *operators);
PetscErrorCode OperatorsDestroy(Operators *operators);
PetscErrorCode OperatorsSolve(const Operators *operators, KSP ksp, Vec b, Vec x, Outcome *outcome);
