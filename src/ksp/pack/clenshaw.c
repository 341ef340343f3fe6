/* Clenshaw's rule on a copy for sweeps: the way in and out, the order of the stages, and the exchange between ranks. */
#include "sweeps.h"
#include "package.h"

/* Where an entry of the subdomain lies in a vector. */
SCG_INLINE size_t Position(int size, const int32_t place[], size_t row)
{
  return (size_t)place[row / size] * SCGWidth(size) + row % size;
}

/* A first exchange, by the numbers of the rows, tells where their owners keep them. */
PetscErrorCode SCGSweepsConnect(SCGPack *pack, const SCGMatrix *A)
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
  PetscCall(PetscSFSetGraph(sweeps->sf, (PetscInt)SCGSweepsLength(sweeps), A->ghosts, local, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscFree2(own, theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows of other ranks start as zeros: B A does not read them. */
SCG_INLINE void Narrow(int size, const SCGSweeps *sweeps, PetscReal up, const PetscScalar u[])
{
  const int32_t *place = sweeps->place + sweeps->before / size;
  float         *t     = sweeps->t;

  memset(t, 0, SCGSweepsLength(sweeps) * sizeof(float));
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

PetscErrorCode SCGSweepsApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[])
{
  const SCGSweeps *sweeps   = (SCGSweeps *)pack->data;
  SCGBackwardFn   *backward = SCG_KERNEL(SCGBackward, pack->baseline);
  SCGForwardFn    *forward  = SCG_KERNEL(SCGForward, pack->baseline);
  float           *t = sweeps->t, *ghosts = t + SCGSweepsLength(sweeps), c[SCG_TERMS];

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
