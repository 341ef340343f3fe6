#include "sweeps.h"
#include "package.h"

#define SAMPLES 5 /* nodes that show whether an AIJ matrix has blocks */

/* Costs, in the unit of a quote. `bench/run stages` holds them to the clock. */
#define WORD    0.25 /* to read a value or a place of the copy */
#define VECTORS 1.8  /* for each entry of the vectors of a stage */
#define SPLIT   5    /* to work out a value, */
#define TERM    10   /* for each term beside that, */
#define NODE    30   /* and for each node */
#define PATTERN 0.3  /* of all that, to find the order and the memory */

/* For so many terms off the diagonal, of which some have twins, counted for each lane. */
static SCGQuote Quote(const SCGFactors *factors, int size, PetscReal nodes, PetscReal terms, PetscReal twins)
{
  const PetscReal area   = (PetscReal)(size * (size + SCGWidth(size))) / 2; /* what fills a column up is not read, but it is worked on */
  const PetscReal values = (SPLIT * area + TERM) * (nodes + terms) + NODE * nodes;
  const PetscReal stage  = (PetscReal)WORD * (area * (nodes + terms + twins) + terms) + (PetscReal)VECTORS * nodes * (PetscReal)SCGWidth(size);

  return (SCGQuote){.stage = stage, .values = factors->transposed ? 2 * values : values, .pattern = (PetscReal)PATTERN * values};
}

