/*
  Horner's rule on the packed matrix. Several stages run over the rows as a wave, each a little behind the last, so that a block
  takes them all while it is in cache. Blocks near another rank's rows take theirs afterwards, as the ghosts arrive. This is
  level-based blocking (Alappat, Hager, Schenk and Wellein, 2023).
*/
#include "diagonals.h"
#include "package.h"

#define CACHE 3e6 /* The bytes that a wave may span. */

/* The stages after `done`, up to `end`. */
typedef struct {
  const SCGDiagonals *copy;
  SCGStageFn         *stage;
  const PetscScalar  *table;
  PetscReal           unit;
  PetscInt            done, end;
} Wave;

/* What stage k gave; u stands for stage 0. */
static inline float *Result(const SCGDiagonals *copy, PetscInt k)
{
  return k ? copy->y[k % 2] : copy->u;
}

static void Stage(const Wave *wave, PetscInt k, PetscInt block)
{
  const SCGDiagonals *copy = wave->copy;
  float               c[SCG_TERMS];

  SCGStageWeights(wave->table, k, wave->unit, c);
  wave->stage(&copy->slices, block * SCG_BLOCK, PetscMin((block + 1) * SCG_BLOCK, copy->slices.count), c, Result(copy, k - 1), copy->u, Result(copy, PetscMax(k - 2, 0)), Result(copy, k));
}

/* Each block takes as many stages as its level allows. */
static void Inner(const Wave *wave)
{
  const SCGDiagonals *copy  = wave->copy;
  const PetscInt      depth = wave->end - wave->done;

  for (PetscInt front = 0; front < copy->blocks + (depth - 1) * copy->reach; front++) {
    for (PetscInt k = 1, b = front; k <= depth && b >= 0; k++, b -= copy->reach) {
      if (b < copy->blocks && copy->level[b] >= k) Stage(wave, wave->done + k, b);
    }
  }
}

/* Each stage's exchange is hidden behind the blocks that do not need it. */
static PetscErrorCode Run(const Wave *wave)
{
  const SCGDiagonals *copy = wave->copy;

  PetscFunctionBegin;
  if (!copy->sf) Inner(wave);
  for (PetscInt k = 1; copy->sf && wave->done + k <= wave->end; k++) {
    float *in = Result(copy, wave->done + k - 1), *ghosts = in + (copy->slices.count + 1) * SCG_SLICE;

    PetscCall(PetscSFBcastBegin(copy->sf, MPI_FLOAT, in, ghosts, MPI_REPLACE));
    if (k == 1) Inner(wave);
    for (PetscInt b = 0; b < copy->blocks; b++) {
      if (copy->level[b] > 0 && copy->level[b] < k) Stage(wave, wave->done + k, b);
    }
    PetscCall(PetscSFBcastEnd(copy->sf, MPI_FLOAT, in, ghosts, MPI_REPLACE));
    for (PetscInt b = 0; b < copy->blocks; b++) {
      if (copy->level[b] == 0) Stage(wave, wave->done + k, b);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGDiagonalsApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[])
{
  const SCGDiagonals  *copy  = (SCGDiagonals *)pack->data;
  const PetscLogDouble span  = pack->bytes / (PetscLogDouble)PetscMax(copy->blocks, 1) * (PetscLogDouble)copy->reach;
  const PetscInt       waves = 1 + (stages - 1) / (PetscInt)PetscClipInterval(CACHE / span - 1, 1, (PetscLogDouble)stages), rows = copy->rows;
  const float         *result = Result(copy, stages);
  float               *first  = copy->u;
  SCGStageFn          *stage  = SCG_KERNEL(SCGStage, pack->baseline);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++) first[i] = (float)(up * PetscRealPart(u[i]));
  for (PetscInt k = 0; k < waves; k++) PetscCall(Run(&(Wave){copy, stage, table, pack->unit, k * stages / waves, (k + 1) * stages / waves}));
  for (PetscInt i = 0; i < rows; i++) y[i] = SCGWiden(result[i], down);
  PetscFunctionReturn(PETSC_SUCCESS);
}
