/* The rule that chooses a strategy. It reads a record of reduced scalars, and changes nothing. */
#pragma once

#include "strategies.h"

/*
  Work is counted in plain steps: a direction is as much work as the plain steps that it should replace.
  A rate is the logarithm of the residual's fall for each unit of work.
*/

/* What one kind of step has shown in this solve. */
typedef struct {
  PetscReal directions; /* The directions of this kind. */
  PetscReal rate;       /* Their mean rate, in which the latest weigh most. */
  PetscReal until;      /* Once the kind has been left, its rate is believed up to this iteration. */
  PetscInt  level;      /* How often its window has doubled. */
  PetscBool clustered;  /* Its last deflated restart found no Ritz vector worth keeping, though the norm was falling. */
  PetscBool packs;      /* A packed copy may be tried for this kind. */
  PetscBool refreshed;  /* This solve has already paid for that copy. */
} SWIHistory;

/* What the rule knows of the solve. */
typedef struct {
  SWIStrategy strategy; /* The strategy in use. */
  SWIHistory  kind[SWI_KINDS];
  PetscInt    iterations; /* The iterations so far. */
  PetscInt    allowed;    /* The iterations that max_it leaves. */
  PetscInt    held;       /* The directions in the window. */
  PetscReal   work;       /* The work done so far. */
  PetscReal   fall;       /* The logarithm of the fall that is still needed, or PETSC_MAX_REAL if there is no tolerance. */
  PetscReal   ceiling;    /* The highest rate that a stall leaves credible, or PETSC_MAX_REAL if there is no stall. */
  PetscReal   earlier;    /* The rate of the whole last solve, or 0. */
  PetscReal   solves;     /* The solves since the last eigenvalue estimate. */
} SWIRecord;

SWIStrategy SWIRuleChoose(const SWITerms *terms, const SWICosts *costs, const SWIRecord *record);
PetscReal   SWIRuleRate(const SWIRecord *record);
PetscReal   SWIRuleRateToBeat(const SWIRecord *record);
