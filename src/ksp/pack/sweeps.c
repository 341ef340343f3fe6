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
  PetscCall(PetscFree2(sweeps->place, sweeps->owners));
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
  PetscCall(PetscSFDestroy(&sweeps->sf));
  PetscCall(PetscFree(pack->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds a new order, and makes all the room that does not depend on the values, unless a stage would cost more than the bound. */
static PetscErrorCode Arrange(SCGSweeps *sweeps, int size, const SCGFactors *factors, const SCGMatrix *A, PetscReal bound, const char **why)
{
  const size_t ghosts = (size_t)(A->ghosts / size + 1) * SCGWidth(size);
  size_t       length;
  PetscReal    gaps;

  PetscFunctionBegin;
  PetscCall(Clear(sweeps));
  *sweeps = (SCGSweeps){.size = size, .nodes = SCGMatrixSpan(A) / size, .before = A->before, .rows = A->rows, .ghosts = A->ghosts, .sf = sweeps->sf};
  PetscCall(PetscMalloc2(sweeps->nodes, &sweeps->place, A->ghosts, &sweeps->owners));
  PetscCall(PetscArraycpy(sweeps->owners, A->owners, A->ghosts));
  PetscCall(SCGSweepsOrder(sweeps, factors, A));
  gaps = (PetscReal)((sweeps->groups - 1) * SCGLanes(size)) / (PetscReal)PetscMax(sweeps->nodes, 1);
  if (gaps * SCGSweepsEstimate(factors, A, size).stage > bound) *why = "too few of the rows are independent for a copy to pay";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  length = SCGSweepsLength(sweeps);
  PetscCall(PetscCalloc2(sweeps->groups, &sweeps->group, (size_t)sweeps->groups * SCGArea(size) + SCG_SPARE, &sweeps->diagonal));
  PetscCall(PetscCalloc5(length + ghosts, &sweeps->t, length, &sweeps->s, length, &sweeps->u, length, &sweeps->y[0], length, &sweeps->y[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Account(SCGPack *pack, const SCGFactors *factors)
{
  const SCGSweeps *sweeps = (SCGSweeps *)pack->data;
  const int        size   = sweeps->size;
  size_t           terms = 0, twins = 0, words = SCGSweepsRoom(sweeps) + 5 * SCGSweepsLength(sweeps) + (size_t)sweeps->groups * (SCGArea(size) + 2) + (size_t)sweeps->nodes;

  for (const SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) {
    terms += set->places.used;
    twins += set->twins.used / (size_t)(size * size);
  }
  pack->quote = SCGSweepsQuote(factors, size, (PetscReal)(sweeps->groups * SCGLanes(size)), (PetscReal)terms, (PetscReal)twins);
  pack->flops = 2 * (PetscLogDouble)(size * size) * (PetscLogDouble)(terms + twins + (size_t)sweeps->nodes) + 10 * (PetscLogDouble)sweeps->rows;
  pack->bytes = (PetscLogDouble)(words * sizeof(float));
}

/* An older copy's order and exchange stay for as long as they are right. */
static PetscErrorCode Split(SCGPack *pack, int size, const SCGFactors *factors, const SCGMatrix *A, PetscReal bound, SCGOutcome *outcome)
{
  SCGSweeps      *sweeps = (SCGSweeps *)pack->data;
  SCGSplitFn     *split  = SCG_KERNEL(SCGSplit, pack->baseline);
  const PetscBool rows   = (PetscBool)(sweeps->nodes * size == SCGMatrixSpan(A) && sweeps->before == A->before && sweeps->rows == A->rows);
  PetscBool       alike  = (PetscBool)(rows && sweeps->size == size && sweeps->ghosts == A->ghosts);

  PetscFunctionBegin;
  if (alike) PetscCall(PetscArraycmp(sweeps->owners, A->owners, A->ghosts, &alike));
  if (alike) PetscCall(split(sweeps, factors, A, outcome));
  if (outcome->why || (alike && !outcome->moved)) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->moved = PETSC_FALSE;
  PetscCall(Arrange(sweeps, size, factors, A, bound, &outcome->why));
  if (!outcome->why) PetscCall(split(sweeps, factors, A, outcome));
  outcome->moved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome)
{
  const PetscReal bound       = original->product > 0 ? (PetscReal)SCG_WORTHWHILE * original->product : (PetscReal)INFINITY;
  PetscBool       overlapping = PETSC_FALSE;
  SCGFactors      factors;
  int             size;

  PetscFunctionBegin;
  if (!pack->data) PetscCall(PetscCalloc(sizeof(SCGSweeps), &pack->data));
  PetscCall(SCGFactorsFind(original, &factors, &outcome->why));
  if (original->pc && A->parallel && !original->transposed) PetscCall(PetscObjectTypeCompare((PetscObject)original->pc, PCASM, &overlapping));
  if (overlapping) PetscCall(SCGMatrixExtend(A, outcome->why ? NULL : factors.subdomain, &outcome->why));
  if (!outcome->why) PetscCall(SCGFactorsOpen(original, &factors, &outcome->why));
  size = SCGSweepsBlockSize(&factors, A);
  if (!outcome->why) outcome->why = SCGSweepsRefusal(size, A);
  if (!outcome->why && PetscMax(factors.lower.rows, factors.upper.rows) * factors.size != SCGMatrixSpan(A)) outcome->why = "a subdomain is not a rank's rows";
  outcome->allowed = SCGBytesAllowed(original, A, factors.entries);
  pack->unit       = factors.unit;
  pack->reordered  = factors.reordered;
  if (!outcome->why) PetscCall(Split(pack, size, &factors, A, bound, outcome));
  outcome->largest *= factors.unit;
  outcome->least *= factors.unit;
  if (!outcome->why) Account(pack, &factors);
  if (!outcome->why && pack->bytes > (PetscLogDouble)outcome->allowed) outcome->why = SCG_TOO_LARGE;
  PetscCall(SCGFactorsClose(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGLayout SCGLayout_Sweeps = {"with its factors, for sweeps", SCGSweepsSurvey, Fill, SCGSweepsConnect, SCGSweepsApply, Destroy};
