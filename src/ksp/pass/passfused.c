/* The fused back end: hands the local arrays of a pass to the kernels, and sums their inner products over the ranks. */
#include "kernels.h"

typedef PetscErrorCode ReadFn(Vec, const PetscScalar **);
typedef PetscErrorCode WriteFn(Vec, PetscScalar **);

/* Gets, or restores, the array of every vector in the pass. */
static PetscErrorCode EachArray(const SCGPass *pass, SCGArrayPass *arrays, ReadFn *reads, WriteFn *writes)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < SCG_PASS_SWEEPS; k++) {
    const SCGSweep *sweep = &pass->sweep[k];

    for (PetscInt j = 0; j < sweep->n; j++) PetscCall(reads(sweep->X[j], &arrays->sweep[k].X[j]));
    if (sweep->n && sweep->y) PetscCall(writes(sweep->y, &arrays->sweep[k].y));
    if (sweep->n && sweep->w) PetscCall(reads(sweep->w, &arrays->sweep[k].w));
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

/* Lays the pass out in the scratch space. Gives the number of inner products, and the flops for each row. */
static PetscErrorCode Arrange(SCGBackend *backend, const SCGPass *pass, SCGArrayPass *arrays, PetscInt *sums, PetscInt *flops)
{
  const PetscInt needed  = pass->sweep[0].n + pass->sweep[1].n + SCG_PASS_DOTS;
  PetscInt       columns = 0;

  PetscFunctionBegin;
  if (needed > backend->room) {
    backend->room = 2 * needed;
    PetscCall(PetscFree2(backend->columns, backend->sums));
    PetscCall(PetscMalloc2(backend->room, &backend->columns, backend->room, &backend->sums));
  }
  arrays->updates = pass->updates;
  arrays->dots    = pass->dots;
  arrays->sums    = backend->sums;
  *sums           = pass->dots;
  *flops          = 0;
  for (PetscInt k = 0; k < SCG_PASS_SWEEPS; k++) {
    const SCGSweep *sweep = &pass->sweep[k];

    arrays->sweep[k] = (SCGArraySweep){.n = sweep->n, .X = backend->columns + columns, .c = sweep->c, .sums = backend->sums + *sums};
    columns += sweep->n;
    if (sweep->w) *sums += sweep->n;
    if (sweep->y) *flops += 2 * sweep->n;
  }
  for (PetscInt k = 0; k < pass->updates; k++) {
    arrays->update[k].a = pass->update[k].a;
    arrays->update[k].b = pass->update[k].b;
    *flops += pass->update[k].b == 0 ? 1 : 2 + (pass->update[k].b != 1);
  }
  *flops += 2 * *sums;
  PetscCall(PetscArrayzero(backend->sums, *sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SCGPassRun_Fused(SCGBackend *backend, const SCGPass *pass)
{
  SCGArrayPass arrays;
  PetscInt     sums = 0, flops = 0;
  PetscMPIInt  count;

  PetscFunctionBegin;
  PetscCall(Arrange(backend, pass, &arrays, &sums, &flops));
  PetscCall(EachArray(pass, &arrays, VecGetArrayRead, VecGetArray));
  backend->kernels->run(&arrays, backend->rows);
  PetscCall(EachArray(pass, &arrays, VecRestoreArrayRead, VecRestoreArray));
  PetscCall(PetscLogFlops((PetscLogDouble)flops * (PetscLogDouble)backend->rows));

  PetscCall(PetscMPIIntCast(sums, &count));
  if (count) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, backend->sums, count, MPIU_SCALAR, MPIU_SUM, backend->comm));
  for (PetscInt k = 0; k < pass->dots; k++) *pass->dot[k].value = arrays.sums[k];
  for (PetscInt k = 0; k < SCG_PASS_SWEEPS; k++) {
    if (pass->sweep[k].w) PetscCall(PetscArraycpy(pass->sweep[k].dots, arrays.sweep[k].sums, pass->sweep[k].n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ranks may differ in their kernels: they agree on every sum, because it is reduced. */
PetscErrorCode SCGBackendChooseFused(SCGBackend *backend, Vec model)
{
  PetscFunctionBegin;
  backend->kernels = &SCGKernels_Baseline;
#if defined(SCG_HAVE_AVX2)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) backend->kernels = &SCGKernels_AVX2;
#endif
  backend->name = backend->kernels->name;
  backend->run  = SCGPassRun_Fused;
  PetscCall(VecGetLocalSize(model, &backend->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
