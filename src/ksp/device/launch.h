/* What launch.cu offers to C. */
#pragma once

#include "arguments.h"
#include <cuda_runtime_api.h>

#if defined(__cplusplus)
extern "C" {
#endif

/* Queues a kernel on the stream, with a copy of its arguments. There must be at least one thread. */
cudaError_t SCGCudaLaunch(SCGKernel kernel, int size, int64_t threads, const void *arguments, cudaStream_t stream);

#if defined(__cplusplus)
}
#endif
