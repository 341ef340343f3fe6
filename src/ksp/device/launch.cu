/* The kernels as CUDA compiles them. This is all that nvcc sees, and it is free of PETSc. */
#include "launch.h"
#include "fillkernels.h"
#include "stagekernels.h"
#include "vectorkernels.h"

#define BLOCK 256 /* threads: a multiple of the warp */

SCG_FUNCTION void SCGStoreWarpSum(double *sum, double value, int lane)
{
  SCG_UNROLL
  for (int distance = SCG_WARP / 2; distance > 0; distance /= 2) value += __shfl_down_sync(~0U, value, distance, SCG_WARP);
  if (lane == 0) *sum = value;
}

SCG_FUNCTION unsigned long long SCGAtomicAddLong(unsigned long long *target, unsigned long long value)
{
  return atomicAdd(target, value);
}

SCG_FUNCTION int32_t SCGAtomicAdd(int32_t *target, int32_t value)
{
  return atomicAdd(target, value);
}

SCG_FUNCTION int32_t SCGAtomicMax(int32_t *target, int32_t value)
{
  return atomicMax(target, value);
}

SCG_FUNCTION int32_t SCGAtomicCompareAndSwap(int32_t *target, int32_t expected, int32_t value)
{
  return atomicCAS(target, expected, value);
}

SCG_FUNCTION int64_t Thread()
{
  return (int64_t)blockIdx.x * BLOCK + threadIdx.x;
}

#define DEFINE_PLAIN(name, Arguments) \
  static __global__ void __launch_bounds__(BLOCK) name(const Arguments arguments, int64_t threads) \
  { \
    if (Thread() < threads) SCG##name(&arguments, Thread()); \
  }
#define DEFINE_SIZED(name, Arguments) \
  template <int size> static __global__ void __launch_bounds__(BLOCK) name(const Arguments arguments, int64_t threads) \
  { \
    if (Thread() < threads) SCG##name(&arguments, size, Thread()); \
  }
SCG_PLAIN_KERNELS(DEFINE_PLAIN)
SCG_SIZED_KERNELS(DEFINE_SIZED)

#define LIST_PLAIN(name, Arguments) {(const void *)name},
#define LIST_SIZED(name, Arguments) {(const void *)name<1>, (const void *)name<2>, (const void *)name<3>, (const void *)name<4>, (const void *)name<5>, (const void *)name<6>, (const void *)name<7>, (const void *)name<8>},
static const void *const kernels[SCG_KERNELS][SCG_LARGEST_NODE] = {SCG_PLAIN_KERNELS(LIST_PLAIN) SCG_SIZED_KERNELS(LIST_SIZED)};

cudaError_t SCGCudaLaunch(SCGKernel kernel, int size, int64_t threads, const void *arguments, cudaStream_t stream)
{
  void *list[] = {const_cast<void *>(arguments), &threads};

  return cudaLaunchKernel(kernels[kernel][size - 1], dim3((unsigned)((threads + BLOCK - 1) / BLOCK)), dim3(BLOCK), list, 0, stream);
}
