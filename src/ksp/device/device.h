/*
  A device that runs our own kernels on PETSc's vectors and matrices, where they lie. This folder has the kernels, and CUDA as such a device.
  It knows nothing of the solver. Work is queued on one stream with PETSc's own, and only fetch() waits for it.
*/
#pragma once

#include "arguments.h"
#include "compat.h"

typedef struct {
  const char  *name;
  PetscMemType memory;
  /* Gives NULL if the device has no more memory. Any other failure is an error. */
  PetscErrorCode (*allocate)(size_t bytes, void **memory);
  PetscErrorCode (*release)(void *memory);
  PetscErrorCode (*clear)(void *memory, size_t bytes);
  /* Copies to the device, from the host or from the device. The host's memory may be used again at once. */
  PetscErrorCode (*copy)(void *to, const void *from, size_t bytes);
  /* Copies to the host, after all the work that has been queued. */
  PetscErrorCode (*fetch)(void *to, const void *from, size_t bytes);
  /* The size is that of a node, and 1 for a kernel that has no nodes. */
  PetscErrorCode (*launch)(SCGKernel kernel, int size, int64_t threads, const void *arguments);
  /* Tells whether this is an AIJ matrix on the device. All ranks get the same answer. */
  PetscErrorCode (*holds)(Mat A, PetscBool *holds);
  /* Gives the arrays of a sequential block of such a matrix. They last until that changes. */
  PetscErrorCode (*lend)(Mat block, SCGDeviceRows *rows);
} SCGDevice;

/* A Vec of any other type may name its device by a composed function of this name, as those of the tests do. */
#define SCG_GET_DEVICE "KSPSCGGetDevice_C"
typedef PetscErrorCode SCGGetDeviceFn(Vec x, const SCGDevice **device);

SCGGetDeviceFn SCGDeviceFind, SCGDeviceFindCUDA;

/* Memory on a device that grows on demand, and stays for the next solve. */
typedef struct {
  const SCGDevice *device;
  void            *memory;
  size_t           bytes;
} SCGDeviceScratch;

PetscErrorCode SCGDeviceScratchGet(SCGDeviceScratch *scratch, const SCGDevice *device, size_t bytes);
PetscErrorCode SCGDeviceScratchReset(SCGDeviceScratch *scratch);
PetscErrorCode SCGDeviceLaunch(const SCGDevice *device, SCGKernel kernel, int size, int64_t threads, const void *arguments);
PetscErrorCode SCGDeviceLendMatrix(const SCGDevice *device, Mat A, SCGDeviceRows *own, SCGDeviceRows *ghosts);
PetscErrorCode SCGDeviceRowMaxima(const SCGDevice *device, Mat A, Vec largest);

/* The number of groups of this size that hold so many items. */
static inline int64_t SCGGroupsOf(int64_t size, int64_t items)
{
  return (items + size - 1) / size;
}
