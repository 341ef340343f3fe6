/* When a solve stops. These rules work on norms alone, which are equal on all ranks. docs/endings.md states them in words. */
#pragma once

#include "event.h"

#define SCG_STALL_STEPS 60 /* A stall is at least this many steps without progress. */

/* What the solve must reach. All norms here are in the norm that the steps work in. */
typedef struct {
  PetscReal  tolerance; /* The norm that KSPConvergedDefault() asks for, or 0 if that test is not in use. */
  PetscReal  reference; /* The norm that the tolerance is relative to. */
  PetscReal  unit;      /* The KSP's test is shown this multiple of a norm. */
  PetscReal  first;     /* The norm that the steps started from. */
  PetscReal  outside;   /* The norm of the part of b that is proved to be outside the range, or 0. */
  PetscBool3 floor;     /* Whether the user has said that the accuracy floor is a success. */
  PetscBool  nested;    /* Another solver has called this one. */
  PetscBool  inexact;   /* Products with A have more than rounding error. */
} SCGGoal;

typedef struct {
  SCGGoal   goal;
  PetscReal noise;   /* Below this norm, the recurrence for r says nothing about x. */
  PetscBool drifted; /* The recurrence has met the tolerance, and the recomputed residual has not. */
  PetscReal missed;  /* The least recomputed norm that missed the tolerance, or 0 if none has. */
  PetscInt  misses;  /* Recomputed norms in a row that missed it and showed no progress. */
  PetscReal record;  /* The norm at the last progress. */
  PetscInt  when;    /* The step of the last progress. */
} SCGEnding;

void      SCGEndingStart(SCGEnding *ending, const SCGGoal *goal, PetscInt step);
PetscBool SCGEndingOutOfRange(const SCGEnding *ending, PetscReal norm, PetscReal outside);
PetscBool SCGEndingHasLostDigits(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingHasHalfOfDigits(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingAcceptsFloor(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingStalls(SCGEnding *ending, PetscInt step, PetscReal norm, PetscBool eager);
SCGEvent  SCGEndingAfterMiss(SCGEnding *ending, PetscBool met, PetscReal estimated_norm, PetscReal norm, PetscReal excess);
