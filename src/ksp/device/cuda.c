/* CUDA as a device, for VECCUDA and MATAIJCUSPARSE. PetscCallCUDA() turns each failure into an error that names its cause. */
#include "device.h"
#include "launch.h"
#include <petscdevice.h>
#include <petscdevice_cuda.h>

static PetscErrorCode GetStream(cudaStream_t *stream)
{
  PetscDeviceContext context;
  void              *handle;

  PetscFunctionBegin;
  PetscCall(PetscDeviceContextGetCurrentContext(&context));
  PetscCall(PetscDeviceContextGetStreamHandle(context, &handle));
  *stream = *(cudaStream_t *)handle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates from the pool that PETSc's vectors come from. CUDA keeps a failure until it is read, and PETSc would take it for its own. */
static PetscErrorCode Allocate(size_t bytes, void **memory)
{
  cudaStream_t stream = NULL;
  cudaError_t  outcome;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  outcome = cudaMallocAsync(memory, bytes, stream);
  if (outcome == cudaErrorMemoryAllocation) {
    *memory = NULL;
    (void)cudaGetLastError();
  } else PetscCallCUDA(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(void *memory)
{
  cudaStream_t stream = NULL;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  PetscCallCUDA(cudaFreeAsync(memory, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clear(void *memory, size_t bytes)
{
  cudaStream_t stream = NULL;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  PetscCallCUDA(cudaMemsetAsync(memory, 0, bytes, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host's memory is pageable, so CUDA has read it when the call returns. */
static PetscErrorCode Copy(void *to, const void *from, size_t bytes)
{
  cudaStream_t stream = NULL;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  PetscCallCUDA(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fetch(void *to, const void *from, size_t bytes)
{
  cudaStream_t stream = NULL;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  PetscCallCUDA(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream));
  PetscCallCUDA(cudaStreamSynchronize(stream));
  PetscCall(PetscLogGpuToCpuScalar((PetscLogDouble)bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Launch(SCGKernel kernel, int size, int64_t threads, const void *arguments)
{
  cudaStream_t stream = NULL;

  PetscFunctionBegin;
  PetscCall(GetStream(&stream));
  PetscCallCUDA(SCGCudaLaunch(kernel, size, threads, arguments, stream));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Holds(Mat A, PetscBool *holds)
{
  PetscBool bound;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, holds, MATSEQAIJCUSPARSE, MATMPIAIJCUSPARSE, ""));
  PetscCall(MatBoundToCPU(A, &bound));
  if (bound) *holds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row starts of MatSeqAIJGetCSRAndMemType() leave the empty rows out where those are many, as in the block of the ghosts. */
static PetscErrorCode Lend(Mat block, SCGDeviceRows *rows)
{
  const SCGCusparseIndex *start, *column;
  PetscScalar            *value;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetCSRAndMemType(block, NULL, NULL, &value, NULL));
  PetscCall(MatSeqAIJCUSPARSEGetIJ(block, PETSC_FALSE, &start, &column));
  *rows = (SCGDeviceRows){.start = start, .column = column, .value = (const double *)value, .index_bytes = sizeof(*start)};
  PetscCall(MatSeqAIJCUSPARSERestoreIJ(block, PETSC_FALSE, &start, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGDeviceFindCUDA(Vec x, const SCGDevice **device)
{
  static const SCGDevice cuda = {"fused, CUDA", PETSC_MEMTYPE_CUDA, Allocate, Release, Clear, Copy, Fetch, Launch, Holds, Lend};
  PetscBool              suits, bound;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)x, &suits, VECSEQCUDA, VECMPICUDA, ""));
  PetscCall(VecBoundToCPU(x, &bound));
  *device = suits && !bound ? &cuda : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
