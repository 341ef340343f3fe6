/* The fused back end: hands the local arrays of a pass, or of a transformation, to the kernels of the host or of a device. */
#include "kernels.h"
#include "package.h"

typedef PetscErrorCode ReadFn(Vec, const PetscScalar **);
typedef PetscErrorCode WriteFn(Vec, PetscScalar **);

/* These give the array where it lies. */
static PetscErrorCode GetToRead(Vec x, const PetscScalar **array)
{
  return VecGetArrayReadAndMemType(x, array, NULL);
}

static PetscErrorCode GetToWrite(Vec x, PetscScalar **array)
{
  return VecGetArrayAndMemType(x, array, NULL);
}

/* Gets, or restores, the array of every vector in the pass. */
static PetscErrorCode EachArray(const SCGPass *pass, SCGArrayPass *arrays, ReadFn *reads, WriteFn *writes)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < SCG_PASS_MULTIS; k++) {
    const SCGMulti *multi = &pass->multi[k];

    if (!multi->n) continue;
    for (PetscInt j = 0; j < multi->n; j++) PetscCall(reads(multi->X[j], &arrays->multi[k].X[j]));
    if (multi->y) PetscCall(writes(multi->y, &arrays->multi[k].y));
    for (int j = 0; j < 2 && multi->w[j]; j++) PetscCall(reads(multi->w[j], &arrays->multi[k].w[j]));
  }
  for (PetscInt k = 0; k < pass->updates; k++) {
    PetscCall(reads(pass->update[k].x, &arrays->update[k].x));
    PetscCall(writes(pass->update[k].y, &arrays->update[k].y));
  }
  for (PetscInt k = 0; k < pass->dots; k++) {
    PetscCall(reads(pass->dot[k].x, &arrays->dot[k].x));
    PetscCall(reads(pass->dot[k].y, &arrays->dot[k].y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SCGPassRun_Fused(SCGBackend *backend, const SCGPass *pass, PetscScalar sums[])
{
  SCGArrayPass        arrays;
  const PetscScalar **columns = NULL;
  PetscInt            flops   = 2 * pass->dots; /* for each row */

  PetscFunctionBegin;
  PetscCall(SCGScratchGet(&backend->arrays, (size_t)(pass->multi[0].n + pass->multi[1].n + 1) * sizeof(*columns), &columns));
  arrays.updates = pass->updates;
  arrays.dots    = pass->dots;
  arrays.sums    = sums;
  sums += pass->dots;
  for (PetscInt k = 0; k < SCG_PASS_MULTIS; k++) {
    const SCGMulti *multi    = &pass->multi[k];
    const PetscInt  products = multi->n * (!!multi->w[0] + !!multi->w[1]);

    arrays.multi[k] = (SCGArrayMulti){.n = multi->n, .X = columns, .b = multi->b, .c = multi->c, .sums = sums};
    columns += multi->n;
    sums += products;
    flops += 2 * products + (multi->y ? 2 * multi->n : 0);
  }
  for (PetscInt k = 0; k < pass->updates; k++) {
    arrays.update[k].a = pass->update[k].a;
    arrays.update[k].b = pass->update[k].b;
    flops += pass->update[k].b == 0 ? 1 : 2 + (pass->update[k].b != 1);
  }
  for (PetscInt k = 0; k < pass->dots; k++) arrays.dot[k].weighted = pass->dot[k].weighted;
  PetscCall(EachArray(pass, &arrays, GetToRead, GetToWrite));
  if (backend->device) PetscCall(SCGPassRunOnDevice(backend, &arrays));
  else backend->kernels->run(&arrays, backend->rows);
  PetscCall(EachArray(pass, &arrays, VecRestoreArrayReadAndMemType, VecRestoreArrayAndMemType));
  PetscCall(PetscLogFlops((PetscLogDouble)flops * (PetscLogDouble)backend->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SCGTransform_Fused(SCGBackend *backend, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[])
{
  PetscScalar **x = NULL, *block = NULL;

  PetscFunctionBegin;
  PetscCall(SCGScratchGet(&backend->arrays, (size_t)n * sizeof(*x), &x));
  for (PetscInt j = 0; j < n; j++) PetscCall(GetToWrite(X[j], &x[j]));
  if (backend->device) PetscCall(SCGTransformOnDevice(backend, n, x, p, T));
  else {
    PetscCall(SCGScratchGet(&backend->block, (size_t)n * SCG_TRANSFORM_ROWS * sizeof(*block), &block));
    backend->kernels->transform(n, x, p, T, backend->rows, block);
  }
  for (PetscInt j = 0; j < n; j++) PetscCall(VecRestoreArrayAndMemType(X[j], &x[j]));
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)(n * p) * (PetscLogDouble)backend->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks may differ in their kernels: they agree on every sum, because it is reduced. */
PetscErrorCode SCGBackendChooseFused(SCGBackend *backend, Vec model)
{
  const SCGSpeeds host = {.entry = (PetscReal)0.35, .transform = (PetscReal)0.04, .host = 1}; /* as `bench/run costs` measures them */
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(backend->comm, &ranks));
  backend->kernels = &SCGKernels_Baseline;
#if defined(SCG_HAVE_AVX2)
  if (SCGRunsAVX2()) backend->kernels = &SCGKernels_AVX2;
#endif
  backend->name      = backend->device ? backend->device->name : backend->kernels->name;
  backend->blocking  = PETSC_FALSE;
  backend->run       = SCGPassRun_Fused;
  backend->transform = SCGTransform_Fused;
  backend->speeds    = backend->device ? SCGSpeedsOfDevice(ranks) : host;
  PetscCall(VecGetLocalSize(model, &backend->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
