/*
  SWI's choice of step, window and degree, as a rule on reduced scalars: no vectors, no MPI and no clocks. docs/method.md states
  it in words.
*/
#pragma once

#include "cost.h"

#define SWI_WINDOW 30 /* that the adaptive solver starts with, as GMRES does */
#define SWI_NARROW 4  /* that it slides with */

typedef enum {
  SWI_PLAIN,      /* wide steps of one product: the safe choice */
  SWI_POLYNOMIAL, /* steps of several products */
  SWI_PAPER,      /* narrow steps of one product */
  SWI_CHOICES
} SWIChoice;

typedef enum {
  SWI_NO_CHANGE,
  SWI_TRIAL,
  SWI_OUTDONE,
  SWI_SHORT,
  SWI_STALLED,
  SWI_DIVERGING,
  SWI_BREAKDOWN,
  SWI_UNPACKED
} SWICause;

extern const char *const SWICauses[];

/* What the user has set, and what the solve is like. */
typedef struct {
  PetscInt  size;                         /* of the system */
  PetscInt  window;                       /* to start with */
  PetscInt  room;                         /* directions that the memory holds, which may be fewer */
  PetscInt  degree;                       /* or PETSC_DECIDE */
  PetscReal cost;                         /* or PETSC_DECIDE */
  PetscInt  plain;                        /* steps that must be plain ones, for spectral estimates */
  PetscBool remembers;                    /* the choices and gains of the last solve */
  PetscBool carries;                      /* its Ritz vectors too, */
  PetscBool recycles;                     /* and leaves its own to the next */
  PetscBool adaptive, chooses, safeguard; /* the policy chooses the window, and the degree */
} SWITerms;

/* A stretch of a solve. The fall is the logarithm of the ratio of its first and last best norms. */
typedef struct {
  PetscReal fall, cost;
  PetscInt  steps, directions;
  PetscInt  lossy; /* directions that sliding would harm */
} SWIStretch;

/* The last trial of a larger window. */
typedef struct {
  PetscBool open;     /* it is yet to be judged */
  PetscInt  from, to; /* doublings */
  PetscReal gain;     /* that it has to beat */
} SWIGrowth;

/* What outlives a solve. */
typedef struct {
  SWIChoice choice;
  PetscInt  doublings[SWI_CHOICES]; /* of the window of each */
  PetscReal gain[SWI_CHOICES];      /* of each choice at its last review */
  PetscReal due[SWI_CHOICES];       /* the cost at which it may have a trial; for plain steps, a trial of a larger window */
  PetscReal spent;                  /* by the solves so far */
  PetscReal length;                 /* of the last of those, in plain steps, */
  PetscReal before;                 /* and of the one before it */
  PetscReal solves;                 /* that one fit would have served; as many are expected to follow */
  PetscBool hermitian;              /* A and B, when wide steps last looked */
} SWIMemory;

typedef struct {
  SWITerms   terms;
  SWICosts   costs;
  SWIMemory  memory;
  SWIStretch whole, last, open; /* the solve so far, between the last two reviews, and since */
  PetscReal  best, rate;        /* the best norm so far, and a running mean of its fall for each step */
  SWIGrowth  growth;
  PetscBool  untried; /* the choice has yet to take a direction */
  PetscInt   strikes; /* narrow directions in a row that went astray */
  PetscBool  failed[SWI_CHOICES];
  PetscInt   breakdowns; /* of plain steps, since the best norm fell */
  PetscReal  broken;     /* to this */
  PetscInt   changes, recoveries;
  SWICause   cause; /* of the last change */
} SWIPolicy;

SCGPlan  SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs, PetscInt allowed);
void     SWIPolicyEnd(SWIPolicy *policy, const SCGSummary *summary);
SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);

/* The bound on the window. */
static inline PetscInt SWILimit(const SWITerms *terms)
{
  return PetscMax(terms->room, terms->window);
}

/* The one measure of a choice, and of a solve. */
static inline PetscReal SWIGain(const SWIStretch *stretch)
{
  return stretch->cost > 0 ? stretch->fall / stretch->cost : 0;
}
