/* Whether there can be a copy for sweeps, the size of its blocks, and what it would cost. */
#include "sweeps.h"

#define SAMPLES 5 /* The nodes that are looked at to tell whether an AIJ matrix has blocks. */

/* Costs, in the unit of SCGCopyCosts. `bench/run stages` holds them to the clock. */
#define WORD    0.25 /* The cost of reading a value of the copy. */
#define PLACE   0.5  /* The cost of reading a place, and the entry of a vector that is there. */
#define VECTORS 1.8  /* The cost of the vectors of a stage, for each of their entries. */
#define SPLIT   5    /* The cost of working out one value. */
#define TERM    10   /* The further cost of working out one term. */
#define NODE    30   /* The further cost of working out one node. */
#define PATTERN 0.3  /* Finding the order and the memory costs this share of working out the values. */
#define REORDER 20   /* The cost of computing the ordering of the factors again, for each of their terms. */

/* For so many terms off the diagonal, of which some have twins, counted for each lane. */
SCGCopyCosts SCGSweepsCosts(const SCGFactors *factors, int size, PetscReal nodes, PetscReal terms, PetscReal twins)
{
  const PetscReal area   = (PetscReal)(size * (size + SCGWidth(size))) / 2; /* what fills a column up is not read, but it is worked on */
  const PetscReal values = (SPLIT * area + TERM) * (nodes + terms) + NODE * nodes;
  const PetscReal stage  = (PetscReal)WORD * area * (nodes + terms + twins) + (PetscReal)PLACE * terms + (PetscReal)VECTORS * nodes * (PetscReal)SCGWidth(size);

  return (SCGCopyCosts){.stage = stage, .values = factors->transposed ? 2 * values : values, .pattern = (PetscReal)PATTERN * values + REORDER * factors->unordered / (PetscReal)(size * size)};
}

/* The rows of some nodes of this size have the same columns. */
static PetscBool HasBlocks(const SCGSparse *own, int size)
{
  const PetscInt nodes = own->rows / size;

  for (PetscInt k = 0; k < SAMPLES && nodes; k++) {
    const PetscInt first = (PetscInt)((int64_t)k * (nodes - 1) / (SAMPLES - 1)) * size, length = SCGSparseCount(own, first, first + 1);

    for (PetscInt i = first + 1; i < first + size; i++) {
      if (SCGSparseCount(own, i, i + 1) != length) return PETSC_FALSE;
      if (memcmp(own->column + own->begin[i], own->column + own->begin[first], (size_t)length * sizeof(PetscInt)) != 0) return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* The size that A or B is stored in, or else the largest that A's pattern shows. Any would be right; that one is fastest. It is 0 if none will do. */
int SCGSweepsBlockSize(const SCGSources *sources)
{
  const SCGMatrix *A      = sources->A;
  const PetscInt   stored = PetscMax(sources->factors->size, A->own.size), least = PetscMin(sources->factors->size, A->own.size);

  if (stored > SCG_LARGEST_BLOCK || (least > 1 && least != stored)) return 0;
  for (int size = stored > 1 ? (int)stored : SCG_LARGEST_BLOCK; size >= stored; size--) {
    if (A->rows % size || (size > stored && !HasBlocks(&A->own, size))) continue;
    if (!sources->numbering || SCGNumberingKeepsBlocks(sources->numbering, sources->factors, A->rows, size)) return size;
  }
  return 0;
}

const char *SCGSweepsWhyNoCopy(int size, const SCGSources *sources)
{
  const PetscReal rows = (PetscReal)sources->A->rows + (PetscReal)sources->A->ghosts + (PetscReal)sources->factors->span;

  if (!size) return "the blocks are larger than 8, of two sizes, or split by the preconditioner";
  return rows > (PetscReal)(INT32_MAX / SCG_LANES) ? "32 bits cannot index a rank's rows" : NULL;
}

/* Estimates the costs of the cheaper form, with no gaps in the groups. Incomplete factors are taken to need twins. */
SCGCopyCosts SCGSweepsEstimate(const SCGSources *sources, int size, PetscBool *direct)
{
  const SCGMatrix   *A    = sources->A;
  const PetscReal    area = (PetscReal)(size * size), nodes = (PetscReal)A->rows / (PetscReal)size;
  const PetscReal    stored   = (PetscReal)SCGSparseCount(&A->own, 0, A->own.rows) + (PetscReal)SCGSparseCount(&A->other, 0, A->other.rows);
  const PetscReal    coupled  = stored * (PetscReal)(A->own.size * A->own.size) / area - nodes;
  const PetscReal    factored = PetscMax(sources->factors->entries / area - nodes, 0);
  const SCGCopyCosts twinned  = SCGSweepsCosts(sources->factors, size, nodes, PetscMax(coupled, factored), factored);
  const SCGCopyCosts apart    = SCGSweepsCosts(sources->factors, size, nodes, coupled + factored, 0);

  *direct = (PetscBool)(apart.stage < twinned.stage);
  return *direct ? apart : twinned;
}

/* The rows of a group are filled up to the longest. */
PetscErrorCode SCGSweepsSurvey(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why)
{
  SCGFactors       factors;
  const SCGSources sources = {&factors, A, NULL};
  PetscBool        direct;
  int              size;

  PetscFunctionBegin;
  PetscCall(SCGFactorsFind(original, &factors, why));
  size = SCGSweepsBlockSize(&sources);
  if (!*why) *why = SCGSweepsWhyNoCopy(size, &sources);
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  *costs = SCGSweepsEstimate(&sources, size, &direct);
  if (size == 1 && SCGSparseCount(&A->own, 0, A->own.rows)) costs->stage *= SCGSparsePadded(&A->own, SCG_LANES) / (PetscReal)SCGSparseCount(&A->own, 0, A->own.rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}
