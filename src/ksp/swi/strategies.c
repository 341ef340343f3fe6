#include "strategies.h"

#define SPARE_VECTORS 11 /* The most vectors that a solve holds, beside two for each direction. */
#define PACKED_WINDOW 12 /* Packed products take each direction far. So few directions do, and they leave their memory to the copy. */

PetscInt SWIDirectionsIn(PetscReal vectors)
{
  return (PetscInt)PetscClipInterval((vectors - SPARE_VECTORS) / 2, 0, SWI_LARGEST_WINDOW);
}

/* There is at most one copy at a time. */
static PetscInt DirectionsBesideCopy(const SWITerms *terms, const SWICosts *costs)
{
  return PetscMax(SWIDirectionsIn(terms->memory - PetscMax(costs->products.copy.vectors, costs->standin.copy.vectors)), PACKED_WINDOW);
}

/* Its window starts from the first one, and doubles while the memory holds it. */
static PetscInt AdaptiveWindow(const SWITerms *terms, const SWICosts *costs, PetscInt level, PetscBool packed)
{
  PetscInt       window = packed ? PetscMin(PACKED_WINDOW, terms->window) : terms->window;
  const PetscInt limit  = packed ? PetscMin(DirectionsBesideCopy(terms, costs), terms->limit) : terms->limit;

  for (PetscInt k = 0; k < level; k++) window += PetscMin(window, limit - window);
  return window;
}

/* The strategy has degree 1. A minimal-residual window of 1 or 2 stalls at once, and the memory of a fixed one has room for one more direction. */
SWIStrategy SWIStrategyOf(const SWITerms *terms, const SWICosts *costs, SWIKind kind, PetscInt level, PetscBool packed)
{
  SWIMethod method = {.minimal = terms->minimal, .window = terms->window, .degree = 1, .packed = packed, .standin = (PetscBool)(kind == SWI_STANDIN)};

  if (terms->adaptive) method.window = AdaptiveWindow(terms, costs, level, packed);
  else if (method.minimal && (terms->window == 1 || terms->window == 2)) method.window++;
  return (SWIStrategy){kind, level, method};
}

/* A polynomial takes more products than plain steps, so it is not chosen where their cost is unknown. */
PetscBool SWIOffersPolynomial(const SWITerms *terms, const SWICosts *costs, SWIKind kind)
{
  if (kind == SWI_STANDIN) return (PetscBool)(terms->degree != 1 && costs->standin.known);
  return (PetscBool)(terms->degree > 1 || (terms->degree == PETSC_DECIDE && costs->products.known));
}

/* A minimal-residual window is flexible, so a polynomial can go on in that of plain steps. Plain steps would gain nothing from its last vector. */
PetscBool SWIStrategyRestarts(const SWIStrategy *from, const SWIStrategy *to)
{
  return (PetscBool)(from->kind != to->kind && (to->kind == SWI_PLAIN || !to->method.minimal));
}

/* The window and the copy share one bound. It is never less than what the first window takes by itself. */
SCGBudget SWIBudgetOfCopy(const SWITerms *terms, const SWICosts *costs)
{
  const PetscReal bound = PetscMax(terms->memory, 2 * SWI_WINDOW + SPARE_VECTORS);
  const PetscReal spare = bound - (2 * PACKED_WINDOW + SPARE_VECTORS);

  return (SCGBudget){.bytes = spare * costs->rows * sizeof(PetscScalar), .directions = DirectionsBesideCopy(terms, costs)};
}
