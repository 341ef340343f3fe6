/*
  Works out L, U and E from the factors F and from A, one node after the other in their order. With the node's own block of each factor,

    L_ij = left_i F_ij right_j,   U_ij = top_i F_ij,   E_ij = left_i A_ij - L_ij - U_ij,   where left is D^-1.

  The pattern is taken from the rows as they are now, so only the order is left from an older copy, and that is checked.
*/
#include "block.h"

#if defined(SCG_KERNELS_AVX2)
  #define SPLIT SCGSplit_AVX2
#else
  #define SPLIT SCGSplit_Baseline
#endif

#define PARTS  5
#define SLIGHT 0x1p-26 /* a twin that is below this share of its term is lost in the rounding of that */
#define SPARE  8       /* floats that may be read or written beyond the last term */
#define AHEAD  16      /* nodes to prefetch: a run takes its rows from many places */

/* A part of F or of A, with the row and column of the subdomain at which it starts. */
typedef struct {
  SCGSparse sparse;
  PetscInt  row, column;
  int       matrix; /* 0 for F, and 1 for A */
} Part;

typedef struct {
  SCGSweeps        *sweeps;
  const SCGFactors *factors;
  SCGOutcome       *outcome;
  Part              part[PARTS];
  int               parts;
  int32_t          *node;  /* in each place, or -1 */
  PetscReal        *right; /* for each place */
  /* The row in hand: its columns, the diagonal first; F's and A's block for each; and where each node is among them, or 0. */
  int32_t    count, room, *columns, *slot;
  PetscReal *blocks;
} Splitter;

/* The blocks of F and A in this column of the row, which start as zeros. */
SCG_INLINE PetscReal *Blocks(int size, Splitter *work, PetscInt column)
{
  const size_t length = 2 * (size_t)SCGBlockLength(size);
  int32_t      k      = work->slot[column];

  if (!k) {
    k = work->slot[column] = ++work->count;
    work->columns[k]       = (int32_t)column;
    memset(work->blocks + k * length, 0, length * sizeof(PetscReal));
  }
  return work->blocks + k * length;
}

/* The stored rows of a part that belong to a node: one, or one for each of its rows. */
SCG_INLINE int Rows(int size, const Part *part, PetscInt node, PetscInt *first)
{
  const int rows = part->sparse.size == size ? 1 : size;

  *first = rows == size ? node * size - part->row : node - part->row / size;
  return *first >= 0 && *first < part->sparse.rows ? rows : 0;
}

SCG_INLINE void GatherPart(int size, Splitter *work, const Part *part, PetscInt node)
{
  const SCGSparse *sparse = &part->sparse;
  const PetscInt  *column = sparse->column, shift = part->column;
  const int        width = SCGWidth(size), offset = part->matrix * SCGBlockLength(size);
  PetscInt         first;

  for (int r = 0, rows = Rows(size, part, node, &first); r < rows; r++) {
    for (PetscInt k = sparse->begin[first + r], end = sparse->end[first + r]; k < end;) {
      if (rows == 1) {
        const PetscScalar *value = sparse->value + (size_t)k * size * size;
        PetscReal         *block = Blocks(size, work, column[k++] + shift / size) + offset;

        for (int c = 0; c < size; c++) {
          for (int i = 0; i < size; i++) block[c * width + i] = PetscRealPart(value[c * size + i]);
        }
      } else {
        const size_t j     = (size_t)(column[k] + shift);
        PetscReal   *entry = Blocks(size, work, (PetscInt)(j / size)) + offset + j % size * width + r;
        const int    whole = j % size == 0 && end - k >= size && column[k + size - 1] == column[k] + size - 1 && column[k + 1] == column[k] + 1;

        *entry = PetscRealPart(sparse->value[k]);
        for (int c = 1; c < size && whole; c++) entry[c * width] = PetscRealPart(sparse->value[k + c]);
        k += whole ? size : 1;
      }
    }
  }
}

