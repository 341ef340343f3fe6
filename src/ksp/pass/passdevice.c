/* The fused back end on a device. A pass is one launch for each multi-vector operation, and one wait if it has inner products. */
#include "kernels.h"

#define TRANSFORM_THREADS 131072 /* These threads fill a large GPU, and their waiting results take little memory. */

_Static_assert(SCG_LAUNCH_UPDATES == SCG_PASS_UPDATES && SCG_LAUNCH_DOTS == SCG_PASS_DOTS, "one launch takes all the updates and dots of a pass");

static inline PetscInt ProductsOf(const SCGArrayMulti *multi)
{
  return multi->n * (!!multi->w[0] + !!multi->w[1]);
}

/* Gives the launch the columns of the multi-vector operation from `first` on, as many as fit. The partial sums are those of the whole multi-vector operation. */
static void TakeColumns(const SCGArrayMulti *multi, PetscInt first, double *partial, SCGPassArguments *launch)
{
  launch->columns = (int)PetscMin(multi->n - first, SCG_LAUNCH_COLUMNS);
  launch->y       = (double *)multi->y;
  launch->b       = first ? 1 : (double)PetscRealPart(multi->b);
  for (int k = 0; k < 2; k++) {
    launch->w[k]        = (const double *)multi->w[k];
    launch->products[k] = multi->w[k] ? partial + (k * multi->n + first) * launch->tiles : NULL;
  }
  for (int j = 0; j < launch->columns; j++) {
    launch->X[j] = (const double *)multi->X[first + j];
    launch->c[j] = multi->y ? (double)PetscRealPart(multi->c[first + j]) : 0;
  }
}

static void TakeUpdatesAndDots(const SCGArrayPass *pass, SCGPassArguments *launch)
{
  launch->updates = (int)pass->updates;
  launch->dots    = (int)pass->dots;
  for (PetscInt k = 0; k < pass->updates; k++) {
    launch->update[k].x = (const double *)pass->update[k].x;
    launch->update[k].y = (double *)pass->update[k].y;
    launch->update[k].a = (double)PetscRealPart(pass->update[k].a);
    launch->update[k].b = (double)PetscRealPart(pass->update[k].b);
  }
  for (PetscInt k = 0; k < pass->dots; k++) {
    launch->dot[k].x        = (const double *)pass->dot[k].x;
    launch->dot[k].y        = (const double *)pass->dot[k].y;
    launch->dot[k].weighted = pass->dot[k].weighted;
  }
}

/* Adds up so many sums, of so many partial sums each, and fetches them. Each round writes behind what it reads. */
static PetscErrorCode FetchSums(const SCGDevice *device, PetscInt count, int64_t summands, double *partial, PetscScalar sums[])
{
  PetscFunctionBegin;
  while (summands > 1) {
    const SCGSumArguments round = {.summands = summands, .parts = SCGGroupsOf(SCG_SUMMANDS, summands), .from = partial, .to = partial + count * summands};

    PetscCall(SCGDeviceLaunch(device, SCG_AddUp, 1, count * round.parts * SCG_WARP, &round));
    partial  = round.to;
    summands = round.parts;
  }
  PetscCall(device->fetch(sums, partial, (size_t)count * sizeof(double)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The updates and the dots join the last launch. */
PetscErrorCode SCGPassRunOnDevice(SCGBackend *backend, const SCGArrayPass *pass)
{
  const SCGDevice *device = backend->device;
  const PetscInt   count  = pass->dots + ProductsOf(&pass->multi[0]) + ProductsOf(&pass->multi[1]);
  const int64_t    tiles  = SCGGroupsOf(SCG_TILE, backend->rows);
  SCGPassArguments launch = {.rows = backend->rows, .tiles = tiles};

  PetscFunctionBegin;
  if (!tiles) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGDeviceScratchGet(&backend->work, device, (size_t)((count + 1) * (tiles + 2 * SCGGroupsOf(SCG_SUMMANDS, tiles) + 1)) * sizeof(double)));
  launch.sums = (double *)backend->work.memory;
  for (const SCGArrayMulti *multi = pass->multi; multi < pass->multi + SCG_PASS_MULTIS; multi++) {
    for (PetscInt first = 0; first < multi->n; first += SCG_LAUNCH_COLUMNS) {
      if (launch.columns) PetscCall(SCGDeviceLaunch(device, SCG_RunPass, 1, tiles * SCG_WARP, &launch));
      TakeColumns(multi, first, launch.sums + (multi->sums - pass->sums) * tiles, &launch);
    }
  }
  TakeUpdatesAndDots(pass, &launch);
  if (launch.columns || launch.updates || launch.dots) PetscCall(SCGDeviceLaunch(device, SCG_RunPass, 1, tiles * SCG_WARP, &launch));
  if (count) PetscCall(FetchSums(device, count, tiles, launch.sums, pass->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T and the addresses of the vectors are too many for a kernel's arguments, so they go to the device in one table. */
PetscErrorCode SCGTransformOnDevice(SCGBackend *backend, PetscInt n, PetscScalar *const X[], PetscInt p, const PetscScalar T[])
{
  const SCGDevice      *device    = backend->device;
  SCGTransformArguments transform = {.rows = backend->rows, .threads = PetscMin(backend->rows, TRANSFORM_THREADS), .n = (int)n, .p = (int)p, .pitch = (int)SCGGroupsOf(SCG_HELD_COLUMNS, p) * SCG_HELD_COLUMNS};
  const size_t          entries = (size_t)n * (size_t)transform.pitch, bytes = entries * sizeof(double) + (size_t)n * sizeof(*X);
  double               *table = NULL, *copy;

  PetscFunctionBegin;
  PetscCall(SCGScratchGet(&backend->block, bytes, &table));
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt k = 0; k < transform.pitch; k++) table[j * transform.pitch + k] = k < p ? (double)PetscRealPart(T[k * n + j]) : 0;
  }
  PetscCall(PetscMemcpy(table + entries, X, (size_t)n * sizeof(*X)));
  PetscCall(SCGDeviceScratchGet(&backend->work, device, bytes + (size_t)(transform.threads * (transform.pitch - SCG_HELD_COLUMNS)) * sizeof(double)));
  copy              = (double *)backend->work.memory;
  transform.T       = copy;
  transform.X       = (double *const *)(copy + entries);
  transform.waiting = copy + bytes / sizeof(double);
  PetscCall(device->copy(copy, table, bytes));
  PetscCall(SCGDeviceLaunch(device, SCG_Transform, 1, transform.threads, &transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  These are estimates for a GPU that moves 2.5 TB/s, and are not measured. There a flop of cuSPARSE's product moves 10 bytes, and so takes 4 ps.
  A launch takes 4 microseconds, a wait 10, and a flop of the host 0.4 ns. On several ranks each product waits for the device before it sends its ghosts.
*/
SCGSpeeds SCGSpeedsOfDevice(PetscMPIInt ranks)
{
  const PetscReal launch = 1000000, wait = 2500000;

  return (SCGSpeeds){.entry = (PetscReal)0.8, .transform = (PetscReal)0.02, .host = 100, .launch = launch, .wait = wait, .halo = ranks > 1 ? wait + 2 * launch : 0};
}