/* The rows of some nodes of this size have the same columns. */
static PetscBool HasBlocks(const SCGSparse *own, int size)
{
  const PetscInt nodes = own->rows / size;

  for (PetscInt k = 0; k < SAMPLES && nodes; k++) {
    const PetscInt first = (PetscInt)((int64_t)k * (nodes - 1) / (SAMPLES - 1)) * size, length = SCGSparseCount(own, first, first + 1);

    for (PetscInt i = first + 1; i < first + size; i++) {
      if (SCGSparseCount(own, i, i + 1) != length || memcmp(own->column + own->begin[i], own->column + own->begin[first], (size_t)length * sizeof(PetscInt)) != 0) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* The size that A or B is stored in, or else the largest that A's pattern shows. Any would be right; that one is fastest. It is 0 if none will do. */
static int BlockSize(const SCGFactors *factors, const SCGMatrix *A)
{
  const PetscInt stored = PetscMax(factors->size, A->own.size), least = PetscMin(factors->size, A->own.size);

  if (stored > SCG_LARGEST_BLOCK || (least > 1 && least != stored)) return 0;
  for (int size = stored > 1 ? (int)stored : SCG_LARGEST_BLOCK; size >= stored; size--) {
    if (A->rows % size == 0 && A->before % size == 0 && A->after % size == 0 && (size == stored || HasBlocks(&A->own, size))) return size;
  }
  return 0;
}

static const char *Refusal(int size, const SCGMatrix *A)
{
  if (!size) return "the blocks are larger than 8, or of two sizes";
  return SCGMatrixSpan(A) + A->ghosts > INT32_MAX / 2 / SCG_LANES ? "32 bits cannot index a rank's rows" : NULL;
}

/* With no gaps in the groups. Incomplete factors are taken to need twins. */
static SCGQuote Estimate(const SCGFactors *factors, const SCGMatrix *A, int size)
{
  const PetscReal area = (PetscReal)(size * size), nodes = (PetscReal)A->rows / (PetscReal)size, factored = PetscMax(factors->entries / area - nodes, 0);
  const PetscReal blocks = (PetscReal)SCGSparseCount(&A->own, 0, A->own.rows) + (PetscReal)SCGSparseCount(&A->other, 0, A->other.rows);

  return Quote(factors, size, nodes, PetscMax(blocks * (PetscReal)(A->own.size * A->own.size) / area - nodes, factored), factored);
}

static PetscErrorCode Survey(const SCGOriginal *original, const SCGMatrix *A, SCGQuote *quote, const char **why)
{
  SCGFactors factors;
  int        size;

  PetscFunctionBegin;
  PetscCall(SCGFactorsFind(original, &factors, why));
  size = BlockSize(&factors, A);
  if (!*why) *why = Refusal(size, A);
  if (!*why) *quote = Estimate(&factors, A, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* Floats of a vector, without the ghosts. */
static inline size_t Length(const SCGSweeps *sweeps)
{
  return (size_t)sweeps->groups * SCGLanes(sweeps->size) * SCGWidth(sweeps->size);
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
  if (gaps * Estimate(factors, A, size).stage > bound) *why = "too few of the rows are independent for a copy to pay";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  length = Length(sweeps);
  PetscCall(PetscCalloc2(sweeps->groups, &sweeps->group, (size_t)sweeps->groups * SCGArea(size) + SCG_SPARE, &sweeps->diagonal));
  PetscCall(PetscCalloc5(length + ghosts, &sweeps->t, length, &sweeps->s, length, &sweeps->u, length, &sweeps->y[0], length, &sweeps->y[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Account(SCGPack *pack, const SCGFactors *factors)
{
  const SCGSweeps *sweeps = (SCGSweeps *)pack->data;
  const int        size   = sweeps->size;
  size_t           terms = 0, twins = 0, words = 5 * Length(sweeps) + (size_t)sweeps->groups * (SCGArea(size) + 2) + (size_t)sweeps->nodes;

  for (const SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) {
    terms += set->places.used;
    twins += set->twins.used / (size_t)(size * size);
    words += set->places.room + set->values.room + set->twins.room;
  }
  pack->quote = Quote(factors, size, (PetscReal)(sweeps->groups * SCGLanes(size)), (PetscReal)terms, (PetscReal)twins);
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
  if (alike && !outcome->moved) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->moved = PETSC_FALSE;
  PetscCall(Arrange(sweeps, size, factors, A, bound, &outcome->why));
  if (!outcome->why) PetscCall(split(sweeps, factors, A, outcome));
  outcome->moved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome)
{
  const PetscReal bound       = original->product > 0 ? 3 * original->product / 4 : (PetscReal)INFINITY; /* gaps slow a stage more than the model says */
  PetscBool       overlapping = PETSC_FALSE;
  SCGFactors      factors;
  int             size;

  PetscFunctionBegin;
  if (!pack->data) PetscCall(PetscCalloc(sizeof(SCGSweeps), &pack->data));
  PetscCall(SCGFactorsFind(original, &factors, &outcome->why));
  if (original->pc && A->parallel && !original->transposed) PetscCall(PetscObjectTypeCompare((PetscObject)original->pc, PCASM, &overlapping));
  if (overlapping) PetscCall(SCGMatrixExtend(A, outcome->why ? NULL : factors.subdomain, &outcome->why));
  if (!outcome->why) PetscCall(SCGFactorsOpen(original, &factors, &outcome->why));
  size = BlockSize(&factors, A);
  if (!outcome->why) outcome->why = Refusal(size, A);
  if (!outcome->why && PetscMax(factors.lower.rows, factors.upper.rows) * factors.size != SCGMatrixSpan(A)) outcome->why = "a subdomain is not a rank's rows";
  pack->unit = factors.unit;
  if (!outcome->why) PetscCall(Split(pack, size, &factors, A, bound, outcome));
  outcome->largest *= factors.unit;
  outcome->least *= factors.unit;
  if (!outcome->why) Account(pack, &factors);
  if (!outcome->why && pack->quote.stage > bound) outcome->why = "the rows are too unlike for a copy to pay";
  PetscCall(SCGFactorsClose(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where an entry of the subdomain lies in a vector. */
SCG_INLINE size_t Position(int size, const int32_t place[], size_t row)
{
  return (size_t)place[row / size] * SCGWidth(size) + row % size;
}

/* A first exchange, by the numbers of the rows, tells where their owners keep them. */
static PetscErrorCode Connect(SCGPack *pack, const SCGMatrix *A)
{
  SCGSweeps         *sweeps = (SCGSweeps *)pack->data;
  const PetscInt     size   = sweeps->size;
  const PetscSFNode *owners;
  PetscSFNode       *remote;
  PetscInt          *own, *theirs, *local;
  PetscLayout        layout;

  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&sweeps->sf));
  PetscCall(MatGetLayouts(A->whole, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A->whole), &sweeps->sf));
  PetscCall(PetscSFSetGraphLayout(sweeps->sf, layout, A->ghosts, NULL, PETSC_OWN_POINTER, A->owners));
  PetscCall(PetscMalloc2(A->rows, &own, A->ghosts, &theirs));
  for (PetscInt i = 0; i < A->rows; i++) own[i] = (PetscInt)Position(sweeps->size, sweeps->place, (size_t)A->before + (size_t)i);
  PetscCall(PetscSFBcastBegin(sweeps->sf, MPIU_INT, own, theirs, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sweeps->sf, MPIU_INT, own, theirs, MPI_REPLACE));
  PetscCall(PetscSFGetGraph(sweeps->sf, NULL, NULL, NULL, &owners));
  PetscCall(PetscMalloc1(A->ghosts, &local));
  PetscCall(PetscMalloc1(A->ghosts, &remote));
  for (PetscInt g = 0; g < A->ghosts; g++) {
    local[g]  = g / size * SCGWidth(sweeps->size) + g % size;
    remote[g] = (PetscSFNode){.rank = owners[g].rank, .index = theirs[g]};
  }
  PetscCall(PetscSFSetGraph(sweeps->sf, (PetscInt)Length(sweeps), A->ghosts, local, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscFree2(own, theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows of other ranks start as zeros: B A does not read them. */
SCG_INLINE void Narrow(int size, const SCGSweeps *sweeps, PetscReal up, const PetscScalar u[])
{
  const int32_t *place = sweeps->place + sweeps->before / size;
  float         *t     = sweeps->t;

  memset(t, 0, Length(sweeps) * sizeof(float));
  for (size_t i = 0; i < (size_t)sweeps->rows / size; i++) {
    for (int r = 0; r < size; r++) t[(size_t)place[i] * SCGWidth(size) + r] = (float)(up * PetscRealPart(u[i * size + r]));
  }
}

SCG_INLINE void Widen(int size, const SCGSweeps *sweeps, PetscReal down, PetscScalar y[])
{
  const int32_t *place = sweeps->place + sweeps->before / size;

  for (size_t i = 0; i < (size_t)sweeps->rows / size; i++) {
    for (int r = 0; r < size; r++) y[i * size + r] = SCGWiden(sweeps->t[(size_t)place[i] * SCGWidth(size) + r], down);
  }
}

/* What stage k gave; u stands for stage 0. */
static inline float *Result(const SCGSweeps *sweeps, PetscInt k)
{
  return k > 0 ? sweeps->y[k % 2] : sweeps->u;
}

static PetscErrorCode Apply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[])
{
  const SCGSweeps *sweeps   = (SCGSweeps *)pack->data;
  SCGBackwardFn   *backward = SCG_KERNEL(SCGBackward, pack->baseline);
  SCGForwardFn    *forward  = SCG_KERNEL(SCGForward, pack->baseline);
  float           *t = sweeps->t, *ghosts = t + Length(sweeps), c[SCG_TERMS];

  PetscFunctionBegin;
  SCG_FOR_SIZE(sweeps->size, Narrow, sweeps, up, u);
  backward(sweeps, PETSC_TRUE, sweeps->u);
  for (PetscInt k = 1; k <= stages; k++) {
    if (sweeps->sf) PetscCall(PetscSFBcastBegin(sweeps->sf, MPI_FLOAT, t, ghosts, MPI_REPLACE));
    if (sweeps->sf) PetscCall(PetscSFBcastEnd(sweeps->sf, MPI_FLOAT, t, ghosts, MPI_REPLACE));
    SCGStageWeights(table, k, pack->unit, c);
    forward(sweeps, c, Result(sweeps, k - 1), Result(sweeps, k - 2), Result(sweeps, k));
    backward(sweeps, PETSC_FALSE, Result(sweeps, k));
  }
  SCG_FOR_SIZE(sweeps->size, Widen, sweeps, down, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGLayout SCGLayout_Sweeps = {"with its factors, for sweeps", Survey, Fill, Connect, Apply, Destroy};
