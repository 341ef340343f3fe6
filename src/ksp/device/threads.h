/*
  What the threads of a kernel can do together. Whoever includes the kernels defines these: launch.cu for a GPU, and the tests
  for a device that runs one thread after another. No kernel has a barrier or shared memory, so the same source serves both.

  A kernel is a function of its arguments, the size of a node, and the number of its thread.
*/
#pragma once

#include "arguments.h"
#include <float.h>
#include <math.h>

/* Stores the sum of the values of a warp's threads. All of them must make the call. */
SCG_FUNCTION void SCGStoreWarpSum(double *sum, double value, int lane);

/* These give what the target held before. */
SCG_FUNCTION unsigned long long SCGAtomicAddLong(unsigned long long *target, unsigned long long value);
SCG_FUNCTION int32_t            SCGAtomicAdd(int32_t *target, int32_t value);
SCG_FUNCTION int32_t            SCGAtomicMax(int32_t *target, int32_t value);
SCG_FUNCTION int32_t            SCGAtomicCompareAndSwap(int32_t *target, int32_t expected, int32_t value);

/* Raises the target to the value. Most threads find that done already, and so do not queue for it. */
SCG_FUNCTION void SCGRaise(int32_t *target, int32_t value)
{
  if (*target < value) (void)SCGAtomicMax(target, value);
}
