/* The storage of a copy for sweeps, and what of it a refresh keeps. */
#include "sweeps.h"
#include "package.h"

static PetscErrorCode Clear(SCGSweeps *sweeps)
{
  PetscFunctionBegin;
  for (SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) {
    PetscCall(PetscFree(set->places.memory));
    PetscCall(PetscFree(set->values.memory));
    PetscCall(PetscFree(set->twins.memory));
  }
  PetscCall(PetscFree4(sweeps->place, sweeps->owners, sweeps->inlet, sweeps->outlet));
  PetscCall(PetscFree2(sweeps->sums.summand, sweeps->sums.target));
  PetscCall(PetscFree2(sweeps->group, sweeps->diagonal));
  PetscCall(PetscFree5(sweeps->t, sweeps->s, sweeps->u, sweeps->y[0], sweeps->y[1]));
  PetscCall(PetscMemzero(sweeps->set, sizeof(sweeps->set)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SCGPack *pack)
{
  SCGSweeps *sweeps = (SCGSweeps *)pack->data;

  PetscFunctionBegin;
  PetscCall(Clear(sweeps));
  PetscCall(SCGSweepsDisconnect(sweeps));
  PetscCall(PetscFree(pack->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds a new order, and makes all the room that does not depend on the values, unless a stage would cost more than the bound. */
static PetscErrorCode Arrange(SCGSweeps *sweeps, int size, const SCGSources *sources, PetscReal bound, const char **why)
{
  const SCGMatrix *A      = sources->A;
  const PetscInt   shared = sources->numbering->shared;
  const size_t     beyond = (size_t)((shared + A->ghosts) / size + 1) * SCGWidth(size);
  size_t           length;
  PetscReal        gaps;

  PetscFunctionBegin;
  PetscCall(Clear(sweeps));
  *sweeps           = (SCGSweeps){.size = size, .nodes = sources->numbering->span / size, .rows = A->rows, .sums = sweeps->sums, .ghosts = A->ghosts, .sf = sweeps->sf};
  sweeps->sums.rows = shared;
  PetscCall(PetscCalloc4(sweeps->nodes, &sweeps->place, A->ghosts, &sweeps->owners, A->rows / size, &sweeps->inlet, A->rows / size, &sweeps->outlet));
  PetscCall(PetscArraycpy(sweeps->owners, A->owners, A->ghosts));
  PetscCall(SCGSweepsOrder(sweeps, sources));
  gaps = (PetscReal)((sweeps->groups - 1) * SCGLanes(size)) / (PetscReal)PetscMax(sweeps->nodes, 1);
  if (gaps * SCGSweepsEstimate(sources, size, &sweeps->direct).stage > bound) *why = "too few of the rows are independent for a copy to pay";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  length = SCGSweepsLength(sweeps);
  PetscCall(PetscCalloc2(sweeps->groups, &sweeps->group, (size_t)sweeps->groups * SCGArea(size) + SCG_SPARE, &sweeps->diagonal));
  PetscCall(PetscCalloc5(length + beyond, &sweeps->t, length, &sweeps->s, length, &sweeps->u, length, &sweeps->y[0], length, &sweeps->y[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Account(SCGPack *pack, const SCGFactors *factors)
{
  const SCGSweeps *sweeps = (SCGSweeps *)pack->data;
  const int        size   = sweeps->size;
  size_t           terms = 0, twins = 0, words = SCGSweepsRoom(sweeps) + 5 * SCGSweepsLength(sweeps) + (size_t)sweeps->groups * (SCGArea(size) + 2) + (size_t)(sweeps->nodes + 2 * sweeps->rows / size);

  for (const SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) {
    terms += set->places.used;
    twins += set->twins.used / (size_t)(size * size);
  }
  pack->costs = SCGSweepsCosts(factors, size, (PetscReal)(sweeps->groups * SCGLanes(size)), (PetscReal)terms, (PetscReal)twins);
  pack->flops = 2 * (PetscLogDouble)(size * size) * (PetscLogDouble)(terms + twins + (size_t)sweeps->nodes) + 10 * (PetscLogDouble)sweeps->rows;
  pack->bytes = (PetscLogDouble)(words * sizeof(float));
}

/* Notes where vectors enter and leave. The exchange must be set up again if other ranks read from other places now, and wherever there are sums. */
static PetscErrorCode Route(SCGSweeps *sweeps, const SCGNumbering *numbering, PetscBool *moved)
{
  const int size = sweeps->size;
  SCGSums  *sums = &sweeps->sums;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sweeps->rows / size; i++) {
    const int32_t outlet = SCGPlace(size, sweeps, numbering->column[i * size] / size);

    if (outlet != sweeps->outlet[i]) *moved = PETSC_TRUE;
    sweeps->outlet[i] = outlet;
    sweeps->inlet[i]  = sweeps->place[numbering->home[i * size] / size];
  }
  if (sums->summands || numbering->summands) *moved = PETSC_TRUE;
  sums->summands = numbering->summands;
  PetscCall(PetscFree2(sums->summand, sums->target));
  PetscCall(PetscMalloc2(sums->summands, &sums->summand, sums->summands, &sums->target));
  PetscCall(PetscArraycpy(sums->summand, numbering->summand, sums->summands));
  PetscCall(PetscArraycpy(sums->target, numbering->target, sums->summands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An older copy's order and exchange stay for as long as they are right. */
static PetscErrorCode Split(SCGPack *pack, int size, const SCGSources *sources, PetscReal bound, SCGOutcome *outcome)
{
  SCGSweeps       *sweeps = (SCGSweeps *)pack->data;
  SCGSplitFn      *split  = SCG_KERNEL(SCGSplit, pack->baseline);
  const SCGMatrix *A      = sources->A;
  const PetscBool  rows   = (PetscBool)(sweeps->nodes * size == sources->numbering->span && sweeps->sums.rows == sources->numbering->shared && sweeps->rows == A->rows);
  PetscBool        alike  = (PetscBool)(rows && sweeps->size == size && sweeps->ghosts == A->ghosts);

  PetscFunctionBegin;
  if (alike) PetscCall(PetscArraycmp(sweeps->owners, A->owners, A->ghosts, &alike));
  if (alike) PetscCall(split(sweeps, sources, outcome));
  if (outcome->why || (alike && !outcome->moved)) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->moved = PETSC_FALSE;
  PetscCall(Arrange(sweeps, size, sources, bound, &outcome->why));
  if (!outcome->why) PetscCall(split(sweeps, sources, outcome));
  outcome->moved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome)
{
  const PetscReal  bound = original->product > 0 ? (PetscReal)SCG_WORTHWHILE * original->product : (PetscReal)INFINITY;
  SCGFactors       factors;
  SCGNumbering     numbering;
  const SCGSources sources = {&factors, A, &numbering};
  int              size    = 0;

  PetscFunctionBegin;
  if (!pack->data) PetscCall(PetscCalloc(sizeof(SCGSweeps), &pack->data));
  PetscCall(SCGFactorsFind(original, &factors, &outcome->why));
  if (!outcome->why) PetscCall(SCGFactorsOpen(original, &factors, &outcome->why));
  PetscCall(SCGNumberingCreate(original, &factors, A, &numbering, &outcome->why));
  if (!outcome->why) size = SCGSweepsBlockSize(&sources);
  if (!outcome->why) outcome->why = SCGSweepsWhyNoCopy(size, &sources);
  if (!outcome->why) PetscCall(SCGFactorsFitInodes(&factors, size, A, &outcome->why));
  outcome->allowed = SCGBytesAllowed(original, A, factors.entries);
  pack->unit       = factors.unit;
  if (!outcome->why) PetscCall(Split(pack, size, &sources, bound, outcome));
  outcome->largest *= factors.unit;
  outcome->least *= factors.unit;
  if (!outcome->why) PetscCall(Route((SCGSweeps *)pack->data, &numbering, &outcome->moved));
  if (!outcome->why) Account(pack, &factors);
  if (!outcome->why && pack->bytes > (PetscLogDouble)outcome->allowed) outcome->why = SCG_TOO_LARGE;
  PetscCall(SCGNumberingReset(&numbering));
  PetscCall(SCGFactorsClose(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGLayout SCGLayout_Sweeps = {"with its factors, for sweeps", SCGSweepsSurvey, Fill, SCGSweepsConnect, SCGSweepsApply, Destroy};
