/*
  Works out L, U and E from the factors F and from A, one node after the other in their order. With the node's own block of each factor,

    L_ij = left_i F_ij right_j,   U_ij = top_i F_ij,   E_ij = left_i A_ij - L_ij - U_ij,   where left is D^-1.

  The pattern is taken from the rows as they are now, so only the order is left from an older copy, and that is checked.
*/
#include "row.h"

#if defined(SCG_KERNELS_AVX2)
  #define SPLIT SCGSplit_AVX2
#else
  #define SPLIT SCGSplit_Baseline
#endif

#define SLIGHT 0x1p-52 /* A twin whose square is below this share of its term's is lost in rounding. */
#define AHEAD  8       /* The nodes to prefetch. */

typedef struct {
  SCGSweeps  *sweeps;
  SCGSources  sources;
  SCGOutcome *outcome;
  size_t      longest; /* A bound on the columns of a row. */
  int32_t    *node;    /* The node in each place, or -1. */
  double     *right;   /* The block right_j of each place. */
  SCGRow      row;
} Splitter;

/* The places at which the present group enters its terms of one set. */
typedef struct {
  int32_t *places;
  float   *values, *twins;
  int      terms, twinned;
} Draft;

/* Its code is long, so SOR's inversions share one copy. */
static __attribute__((noinline)) void InvertBlock(int size, const double A[], double X[])
{
  SCG_FOR_SIZE(size, SCGBlockInvert, A, X);
}

SCG_INLINE void Invert(int size, const double A[], double X[])
{
  if (size == 1) SCGBlockInvert(1, A, X);
  else InvertBlock(size, A, X);
}

/* SOR that takes the rows of a block one by one. With its diagonal over omega as S, the block's triangles are S + L and S + U. */
SCG_INLINE void PointwisePivots(int size, double omega, const double G[], double left[], double top[], double right[])
{
  const int width = SCGWidth(size);
  SCGBlock  lower, upper, product;

  SCGBlockZero(size, lower);
  SCGBlockZero(size, upper);
  for (int r = 0; r < size; r++) {
    lower[r * width + r] = upper[r * width + r] = G[r * width + r] / omega;
    for (int c = 0; c < r; c++) lower[c * width + r] = G[c * width + r];
    for (int c = r + 1; c < size; c++) upper[c * width + r] = G[c * width + r];
    for (int c = r + 1; c < size; c++) right[c * width + r] = upper[c * width + r] / upper[r * width + r];
  }
  SCGBlockMultiply(size, lower, right, product);
  Invert(size, product, left);
  Invert(size, upper, top);
}

/* From the diagonal block G of F, as it is stored. */
SCG_INLINE void Pivots(int size, const SCGFactors *factors, PetscBool pointwise, const double G[], double left[], double top[], double right[])
{
  const int width = SCGWidth(size);
  SCGBlock  lower, product;

  SCGBlockIdentity(size, right);
  if (size > 1 && pointwise) PointwisePivots(size, (double)factors->omega, G, left, top, right);
  else if (factors->kind == SCG_SSOR) {
    Invert(size, G, top);
    SCGBlockUpdate(size, (double)factors->omega, top, 0, left);
    SCGBlockUpdate(size, 1, left, 0, top);
  } else if (size == 1 || factors->size == size || factors->kind == SCG_INVERSES) {
    SCGBlockUpdate(size, 1, G, 0, left);
    SCGBlockUpdate(size, 1, factors->transposed ? right : G, 0, top);
    if (factors->kind == SCG_LU && !factors->transposed) SCGBlockInvert(size, G, right);
  } else { /* G holds a triangle of each factor, and the inverted diagonal of one */
    SCGBlockIdentity(size, lower);
    for (int c = 0; c < size; c++) {
      for (int r = 0; r < size; r++) (r > c || (r == c && factors->transposed) ? lower : right)[c * width + r] = r == c ? 1 / G[c * width + r] : G[c * width + r];
    }
    SCGBlockMultiply(size, lower, right, product);
    SCGBlockInvert(size, product, left);
    SCGBlockMultiply(size, left, lower, top);
  }
}

