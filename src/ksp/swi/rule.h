/* The rule that chooses a strategy. It reads a record of reduced scalars, and changes nothing. */
#pragma once

#include "strategies.h"

/*
  Work is counted in plain steps: a direction is as much work as the plain steps that it should replace.
  A rate is the logarithm of the residual's fall for each unit of work.
*/

/* What one kind of step has shown in this solve. */
typedef struct {
  PetscReal directions; /* that it has taken */
  PetscReal rate;       /* their mean, which favours the latest */
  PetscReal until;      /* once the kind has been left: the iteration up to which that rate is believed */
  PetscInt  level;      /* of its window */
  PetscBool clustered;  /* its last deflated restart found no Ritz vector worth keeping, though the norm was falling */
  PetscBool packs;      /* a packed copy may be tried for it */
  PetscBool refreshed;  /* this solve has paid for that copy */
} SWIHistory;

/* What the rule knows of the solve. */
typedef struct {
  SWIStrategy strategy; /* in use */
  SWIHistory  kind[SWI_KINDS];
  PetscInt    iterations; /* so far */
  PetscInt    allowed;    /* iterations that max_it leaves */
  PetscInt    held;       /* directions in the window */
  PetscReal   work;       /* done so far */
  PetscReal   fall;       /* that is still needed, or PETSC_MAX_REAL if there is no tolerance */
  PetscReal   earlier;    /* the rate of the whole last solve, or 0 */
  PetscReal   solves;     /* since the last eigenvalue estimate */
} SWIRecord;

SWIStrategy SWIRuleChoose(const SWITerms *terms, const SWICosts *costs, const SWIRecord *record);
PetscReal   SWIRuleRate(const SWIRecord *record);
