#include "cost.h"

/* Flops of the host that do not grow with the rows, as measured. */
#define DENSE 15     /* The eigenvalue problem of a deflated restart takes this many flops, times the cube of the window. */
#define FIT   200    /* The fit of a polynomial takes this many flops, times the square of the degree. */
#define SETUP 200000 /* The objects that come with a packed copy take this many to make. */
#define HOP   250    /* A message between two ranks takes as long as this many. */

/* What the solver does beside its products and its two readings of the window, as counted in the code. */
#define MINIMAL_VECTORS  6  /* The vectors that a minimal-residual step reads or writes. */
#define GALERKIN_VECTORS 10 /* The vectors that a Galerkin step reads or writes. */
#define STAGE_VECTORS    5  /* The vectors that the update between two calls of MatMult() reads or writes. */
#define STEP_LAUNCHES    3  /* The kernels that a device runs for each reduction of a step: one for a combination, and two for the inner products. */

/* Flops for each row of a product whose cost is not known. A multigrid cycle or a residual evaluation seldom takes fewer. */
#define UNKNOWN 200

/* Where Pmat can stand in for it, an A of unknown cost is taken to cost so many products with Pmat. It seldom costs less, so a switch seldom comes too early. */
#define OPAQUE 2

/* A user who tells of so many flops for each row wants the fewest products of any kind, and so no copy. */
#define COSTLY 1000000

/* Times the products of plain minimal-residual steps that other steps need for the same fall, as measured. */
#define POLYNOMIAL_WASTE 1.2 /* A polynomial does not adapt to the residual. */
#define GALERKIN_WASTE   1.2 /* A Galerkin window does not make up for a polynomial's waste, as a minimal-residual one does. */

/* The products as the model takes them. A cost that the user has told scales that of a copy too. */
SCGProducts SWIPriceProducts(const SCGProducts *measured, const SCGProducts *standin, PetscReal told)
{
  SCGProducts products = *measured;

  if (told >= 0) {
    products.cost  = PetscMin(told, COSTLY);
    products.known = PETSC_TRUE;
    if (measured->known) products.copy.stage *= products.cost / measured->cost;
    if (told >= COSTLY) products.copy = (SCGCopyCosts){0};
  } else if (!measured->known) products.cost += standin->known ? OPAQUE * standin->matrix : UNKNOWN;
  return products;
}

/*
  The share of a polynomial's gain that is left where it runs on a stand-in. It would reduce the residual of Pmat's own system by exp(-fall).
  It does so to the part of A's residual that the two have in common, and leaves the rest. So a high degree gains little unless they are alike.
*/
static PetscReal ShareOfStandIn(PetscReal likeness, PetscReal fall)
{
  const PetscReal some = PetscMax(fall, PETSC_SQRT_MACHINE_EPSILON);
  const PetscReal left = PetscExpReal(-PetscMin(some, -PetscLogReal(PETSC_MACHINE_EPSILON)));

  return PetscMax(-PetscLogReal(1 - likeness + likeness * left) / some, PETSC_MACHINE_EPSILON);
}

/* The plain steps that would gain as much as one direction. */
PetscReal SWIWorkOfDirection(const SWICosts *costs, const SWIMethod *method)
{
  const SCGProducts *standin = &costs->standin;
  PetscReal          work    = (PetscReal)method->degree / (PetscReal)(method->minimal ? POLYNOMIAL_WASTE : POLYNOMIAL_WASTE * GALERKIN_WASTE);

  if (method->degree == 1) return 1;
  if (!method->standin) return work;
  work /= (PetscReal)standin->sweeps;
  return work * ShareOfStandIn(standin->likeness, standin->rate > 0 ? standin->rate * (PetscReal)method->degree : costs->rate * work);
}

static PetscReal CostOfReduction(const SWICosts *costs)
{
  return (costs->latency + costs->speeds.wait) / costs->rows;
}

static PetscReal CostOfLaunches(const SWICosts *costs, PetscInt launches)
{
  return (PetscReal)launches * costs->speeds.launch / costs->rows;
}

