/*
  Horner's rule on the packed matrix. Several stages run over the rows as a wave, each a little behind the last, so that a block
  takes them all while it is in cache. Blocks near another rank's rows take theirs afterwards, as the ghosts arrive. This is
  level-based blocking (Alappat, Hager, Schenk and Wellein, 2023).
*/
#include "pack.h"
#include "package.h"
#include "traps.h"
#include <float.h>
#include <petscsf.h>

#define CACHE   3e6    /* bytes that a wave may span */
#define HEADING 0x1p90 /* the size that a vector's largest entries are given: high in a float's range, with room to grow */

/* The stages after `done`, up to `end`. */
typedef struct {
  SCGPack           *pack;
  const PetscScalar *table;
  PetscInt           done, end;
} Wave;

/* What stage k gave; u stands for stage 0. */
static inline float *Result(const SCGPack *pack, PetscInt k)
{
  return k ? pack->y[k % 2] : pack->u;
}

static void Stage(const Wave *wave, PetscInt k, PetscInt block)
{
  const SCGPack     *pack = wave->pack;
  const PetscScalar *row  = wave->table + SCG_TERMS * k;
  const float        c[]  = {(float)(PetscRealPart(row[0]) * pack->unit), (float)PetscRealPart(row[1]), (float)PetscRealPart(row[2]), (float)PetscRealPart(row[3])};

  pack->stage(&pack->slices, block * SCG_BLOCK, PetscMin((block + 1) * SCG_BLOCK, pack->slices.count), c, Result(pack, k - 1), pack->u, Result(pack, PetscMax(k - 2, 0)), Result(pack, k));
}

/* Each block takes as many stages as its level allows. */
static void Inner(const Wave *wave)
{
  const SCGPack *pack  = wave->pack;
  const PetscInt depth = wave->end - wave->done;

  for (PetscInt front = 0; front < pack->blocks + (depth - 1) * pack->reach; front++) {
    for (PetscInt k = 1, b = front; k <= depth && b >= 0; k++, b -= pack->reach) {
      if (b < pack->blocks && pack->level[b] >= k) Stage(wave, wave->done + k, b);
    }
  }
}

/* Each stage's exchange is hidden behind the blocks that do not need it. */
static PetscErrorCode Run(const Wave *wave)
{
  const SCGPack *pack = wave->pack;

  PetscFunctionBegin;
  if (!pack->sf) Inner(wave);
  for (PetscInt k = 1; pack->sf && wave->done + k <= wave->end; k++) {
    float *in = Result(pack, wave->done + k - 1), *ghosts = in + (pack->slices.count + 1) * SCG_SLICE;

    PetscCall(PetscSFBcastBegin(pack->sf, MPI_FLOAT, in, ghosts, MPI_REPLACE));
    if (k == 1) Inner(wave);
    for (PetscInt b = 0; b < pack->blocks; b++) {
      if (pack->level[b] > 0 && pack->level[b] < k) Stage(wave, wave->done + k, b);
    }
    PetscCall(PetscSFBcastEnd(pack->sf, MPI_FLOAT, in, ghosts, MPI_REPLACE));
    for (PetscInt b = 0; b < pack->blocks; b++) {
      if (pack->level[b] == 0) Stage(wave, wave->done + k, b);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What overflowed comes out as zero. The direction is then a poor one, which the product that follows shows. */
static PetscErrorCode Horner(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y)
{
  const PetscLogDouble span  = pack->bytes / (PetscLogDouble)PetscMax(pack->blocks, 1) * (PetscLogDouble)pack->reach;
  const PetscInt       waves = 1 + (stages - 1) / (PetscInt)PetscClipInterval(CACHE / span - 1, 1, (PetscLogDouble)stages), rows = pack->rows;
  const PetscReal      up = (PetscReal)HEADING / size, down = 1 / up;
  const float         *result = Result(pack, stages);
  float               *first  = pack->u;
  const PetscScalar   *in;
  PetscScalar         *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(u, &in));
  for (PetscInt i = 0; i < rows; i++) first[i] = (float)(up * PetscRealPart(in[i]));
  PetscCall(VecRestoreArrayRead(u, &in));
  for (PetscInt k = 0; k < waves; k++) PetscCall(Run(&(Wave){pack, table, k * stages / waves, (k + 1) * stages / waves}));
  PetscCall(VecGetArrayWrite(y, &out));
  for (PetscInt i = 0; i < rows; i++) out[i] = down * (PetscReal)(fabsf(result[i]) <= FLT_MAX ? result[i] : 0);
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. y = p(M) u, for the table that SCGFit() gives. y may be u, whose entries
  are at most about `size`.
  Traps are off meanwhile, and subnormal numbers, which can be very slow, are flushed.
*/
PetscErrorCode SCGPackApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y)
{
  PetscErrorCode error;
  fenv_t         mode;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SCG_PackedMult, 0, 0, 0, 0));
  PetscCall(SCGTrapsOff(&mode));
#if defined(__SSE__)
  __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040U);
#endif
  error = Horner(pack, stages, table, size, u, y);
  PetscCall(SCGTrapsRestore(&mode));
  PetscCall(error);
  PetscCall(PetscLogFlops((PetscLogDouble)stages * (2 * pack->entries + 6 * (PetscLogDouble)pack->rows)));
  PetscCall(PetscLogEventEnd(SCG_PackedMult, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
