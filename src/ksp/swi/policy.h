/*
  SWI's choice of step, window and degree, as a rule on reduced scalars: no vectors, no MPI and no clocks. docs/method.md states
  it in words.
*/
#pragma once

#include "cost.h"
#include "solver.h"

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
  SWI_STALLED,
  SWI_DIVERGING,
  SWI_BREAKDOWN
} SWICause;

extern const char *const SWICauses[];

/* What the user has set, and what the solve is like. */
typedef struct {
  PetscInt  size;     /* of the system */
  PetscInt  window;   /* to start with, */
  PetscInt  limit;    /* and its bound */
  PetscInt  degree;   /* or PETSC_DECIDE */
  PetscReal cost;     /* or PETSC_DECIDE */
  PetscInt  plain;    /* steps that must be plain ones, for spectral estimates */
  PetscInt  carried;  /* the degree that goes with the last solve's Ritz vectors; 0 if they are not to be used */
  PetscInt  grown;    /* the window that those need */
  PetscBool packed;   /* their polynomial had a packed copy, */
  PetscReal baseline; /* and had this gain of plain steps to beat */
  PetscBool recycles, adaptive, safeguard;
} SWITerms;

/* A stretch of a solve. The fall is the logarithm of the ratio of its first and last best norms. */
typedef struct {
  PetscReal fall, cost;
  PetscInt  steps, directions;
  PetscInt  lossy; /* directions that sliding would harm */
} SWIStretch;

typedef struct {
  SWITerms   terms;
  SWICosts   costs;
  SWIChoice  choice;
  PetscInt   window;            /* that a wide one has by now */
  PetscBool  pressed;           /* the steps have been found too few, so each has to count */
  SWIStretch whole, open;       /* the solve so far, and since the last review */
  PetscReal  gain[SWI_CHOICES]; /* of each choice at its last review */
  PetscReal  due[SWI_CHOICES];  /* the cost of the solve at which it may have a trial */
  PetscReal  best, rate;        /* the best norm so far, and a running mean of its fall for each step */
  PetscInt   strikes;           /* narrow directions in a row that went astray */
  PetscBool  failed[SWI_CHOICES];
  PetscInt   breakdowns; /* of plain steps, since the best norm fell */
  PetscReal  broken;     /* to this */
  PetscInt   changes, recoveries;
  SWICause   cause; /* of the last change */
} SWIPolicy;

SCGPlan  SWIPolicyStart(SWIPolicy *policy, const SWITerms *terms, const SWICosts *costs);
SWICause SWIPolicySteer(SWIPolicy *policy, const SCGProgress *progress, SCGPlan *plan);

/* The one measure of a choice, and of a solve. */
static inline PetscReal SWIGain(const SWIStretch *stretch)
{
  return stretch->cost > 0 ? stretch->fall / stretch->cost : 0;
}
