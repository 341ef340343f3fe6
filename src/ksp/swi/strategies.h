/* The strategies that the policy chooses among: which of them the user's settings and the memory allow. */
#pragma once

#include "cost.h"

#define SWI_LARGEST_WINDOW 240 /* unless the user sets one, since the dense work of a deflated restart grows with its cube */

typedef enum {
  SWI_PLAIN,      /* one product for each direction. These steps minimize the residual, unless the user has fixed the window. */
  SWI_POLYNOMIAL, /* several products for each direction, in the regime of the plain steps */
  SWI_STANDIN,    /* the same, with Pmat for A in all but the last */
  SWI_KINDS
} SWIKind;

typedef struct {
  SWIKind   kind;
  PetscInt  level; /* how often its window has doubled */
  SWIMethod method;
} SWIStrategy;

/* The user's settings, as they apply to one solve. */
typedef struct {
  PetscInt  size;     /* of the system */
  PetscInt  window;   /* of the first steps */
  PetscInt  limit;    /* on any window */
  PetscReal memory;   /* vectors that -ksp_swi_memory holds */
  PetscInt  degree;   /* or PETSC_DECIDE */
  PetscReal cost;     /* of a product, or PETSC_DECIDE */
  PetscInt  observed; /* steps that must be plain ones, for spectral estimates */
  PetscBool adaptive; /* the window is not fixed */
  PetscBool minimal;  /* plain steps minimize the residual: the window is adaptive, or the safeguard has stepped in */
} SWITerms;

PetscInt    SWIDirectionsIn(PetscReal vectors);
SWIStrategy SWIStrategyOf(const SWITerms *terms, const SWICosts *costs, SWIKind kind, PetscInt level, PetscBool packed);
PetscBool   SWIOffersPolynomial(const SWITerms *terms, const SWICosts *costs, SWIKind kind);
PetscBool   SWIStrategyRestarts(const SWIStrategy *from, const SWIStrategy *to);
SCGBudget   SWIBudgetOfCopy(const SWITerms *terms, const SWICosts *costs);