static PetscReal CostOfHost(const SWICosts *costs, PetscReal flops)
{
  return flops * costs->speeds.host / costs->rows;
}

/* The cost of one direction, beside its products. A Galerkin step has two reductions. */
PetscReal SWICostOfStep(const SWICosts *costs, PetscBool minimal, PetscInt held)
{
  return costs->speeds.entry * (2 * (PetscReal)held + (minimal ? MINIMAL_VECTORS : GALERKIN_VECTORS)) + (minimal ? 1 : 2) * (CostOfReduction(costs) + CostOfLaunches(costs, STEP_LAUNCHES));
}

/* The cost of one product inside a polynomial, with its update. */
static PetscReal CostOfStage(const SWICosts *costs, const SWIMethod *method)
{
  const SCGProducts *inner = SWIInnerProducts(costs, method);

  return method->packed ? inner->copy.stage : inner->cost + STAGE_VECTORS * costs->speeds.entry + CostOfLaunches(costs, 1);
}

/* The cost of the products of one direction. The last is a true one. Where a stand-in does the work of B's sweeps, it follows only one of them. */
static PetscReal CostOfProducts(const SWICosts *costs, const SWIMethod *method)
{
  const PetscReal saved = method->standin ? (PetscReal)(costs->standin.sweeps - 1) * costs->standin.cost : 0;

  return PetscMax(costs->products.cost - saved, 0) + (PetscReal)(method->degree - 1) * CostOfStage(costs, method);
}

/* x is brought up to date, and P and Q are each multiplied by a small matrix. To keep nothing is to restart. */
PetscReal SWICostOfDeflation(const SWICosts *costs, PetscInt window, PetscInt kept)
{
  const PetscReal m = (PetscReal)window, p = (PetscReal)kept;

  return costs->speeds.entry * (5 * m + 2 * p) + costs->speeds.transform * 4 * m * p + (kept ? CostOfHost(costs, DENSE * m * m * m) : 0) + CostOfReduction(costs);
}

/* The cost of the direction that has left the window holding so many. It includes the deflated restart if the window is now full. */
PetscReal SWICostOfDirection(const SWICosts *costs, const SWIMethod *method, PetscInt held)
{
  const PetscReal cost = CostOfProducts(costs, method) + SWICostOfStep(costs, method->minimal, held);

  return method->minimal && held > method->window ? cost + SWICostOfDeflation(costs, held, held / 2) : cost;
}

/* The cost of one direction once the window has filled, beside its products. A deflated restart is taken to keep half of the window. */
static PetscReal CostOfFullWindow(const SWICosts *costs, const SWIMethod *method)
{
  const PetscInt m = method->window;

  if (!method->minimal) return SWICostOfStep(costs, PETSC_FALSE, m);
  return SWICostOfStep(costs, PETSC_TRUE, m - m / 4) + 2 * SWICostOfDeflation(costs, m, m / 2) / ((PetscReal)m + 1);
}

/* The cost of gaining as much as `work` plain steps would, from a window that holds so many directions. The last direction overshoots by half. */
PetscReal SWICostOfWork(const SWICosts *costs, const SWIMethod *method, PetscInt held, PetscReal work)
{
  const PetscReal directions = work / SWIWorkOfDirection(costs, method) + (PetscReal)0.5;
  const PetscReal filling    = PetscClipInterval((PetscReal)(method->window - held), 0, directions);
  const PetscReal cost       = directions * CostOfProducts(costs, method) + filling * SWICostOfStep(costs, method->minimal, held + (PetscInt)(filling / 2));

  return directions > filling ? cost + (directions - filling) * CostOfFullWindow(costs, method) : cost;
}

/* The cost of a plain step in a long solve. */
PetscReal SWICostOfIteration(const SWICosts *costs)
{
  return costs->products.cost + CostOfFullWindow(costs, &(SWIMethod){.minimal = PETSC_TRUE, .window = SWI_WINDOW});
}