/* Makes sure of so many more words. How much all groups will need is guessed from the share that is done. */
static inline PetscErrorCode Reserve(SCGStream *stream, size_t more, PetscInt done, PetscInt groups)
{
  PetscFunctionBeginHot;
  if (PetscLikely(stream->used + more <= stream->room)) PetscFunctionReturn(PETSC_SUCCESS);
  stream->room = (size_t)((double)stream->used * PetscMin(1.02 * (double)groups / (double)done, 4)) + more + 1024;
  PetscCall(PetscRealloc((stream->room + SCG_SPARE) * sizeof(float), &stream->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCG_INLINE PetscErrorCode Open(int size, const Splitter *work, PetscInt g, SCGSet which, Draft *draft)
{
  SCGTerms *set = &work->sweeps->set[which];

  PetscFunctionBeginHot;
  PetscCall(Reserve(&set->places, work->longest * SCGLanes(size), g, work->sweeps->groups));
  PetscCall(Reserve(&set->values, work->longest * SCGArea(size), g, work->sweeps->groups));
  PetscCall(Reserve(&set->twins, work->longest * SCGArea(size), g, work->sweeps->groups));
  draft->places = (int32_t *)set->places.memory + set->places.used;
  draft->values = (float *)set->values.memory + set->values.used;
  draft->twins  = (float *)set->twins.memory + set->twins.used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCG_INLINE void Close(int size, SCGSweeps *sweeps, PetscInt g, SCGSet which, const Draft *draft)
{
  SCGTerms *set = &sweeps->set[which];

  sweeps->group[g].terms[which] = (uint16_t)draft->terms;
  if (which != SCG_REST) sweeps->group[g].twinned[which] = (uint8_t)draft->twinned;
  set->places.used += (size_t)draft->terms * SCGLanes(size);
  set->values.used += (size_t)draft->terms * SCGArea(size);
  set->twins.used += (size_t)(draft->twinned * draft->terms) * SCGArea(size);
}

/* Enters term k of one lane. The first lane to get that far fills the others with zeros. */
SCG_INLINE void Enter(int size, Draft *draft, size_t k, int lane, int32_t place, double sign, const double value[])
{
  if (size > 1) draft->terms++;
  else if (k == (size_t)draft->terms) {
    draft->terms++;
    memset(draft->places + k * SCG_LANES, 0, SCG_LANES * sizeof(int32_t));
    memset(draft->values + k * SCG_LANES, 0, SCG_LANES * sizeof(float));
    memset(draft->twins + k * SCG_LANES, 0, SCG_LANES * sizeof(float));
  }
  draft->places[k * SCGLanes(size) + lane] = place;
  SCGBlockStore(size, sign, value, draft->values + k * SCGArea(size) + lane);
}

/* The same for a term of L or U. What it leaves of the block E of D^-1 A is its twin, unless the copy is direct. */
SCG_INLINE void EnterFactor(int size, Draft *draft, size_t k, int lane, int32_t place, const double term[], double E[], PetscBool direct)
{
  Enter(size, draft, k, lane, place, -1, term);
  if (direct) return;
  SCGBlockUpdate(size, -1, term, 1, E);
  SCGBlockStore(size, 1, E, draft->twins + k * SCGArea(size) + lane);
  draft->twinned |= SCGBlockSquare(size, E) > SLIGHT * SCGBlockSquare(size, term);
}

/* About the size of B's rows at a node. */
SCG_INLINE double SizeOfRows(int size, const SCGSubdomain *subdomain, PetscInt node, const double left[])
{
  const SCGSparse *mixing = &subdomain->mixing;
  const PetscInt   first  = node * size - subdomain->first;
  double           sum    = 0;

  for (int c = 0; c < size && !mixing->rows; c++) sum += fabs(left[c * (SCGWidth(size) + 1)]);
  for (PetscInt k = mixing->rows ? mixing->begin[first] : 0; mixing->rows && k < mixing->end[first + size - 1]; k++) sum += (double)PetscAbsScalar(*SCGSparseBlock(mixing, (size_t)k, 1));
  return sum;
}

/* Enters a node as one lane of a group, and tells whether the order suits it. */
SCG_INLINE int Emit(int size, Splitter *work, const SCGSweeps *sweeps, int32_t node, PetscInt g, int lane, Draft *lower, Draft *upper, Draft *rest)
{
  const SCGSubdomain *subdomain = SCGSubdomainOf(work->sources.factors, node * size);
  const size_t        length    = (size_t)SCGBlockLength(size);
  const int32_t       first     = (int32_t)g * SCGLanes(size);
  SCGRow             *row       = &work->row;
  size_t              below = 0, above = 0, others = 0;
  int32_t             factored;
  int                 suits = 1;
  SCGBlock            left, top, E, term, part;

  (void)SCGRowBlocks(size, row, (size_t)node);
  SCGRowGatherFactors(size, row, subdomain, node);
  factored = row->count;
  SCGRowGatherMatrix(size, row, &work->sources, subdomain, node);

  Pivots(size, work->sources.factors, subdomain->pointwise, row->blocks + 2 * length, left, top, work->right + (first + lane) * length);
  SCGOutcomeSpan(work->outcome, (PetscReal)SizeOfRows(size, subdomain, node, left));
  SCGBlockMultiply(size, left, row->blocks + 3 * length, E);
  for (int c = 0; c < size && !sweeps->direct; c++) E[c * (SCGWidth(size) + 1)] -= 2;
  SCGBlockStore(size, 1, E, sweeps->diagonal + (size_t)g * SCGArea(size) + lane);
  for (int32_t k = 2; k <= row->count; k++) {
    const double *F = row->blocks + 2 * length * k;
    const int32_t j = row->columns[k], place = SCGPlace(size, sweeps, j);

    SCGBlockMultiply(size, left, F + length, E);
    if (k > factored || (sweeps->direct && SCGBlockSquare(size, E) != 0)) Enter(size, rest, others++, lane, place, 1, E);
    if (k > factored) continue;
    if (j < node) {
      suits &= place < first;
      SCGBlockMultiply(size, F, work->right + place * length, part);
      SCGBlockMultiply(size, left, part, term);
      EnterFactor(size, lower, below++, lane, place, term, E, sweeps->direct);
    } else {
      suits &= place >= first + SCGLanes(size);
      SCGBlockMultiply(size, top, F, term);
      EnterFactor(size, upper, above++, lane, place, term, E, sweeps->direct);
    }
  }
  SCGRowClear(row);
  return suits;
}

/* A run takes its rows from many places, so those of the nodes ahead are fetched early. */
SCG_INLINE void Prefetch(int size, const Splitter *work, const SCGSweeps *sweeps, PetscInt soon, PetscInt later)
{
  const SCGSubdomain *subdomain = SCGSubdomainOf(work->sources.factors, soon * size);
  const SCGNumbering *numbering = work->sources.numbering;
  const SCGMatrix    *A         = work->sources.A;
  const PetscInt      source    = SCGSourceOf(size, numbering, later);

  SCGRowPrefetch(size, &subdomain->lower, soon * size - subdomain->first, later * size - subdomain->first);
  SCGRowPrefetch(size, &subdomain->upper, soon * size - subdomain->first, later * size - subdomain->first);
  SCGRowPrefetch(size, &A->own, SCGSourceOf(size, numbering, soon), source);
  if (A->other.rows && source >= 0 && source < A->rows) __builtin_prefetch(A->other.begin + (A->other.size > 1 ? source / size : source));
  __builtin_prefetch(work->row.slot + later);
  __builtin_prefetch(sweeps->place + later);
}

/* It works on copies, which the compiler knows that no store can change. */
SCG_INLINE PetscErrorCode Groups(int size, Splitter work)
{
  const SCGSweeps    sweeps    = *work.sweeps;
  const SCGFactors   factors   = *work.sources.factors;
  const SCGMatrix    A         = *work.sources.A;
  const SCGNumbering numbering = *work.sources.numbering;
  int                suits     = 1;

  PetscFunctionBegin;
  work.sources = (SCGSources){&factors, &A, &numbering};
  for (PetscInt g = 1; g < sweeps.groups && suits && !work.outcome->why; g++) {
    const int32_t *node  = work.node + g * SCGLanes(size);
    Draft          lower = {0}, upper = {0}, rest = {0};

    PetscCall(Open(size, &work, g, SCG_LOWER, &lower));
    PetscCall(Open(size, &work, g, SCG_UPPER, &upper));
    PetscCall(Open(size, &work, g, SCG_REST, &rest));
    for (int lane = 0; lane < SCGLanes(size) && node[lane] >= 0; lane++) {
      if (!numbering.natural) __builtin_prefetch(numbering.source + PetscMax(node[lane + 3 * AHEAD], 0) * size);
      Prefetch(size, &work, &sweeps, PetscMax(node[lane + AHEAD / size], 0), PetscMax(node[lane + 2 * AHEAD], 0));
      suits &= Emit(size, &work, &sweeps, node[lane], g, lane, &lower, &upper, &rest);
    }
    Close(size, work.sweeps, g, SCG_LOWER, &lower);
    Close(size, work.sweeps, g, SCG_UPPER, &upper);
    Close(size, work.sweeps, g, SCG_REST, &rest);
    if (SCGSweepsRoom(work.sweeps) * sizeof(float) > work.outcome->allowed) work.outcome->why = SCG_TOO_LARGE;
  }
  work.outcome->moved = (PetscBool)!suits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most columns that a part gives to a node. */
static size_t Longest(int size, const SCGSparse *part)
{
  PetscInt most = 0;

  for (PetscInt i = 0; i < part->rows; i++) most = PetscMax(most, part->end[i] - part->begin[i]);
  return (size_t)most * (size_t)(size / PetscMax(part->size, 1));
}

/* A bound on the columns of a node. The rows of an inode have the same columns in Pmat, but need not in A. */
static size_t LongestRow(int size, const SCGSources *sources)
{
  const SCGMatrix *A        = sources->A;
  size_t           factored = 0, mixed = 1;

  for (PetscInt k = 0; k < sources->factors->count; k++) {
    const SCGSubdomain *subdomain = &sources->factors->subdomain[k];

    factored = PetscMax(factored, Longest(size, &subdomain->lower) + Longest(size, &subdomain->upper));
    mixed    = PetscMax(mixed, Longest(1, &subdomain->mixing));
  }
  return 2 + factored + mixed * (Longest(size, &A->own) + Longest(size, &A->other) + Longest(size, &A->overlap));
}

PetscErrorCode SPLIT(SCGSweeps *sweeps, const SCGSources *sources, SCGOutcome *outcome)
{
  const int    size   = sweeps->size;
  const size_t places = (size_t)sweeps->groups * SCGLanes(size), length = (size_t)SCGBlockLength(size);
  Splitter     work = {.sweeps = sweeps, .sources = *sources, .outcome = outcome, .longest = LongestRow(size, sources)};

  PetscFunctionBegin;
  if (work.longest > UINT16_MAX) outcome->why = "a row is too long";
  else if (SCG_SETS * work.longest * (SCGLanes(size) + 2 * SCGArea(size)) * sizeof(float) > outcome->allowed) outcome->why = SCG_TOO_LARGE; /* for one group alone */
  if (outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
  for (SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) set->places.used = set->values.used = set->twins.used = 0;
  PetscCall(PetscMalloc4(places + 3 * AHEAD, &work.node, places * length, &work.right, work.longest, &work.row.columns, 2 * length * work.longest, &work.row.blocks));
  PetscCall(PetscCalloc1(sweeps->nodes + (sweeps->sums.rows + sweeps->ghosts) / size + 1, &work.row.slot));
  for (size_t k = 0; k < places + 3 * AHEAD; k++) work.node[k] = -1;
  for (PetscInt i = 0; i < sweeps->nodes; i++) work.node[sweeps->place[i]] = (int32_t)i;
  PetscCall(SCG_FOR_SIZE(size, Groups, work));
  PetscCall(PetscFree4(work.node, work.right, work.row.columns, work.row.blocks));
  PetscCall(PetscFree(work.row.slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}
