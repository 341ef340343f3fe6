/* The stages on a copy on the device, and the exchange of their ghosts. */
#include "resident.h"

static PetscErrorCode Connect(SCGPack *pack, const SCGMatrix *A)
{
  SCGResident *copy = (SCGResident *)pack->data;

  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&copy->sf));
  PetscCall(PetscFree(copy->owners));
  PetscCall(PetscMalloc1(A->ghosts, &copy->owners));
  PetscCall(PetscArraycpy(copy->owners, A->owners, A->ghosts));
  copy->count = A->ghosts;
  PetscCall(SCGMatrixCreateExchange(A, &copy->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What stage k gave; u stands for stage 0. */
static inline float *Result(const SCGResident *copy, PetscInt k)
{
  return k > 0 ? copy->y[k % 2] : copy->u;
}

/* PETSc orders the exchange with the work on its stream, and takes the ghosts through the host if MPI cannot reach the device. */
static PetscErrorCode Stage(const SCGResident *copy, SCGStageArguments *stage)
{
  const SCGDevice *device = copy->device;

  PetscFunctionBegin;
  if (copy->sf) PetscCall(PetscSFBcastWithMemTypeBegin(copy->sf, MPI_FLOAT, device->memory, stage->in, device->memory, copy->ghosts, MPI_REPLACE));
  stage->part = copy->own;
  PetscCall(SCGDeviceLaunch(device, copy->own.diagonals ? SCG_StageDiagonals : SCG_StageSlices, copy->size, copy->own.rows / copy->size, stage));
  if (copy->sf) PetscCall(PetscSFBcastEnd(copy->sf, MPI_FLOAT, stage->in, copy->ghosts, MPI_REPLACE));
  stage->part = copy->other;
  PetscCall(SCGDeviceLaunch(device, SCG_StageGhosts, copy->size, (int64_t)copy->other.slices * SCG_WARP, stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[])
{
  const SCGResident *copy = (SCGResident *)pack->data;

  PetscFunctionBegin;
  PetscCall(SCGDeviceLaunch(copy->device, SCG_ToSingle, 1, copy->own.rows, &(SCGConvertArguments){u, copy->u, (double)up}));
  for (PetscInt k = 1; k <= stages; k++) {
    SCGStageArguments stage = {.u = copy->u, .in = Result(copy, k - 1), .older = Result(copy, k - 2), .ghosts = copy->ghosts, .out = Result(copy, k)};

    SCGStageWeights(table, k, pack->unit, stage.c);
    PetscCall(Stage(copy, &stage));
  }
  PetscCall(SCGDeviceLaunch(copy->device, SCG_ToDouble, 1, copy->own.rows, &(SCGConvertArguments){Result(copy, stages), y, (double)down}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(SCGPack *pack)
{
  SCGResident *copy = (SCGResident *)pack->data;

  PetscFunctionBegin;
  PetscCall(SCGResidentRelease(copy));
  PetscCall(PetscSFDestroy(&copy->sf));
  PetscCall(PetscFree(copy->owners));
  PetscCall(PetscFree(pack->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SCGLayout SCGLayout_Resident = {"on the device", SCGResidentSurvey, SCGResidentFill, Connect, Apply, Destroy};
