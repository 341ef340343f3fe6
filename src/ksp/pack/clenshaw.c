/* Clenshaw's rule on a copy for sweeps: the way in and out, the order of the stages, and the exchange between ranks. */
#include "sweeps.h"
#include "package.h"

/* Where a row lies in a vector, given the place of each block of rows. */
static inline PetscInt Offset(int size, const int32_t place[], PetscInt row)
{
  return place[row / size] * SCGWidth(size) + row % size;
}

/* Where entry k of the shared rows and the ghosts lies, after the last group. */
static inline PetscInt OffsetBeyond(int size, PetscInt k)
{
  return k / size * SCGWidth(size) + k % size;
}

/* Collective. Links the leaves to the roots of these global rows. A first exchange tells which root each row is on its owner. It keeps `leaf`. */
static PetscErrorCode Link(const SCGMatrix *A, PetscInt roots, const PetscInt root[], PetscInt leaves, const PetscInt rows[], PetscInt leaf[], PetscSF *sf)
{
  const PetscSFNode *owners;
  PetscSFNode       *remote;
  PetscInt          *theirs;
  PetscLayout        layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A->whole, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A->whole), sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, leaves, NULL, PETSC_OWN_POINTER, rows));
  PetscCall(PetscMalloc1(leaves, &theirs));
  PetscCall(PetscSFBcastBegin(*sf, MPIU_INT, root, theirs, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(*sf, MPIU_INT, root, theirs, MPI_REPLACE));
  PetscCall(PetscSFGetGraph(*sf, NULL, NULL, NULL, &owners));
  PetscCall(PetscMalloc1(leaves, &remote));
  for (PetscInt k = 0; k < leaves; k++) remote[k] = (PetscSFNode){.rank = owners[k].rank, .index = theirs[k]};
  PetscCall(PetscSFSetGraph(*sf, roots, leaves, leaf, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscFree(theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectGhosts(SCGSweeps *sweeps, const SCGMatrix *A)
{
  const int size = sweeps->size;
  PetscInt *root, *leaf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->rows, &root));
  PetscCall(PetscMalloc1(A->ghosts, &leaf));
  for (PetscInt i = 0; i < A->rows; i++) root[i] = Offset(size, sweeps->outlet, i);
  for (PetscInt g = 0; g < A->ghosts; g++) leaf[g] = OffsetBeyond(size, g);
  PetscCall(Link(A, (PetscInt)SCGSweepsLength(sweeps) + OffsetBeyond(size, sweeps->sums.rows), root, A->ghosts, A->owners, leaf, &sweeps->sf));
  PetscCall(PetscFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectSums(SCGSweeps *sweeps, const SCGMatrix *A)
{
  const int size = sweeps->size;
  SCGSums  *sums = &sweeps->sums;
  PetscInt *root, *leaf, terms = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(A->rows, &root));
  PetscCall(PetscMalloc1(sums->summands, &leaf));
  for (PetscInt i = 0; i < A->rows; i++) root[i] = (sweeps->outlet[i / size] - sweeps->groups * SCGLanes(size)) * size + i % size;
  for (PetscInt k = 0; k < sums->summands; k++) leaf[k] = Offset(size, sweeps->place, sums->summand[k]);
  PetscCall(Link(A, sums->rows, root, sums->summands, sums->target, leaf, &sums->sf));
  PetscCall(PetscFree(root));
  PetscCall(PetscSFComputeDegreeBegin(sums->sf, &sums->degree));
  PetscCall(PetscSFComputeDegreeEnd(sums->sf, &sums->degree));
  for (PetscInt i = 0; i < sums->rows; i++) terms += sums->degree[i];
  PetscCall(PetscMalloc1(terms, &sums->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSweepsDisconnect(SCGSweeps *sweeps)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&sweeps->sf));
  PetscCall(PetscSFDestroy(&sweeps->sums.sf));
  PetscCall(PetscFree(sweeps->sums.terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSweepsConnect(SCGPack *pack, const SCGMatrix *A)
{
  SCGSweeps *sweeps   = (SCGSweeps *)pack->data;
  PetscInt   summands = sweeps->sums.summands;

  PetscFunctionBegin;
  PetscCall(SCGSweepsDisconnect(sweeps));
  if (A->parallel) PetscCall(ConnectGhosts(sweeps, A));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &summands, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)A->whole)));
  if (summands) PetscCall(ConnectSums(sweeps, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the shared rows of t. PetscSF has no fast sum of floats, so it only gathers the terms. */
static PetscErrorCode SumSharedRows(const SCGSweeps *sweeps)
{
  const SCGSums *sums   = &sweeps->sums;
  const float   *term   = sums->terms;
  float         *shared = sweeps->t + SCGSweepsLength(sweeps);

  PetscFunctionBegin;
  if (!sums->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFGatherBegin(sums->sf, MPI_FLOAT, sweeps->t, sums->terms));
  PetscCall(PetscSFGatherEnd(sums->sf, MPI_FLOAT, sweeps->t, sums->terms));
  for (PetscInt i = 0; i < sums->rows; i++) {
    float sum = 0;

    for (PetscInt k = 0; k < sums->degree[i]; k++) sum += *term++;
    shared[OffsetBeyond(sweeps->size, i)] = sum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row of u enters at one position, and the others start as zeros. */
SCG_INLINE void Narrow(int size, const SCGSweeps *sweeps, PetscReal up, const PetscScalar u[])
{
  const int32_t *place = sweeps->inlet;
  float         *t     = sweeps->t;

  memset(t, 0, SCGSweepsLength(sweeps) * sizeof(float));
  for (size_t i = 0; i < (size_t)sweeps->rows / size; i++) {
    for (int r = 0; r < size; r++) t[(size_t)place[i] * SCGWidth(size) + r] = (float)(up * PetscRealPart(u[i * size + r]));
  }
}

SCG_INLINE void Widen(int size, const SCGSweeps *sweeps, PetscReal down, PetscScalar y[])
{
  const int32_t *place = sweeps->outlet;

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
  float           *t = sweeps->t, *ghosts = t + SCGSweepsLength(sweeps) + OffsetBeyond(sweeps->size, sweeps->sums.rows), c[SCG_TERMS];

  PetscFunctionBegin;
  SCG_FOR_SIZE(sweeps->size, Narrow, sweeps, up, u);
  backward(sweeps, PETSC_TRUE, sweeps->u);
  for (PetscInt k = 1; k <= stages; k++) {
    PetscCall(SumSharedRows(sweeps));
    if (sweeps->sf) PetscCall(PetscSFBcastBegin(sweeps->sf, MPI_FLOAT, t, ghosts, MPI_REPLACE));
    if (sweeps->sf) PetscCall(PetscSFBcastEnd(sweeps->sf, MPI_FLOAT, t, ghosts, MPI_REPLACE));
    SCGStageWeights(table, k, pack->unit, c);
    forward(sweeps, c, Result(sweeps, k - 1), Result(sweeps, k - 2), Result(sweeps, k));
    backward(sweeps, PETSC_FALSE, Result(sweeps, k));
  }
  PetscCall(SumSharedRows(sweeps));
  SCG_FOR_SIZE(sweeps->size, Widen, sweeps, down, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}