/* A single product with a copy takes two stages' time, with the way in and out. */
static PetscReal CostOfSingleProduct(const SWICosts *costs, const SWIMethod *method)
{
  return method->packed ? 2 * CostOfStage(costs, method) : SWIInnerProducts(costs, method)->cost;
}

PetscReal SWICostOfEstimate(const SWICosts *costs, const SWIMethod *method)
{
  return SCG_ARNOLDI_STEPS * (CostOfSingleProduct(costs, method) + SWICostOfStep(costs, PETSC_TRUE, SCG_ARNOLDI_STEPS / 2));
}

PetscReal SWICostOfFit(const SWICosts *costs, PetscInt degree)
{
  return CostOfHost(costs, FIT * PetscSqr((PetscReal)degree)) + CostOfReduction(costs);
}

/* Each solve that uses a copy fills in its values, and compares a product with a true one. */
PetscReal SWICostOfRefresh(const SWICosts *costs, const SWIMethod *method)
{
  const SCGProducts *inner = SWIInnerProducts(costs, method);

  return inner->copy.values + inner->cost + CostOfSingleProduct(costs, method) + 2 * CostOfReduction(costs);
}

/* What the first copy costs beyond that; 0 once there is one. Its exchange between the ranks takes 4 reductions to set up. */
PetscReal SWICostOfPattern(const SWICosts *costs, const SWIMethod *method)
{
  const SCGCopyCosts *copy = &SWIInnerProducts(costs, method)->copy;

  return copy->vectors > 0 ? 0 : copy->pattern + 4 * CostOfReduction(costs) + CostOfHost(costs, SETUP);
}

static PetscInt InIterations(const SWICosts *costs, PetscReal cost)
{
  return (PetscInt)(cost / SWICostOfIteration(costs) + (PetscReal)0.5);
}

/* A true product is one iteration, as in GMRES. Those with a copy or a stand-in count as the plain steps that they cost. */
PetscInt SWIIterationsOfDirection(const SWICosts *costs, const SWIMethod *method)
{
  return method->packed || method->standin ? 1 + InIterations(costs, (PetscReal)(method->degree - 1) * CostOfStage(costs, method)) : method->degree;
}

/* The iterations that a method counts for the gain of one plain step. Above 1, the method raises the count of a solve. */
PetscReal SWIIterationsOfWork(const SWICosts *costs, const SWIMethod *method)
{
  return (PetscReal)SWIIterationsOfDirection(costs, method) / SWIWorkOfDirection(costs, method);
}

PetscInt SWIIterationsOfEstimate(const SWICosts *costs, const SWIMethod *method)
{
  return method->packed || method->standin ? PetscMin(InIterations(costs, SWICostOfEstimate(costs, method)), SCG_ARNOLDI_STEPS) : SCG_ARNOLDI_STEPS;
}

/* What a deflated restart weighs when it chooses how many vectors to keep. */
SCGCycleCosts SWICostsOfCycle(const SWICosts *costs, const SWIMethod *method)
{
  const PetscReal step = SWICostOfStep(costs, PETSC_TRUE, 0) + CostOfProducts(costs, method);
  const PetscReal one = SWICostOfDeflation(costs, method->window, 1), two = SWICostOfDeflation(costs, method->window, 2);

  return (SCGCycleCosts){.held = 2 * costs->speeds.entry / step, .deflation = one / step, .kept = (two - one) / step};
}

/* A Galerkin step with a single reduction reads Q once more. */
PetscBool SWISingleReductionPays(const SWICosts *costs, PetscInt window)
{
  return (PetscBool)(CostOfReduction(costs) > costs->speeds.entry * ((PetscReal)window + 2));
}

/* A reduction takes a round for each doubling of the ranks, and the rounds get slower as they leave the node and the switch. */
PetscReal SWILatencyOf(PetscMPIInt ranks)
{
  return HOP * PetscSqr(PetscLog2Real((PetscReal)ranks));
}
