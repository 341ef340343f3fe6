/* The strategies that the policy chooses among: which of them the user's settings and the memory allow. */
#pragma once

#include "cost.h"

#define SWI_LARGEST_WINDOW 240 /* The largest window unless the user sets one. The dense work of a deflated restart grows with its cube. */

typedef enum {
  SWI_PLAIN,      /* One product for each direction. These steps minimize the residual, unless the user has fixed the window. */
  SWI_POLYNOMIAL, /* Several products for each direction, in the same regime as the plain steps. */
  SWI_STANDIN,    /* A polynomial with Pmat for A in all products but the last. */
  SWI_KINDS
} SWIKind;

typedef struct {
  SWIKind   kind;
  PetscInt  level; /* How often its window has doubled. */
  SWIMethod method;
} SWIStrategy;

/* The user's settings, as they apply to one solve. */
typedef struct {
  PetscInt  size;     /* The number of unknowns. */
  PetscInt  window;   /* The window of the first steps. */
  PetscInt  limit;    /* The largest window. */
  PetscReal memory;   /* The vectors that -ksp_swi_memory holds. */
  PetscInt  degree;   /* The degree that the user has set, or PETSC_DECIDE. */
  PetscReal cost;     /* The cost of a product that the user has set, or PETSC_DECIDE. */
  PetscInt  observed; /* The first steps that must be plain ones, for the user's spectral estimates. */
  PetscBool adaptive; /* The user has not fixed the window. */
  PetscBool minimal;  /* Plain steps minimize the residual. They do if the window is adaptive, or if the safeguard has stepped in. */
} SWITerms;

PetscInt    SWIDirectionsIn(PetscReal vectors);
SWIStrategy SWIStrategyOf(const SWITerms *terms, const SWICosts *costs, SWIKind kind, PetscInt level, PetscBool packed);
PetscBool   SWIOffersPolynomial(const SWITerms *terms, const SWICosts *costs, SWIKind kind);
PetscBool   SWIStrategyRestarts(const SWIStrategy *from, const SWIStrategy *to);
SCGBudget   SWIBudgetOfCopy(const SWITerms *terms, const SWICosts *costs);