SCG_INLINE PetscErrorCode Gather(int size, Splitter *work, PetscInt node)
{
  PetscInt most = 2, first;

  PetscFunctionBeginHot;
  for (const Part *part = work->part; part < work->part + work->parts; part++) {
    for (int r = 0, rows = Rows(size, part, node, &first); r < rows; r++) most += part->sparse.end[first + r] - part->sparse.begin[first + r];
  }
  if (PetscUnlikely(most > work->room)) {
    work->room = 2 * (int32_t)most;
    PetscCall(PetscRealloc((size_t)work->room * sizeof(int32_t), &work->columns));
    PetscCall(PetscRealloc((size_t)work->room * 2 * SCGBlockLength(size) * sizeof(PetscReal), &work->blocks));
  }
  work->count = 0;
  (void)Blocks(size, work, node);
  for (const Part *part = work->part; part < work->part + work->parts; part++) GatherPart(size, work, part, node);
  for (int32_t k = 1; k <= work->count; k++) work->slot[work->columns[k]] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCG_INLINE void Prefetch(int size, const Splitter *work, PetscInt node)
{
  PetscInt first;

  for (const Part *part = work->part; part < work->part + work->parts; part++) {
    if (!Rows(size, part, node, &first)) continue;
    __builtin_prefetch(part->sparse.column + part->sparse.begin[first]);
    __builtin_prefetch(part->sparse.value + (size_t)part->sparse.begin[first] * part->sparse.size * part->sparse.size);
  }
}

/* From the diagonal block G of F, as it is stored. */
SCG_INLINE void Pivots(int size, const SCGFactors *factors, const PetscReal G[], PetscReal left[], PetscReal top[], PetscReal right[])
{
  const int width = SCGWidth(size);
  SCGBlock  lower, product;

  SCGBlockIdentity(size, right);
  if (factors->kind == SCG_SSOR) {
    SCGBlockInvert(size, G, left);
    for (int k = 0; k < SCGBlockLength(size); k++) top[k] = left[k] *= factors->omega;
  } else if (factors->size == size || factors->kind == SCG_INVERSES) {
    SCGBlockCopy(size, G, left);
    SCGBlockCopy(size, factors->transposed ? right : G, top);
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

/* Makes room for so many more words. How much all groups will need is guessed from those that are done. */
static PetscErrorCode Enlarge(SCGStream *stream, size_t more, double done)
{
  PetscFunctionBegin;
  stream->room = (size_t)((double)stream->used * PetscMin(1.02 / done, 4)) + 4 * more + 1024;
  PetscCall(PetscRealloc((stream->room + SPARE) * sizeof(float), &stream->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCG_INLINE PetscErrorCode Reserve(int size, SCGSweeps *sweeps, PetscInt g, size_t terms)
{
  PetscFunctionBeginHot;
  for (SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) {
    SCGStream *streams[] = {&set->places, &set->values, &set->twins};

    for (int k = 0; k < 3; k++) {
      const size_t more = terms * (size_t)(k ? SCGArea(size) : SCGLanes(size));

      if (PetscUnlikely(streams[k]->used + more > streams[k]->room)) PetscCall(Enlarge(streams[k], more, (double)g / (double)sweeps->groups));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Enters term k of one lane of a group. The first lane to get that far fills the others with zeros. */
SCG_INLINE void Enter(int size, SCGTerms *set, uint16_t *terms, int k, int lane, int32_t place, PetscReal sign, const PetscReal value[], const PetscReal twin[])
{
  int32_t *places = (int32_t *)set->places.memory + set->places.used + (size_t)k * SCGLanes(size);
  float   *values = (float *)set->values.memory + set->values.used + (size_t)k * SCGArea(size), *twins = (float *)set->twins.memory + set->twins.used + (size_t)k * SCGArea(size);

  if (k == *terms) {
    ++*terms;
    for (int l = 0; l < SCG_LANES && size == 1; l++) places[l] = 0;
    for (int l = 0; l < SCG_LANES && size == 1; l++) values[l] = 0;
    for (int l = 0; l < SCG_LANES && size == 1; l++) twins[l] = 0;
  }
  places[lane] = place;
  SCGBlockStore(size, sign, value, values + lane);
  if (twin) SCGBlockStore(size, 1, twin, twins + lane);
}

/* Enters the row in hand as one lane of group g. */
SCG_INLINE void Emit(int size, Splitter *work, PetscInt g, int lane)
{
  SCGSweeps    *sweeps = work->sweeps;
  SCGGroup     *group  = &sweeps->group[g];
  const int     length = SCGBlockLength(size), lanes = SCGLanes(size);
  const int32_t node = work->columns[1], first = (int32_t)g * lanes;
  int           terms[SCG_SETS] = {0};
  SCGBlock      left, top, E, term, part;

  Pivots(size, work->factors, work->blocks + 2 * length, left, top, work->right + (size_t)(first + lane) * length);
  SCGOutcomeSpan(work->outcome, SCGBlockLargest(size, left) * work->factors->unit);
  SCGBlockMultiply(size, left, work->blocks + 3 * length, E);
  for (int c = 0; c < size; c++) E[c * (SCGWidth(size) + 1)] -= 2;
  SCGBlockStore(size, 1, E, sweeps->diagonal + (size_t)g * SCGArea(size) + lane);
  for (int32_t k = 2; k <= work->count; k++) {
    const PetscReal *F = work->blocks + 2 * (size_t)k * length;
    const int32_t    j = work->columns[k], place = j < sweeps->nodes ? sweeps->place[j] : (int32_t)(sweeps->groups * lanes + j - sweeps->nodes);
    const SCGSet     set = j < node ? SCG_LOWER : SCG_UPPER;

    SCGBlockMultiply(size, left, F + length, E);
    if (SCGBlockLargest(size, F) == 0) {
      if (SCGBlockLargest(size, E) != 0) Enter(size, &sweeps->set[SCG_REST], &group->terms[SCG_REST], terms[SCG_REST]++, lane, place, 1, E, NULL);
    } else if (set == SCG_LOWER ? place >= first : place < first + lanes) work->outcome->moved = PETSC_TRUE;
    else {
      if (set == SCG_LOWER) SCGBlockMultiply(size, F, work->right + (size_t)place * length, part);
      SCGBlockMultiply(size, set == SCG_LOWER ? left : top, set == SCG_LOWER ? part : F, term);
      for (int l = 0; l < length; l++) E[l] -= term[l];
      group->twinned[set] |= SCGBlockLargest(size, E) > (PetscReal)SLIGHT * SCGBlockLargest(size, term);
      Enter(size, &sweeps->set[set], &group->terms[set], terms[set]++, lane, place, -1, term, E);
    }
  }
}

SCG_INLINE PetscErrorCode Groups(int size, Splitter *work)
{
  SCGSweeps *sweeps = work->sweeps;
  const int  lanes  = SCGLanes(size);

  PetscFunctionBegin;
  for (PetscInt g = 1; g < sweeps->groups && !work->outcome->moved; g++) {
    const SCGGroup *group = &sweeps->group[g];

    for (int lane = 0; lane < lanes && work->node[g * lanes + lane] >= 0; lane++) {
      Prefetch(size, work, work->node[g * lanes + lane + AHEAD]);
      PetscCall(Gather(size, work, work->node[g * lanes + lane]));
      if (work->count > UINT16_MAX) work->outcome->why = "a row is too long";
      if (work->outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
      PetscCall(Reserve(size, sweeps, g, (size_t)work->count));
      Emit(size, work, g, lane);
    }
    for (int set = 0; set < SCG_SETS; set++) {
      sweeps->set[set].places.used += (size_t)group->terms[set] * lanes;
      sweeps->set[set].values.used += (size_t)group->terms[set] * SCGArea(size);
      if (set != SCG_REST && group->twinned[set]) sweeps->set[set].twins.used += (size_t)group->terms[set] * SCGArea(size);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SPLIT(SCGSweeps *sweeps, const SCGFactors *factors, const SCGMatrix *A, SCGOutcome *outcome)
{
  const int    size   = sweeps->size;
  const size_t places = (size_t)sweeps->groups * SCGLanes(size);
  const Part   all[]  = {
       {factors->lower, 0, 0, 0}, {factors->upper, 0, 0, 0}, {A->own, A->before, A->before, 1}, {A->other, A->before, SCGMatrixSpan(A), 1}, {A->overlap, 0, 0, 1},
  };
  Splitter work = {.sweeps = sweeps, .factors = factors, .outcome = outcome};

  PetscFunctionBegin;
  for (int p = 0; p < PARTS; p++) {
    if (all[p].sparse.rows) work.part[work.parts++] = all[p];
  }
  for (SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) set->places.used = set->values.used = set->twins.used = 0;
  PetscCall(PetscArrayzero(sweeps->group, sweeps->groups));
  PetscCall(PetscMalloc2(places + AHEAD, &work.node, places * SCGBlockLength(size), &work.right));
  PetscCall(PetscCalloc1(sweeps->nodes + A->ghosts / size + 1, &work.slot));
  for (size_t k = 0; k < places + AHEAD; k++) work.node[k] = -1;
  for (PetscInt i = 0; i < sweeps->nodes; i++) work.node[sweeps->place[i]] = (int32_t)i;
  PetscCall(SCG_FOR_SIZE(size, Groups, &work));
  PetscCall(PetscFree2(work.node, work.right));
  PetscCall(PetscFree(work.slot));
  PetscCall(PetscFree(work.columns));
  PetscCall(PetscFree(work.blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
