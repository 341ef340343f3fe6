/* What is the same for every device. */
#include "device.h"

/* Gives the device that has this vector, or NULL if our kernels cannot run on it. They are for real double precision. */
PetscErrorCode SCGDeviceFind(Vec x, const SCGDevice **device)
{
  SCGGetDeviceFn *find = NULL;

  PetscFunctionBegin;
  *device = NULL;
  if (PetscDefined(USE_COMPLEX) || !PetscDefined(USE_REAL_DOUBLE)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectQueryFunction((PetscObject)x, SCG_GET_DEVICE, &find));
#if defined(SCG_HAVE_CUDA)
  if (!find) find = SCGDeviceFindCUDA;
#endif
  if (find) PetscCall(find(x, device));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the memory held may be lost. A solve cannot go on without it. */
PetscErrorCode SCGDeviceScratchGet(SCGDeviceScratch *scratch, const SCGDevice *device, size_t bytes)
{
  const size_t room = bytes + bytes / 2;

  PetscFunctionBegin;
  if (bytes <= scratch->bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGDeviceScratchReset(scratch));
  PetscCall(device->allocate(room, &scratch->memory));
  PetscCheck(scratch->memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "The device has no memory for a work array of %zu bytes; a smaller window needs less", room);
  scratch->device = device;
  scratch->bytes  = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGDeviceScratchReset(SCGDeviceScratch *scratch)
{
  PetscFunctionBegin;
  if (scratch->memory) PetscCall(scratch->device->release(scratch->memory));
  *scratch = (SCGDeviceScratch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty rank has no threads, and launches nothing. */
PetscErrorCode SCGDeviceLaunch(const SCGDevice *device, SCGKernel kernel, int size, int64_t threads, const void *arguments)
{
  PetscFunctionBegin;
  if (threads > 0) PetscCall(device->launch(kernel, size, threads, arguments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lend(const SCGDevice *device, Mat block, SCGDeviceRows *rows)
{
  MatInfo info = {0};

  PetscFunctionBegin;
  *rows = (SCGDeviceRows){0};
  if (block) PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  if (info.nz_used > 0) PetscCall(device->lend(block, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives this rank's rows of a matrix that the device holds: in its own columns, and in those of the ghosts. */
PetscErrorCode SCGDeviceLendMatrix(const SCGDevice *device, Mat A, SCGDeviceRows *own, SCGDeviceRows *ghosts)
{
  PetscBool parallel;
  Mat       blocks[2] = {A, NULL};

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], NULL));
  PetscCall(Lend(device, blocks[0], own));
  PetscCall(Lend(device, blocks[1], ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does what MatGetRowMaxAbs() does, which would take the matrix to the host. */
PetscErrorCode SCGDeviceRowMaxima(const SCGDevice *device, Mat A, Vec largest)
{
  SCGMaximaArguments maxima;
  PetscScalar       *entries;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(largest, &rows));
  PetscCall(SCGDeviceLendMatrix(device, A, &maxima.own, &maxima.ghosts));
  PetscCall(VecGetArrayWriteAndMemType(largest, &entries, NULL));
  maxima.largest = (double *)entries;
  PetscCall(SCGDeviceLaunch(device, SCG_FindRowMaxima, 1, rows, &maxima));
  PetscCall(VecRestoreArrayWriteAndMemType(largest, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
