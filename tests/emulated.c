/*
  Each vector has an array on the "device" beside its own, and only the calls that end in AndMemType give that one.
  Whichever array is not current is filled with NaN, and so is new memory. PETSc's own vector calls work on the host's array.
*/
#include "emulated.h"
#include "device/device.h"
#include "device/fillkernels.h"
#include "device/stagekernels.h"
#include "device/vectorkernels.h"
#include <petsc/private/vecimpl.h>

#define POISON 0xff /* in every byte: NaN in either precision, and -1 as an index */
#define LOANS  6    /* arrays of matrices that are lent at one time */

Emulated emulated;

static PetscInt outstanding; /* allocations */
static PetscInt warp_sums;   /* that the running thread has joined */

SCG_FUNCTION void SCGStoreWarpSum(double *sum, double value, int lane)
{
  *sum = lane ? *sum + value : value;
  warp_sums++;
}

SCG_FUNCTION unsigned long long SCGAtomicAddLong(unsigned long long *target, unsigned long long value)
{
  return (*target += value) - value;
}

SCG_FUNCTION int32_t SCGAtomicAdd(int32_t *target, int32_t value)
{
  return (*target += value) - value;
}

SCG_FUNCTION int32_t SCGAtomicMax(int32_t *target, int32_t value)
{
  const int32_t held = *target;

  *target = PetscMax(held, value);
  return held;
}

SCG_FUNCTION int32_t SCGAtomicCompareAndSwap(int32_t *target, int32_t expected, int32_t value)
{
  const int32_t held = *target;

  if (held == expected) *target = value;
  return held;
}

#define RUN_PLAIN(name, Arguments) \
  case SCG_##name: \
    SCG##name((const Arguments *)arguments, thread); \
    return (PetscBool)(size == 1);
#define RUN_SIZED(name, Arguments) \
  case SCG_##name: \
    SCG##name((const Arguments *)arguments, size, thread); \
    return (PetscBool)(size >= 1 && size <= SCG_LARGEST_NODE);

/* Tells whether a GPU has this kernel. */
static PetscBool RunThread(SCGKernel kernel, int size, const void *arguments, int64_t thread)
{
  switch (kernel) {
    SCG_PLAIN_KERNELS(RUN_PLAIN)
    SCG_SIZED_KERNELS(RUN_SIZED)
  default:
    return PETSC_FALSE;
  }
}

/* The last warp runs first, so a kernel cannot come to rely on their order. */
static PetscErrorCode Launch(SCGKernel kernel, int size, int64_t threads, const void *arguments)
{
  PetscFunctionBeginUser;
  PetscCheck(threads > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Kernel %d has no threads", (int)kernel);
  emulated.launches++;
  for (int64_t first = (threads - 1) / SCG_WARP * SCG_WARP; first >= 0; first -= SCG_WARP) {
    PetscInt joined = 0;

    for (int lane = 0; lane < SCG_WARP; lane++) {
      warp_sums = 0;
      if (first + lane < threads) PetscCheck(RunThread(kernel, size, arguments, first + lane), PETSC_COMM_SELF, PETSC_ERR_PLIB, "There is no kernel %d of size %d", (int)kernel, size);
      PetscCheck(!lane || warp_sums == joined, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The threads of a warp part in kernel %d", (int)kernel);
      joined = warp_sums;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not by PetscMalloc(), so that a sanitizer sees its exact bounds. */
static void *Poisoned(size_t bytes)
{
  void *memory = malloc(bytes);

  return memory ? memset(memory, POISON, bytes) : NULL;
}

static PetscErrorCode Allocate(size_t bytes, void **memory)
{
  *memory = ++emulated.allocations == emulated.refused ? NULL : Poisoned(bytes);
  outstanding += *memory != NULL;
  return PETSC_SUCCESS;
}

static PetscErrorCode Release(void *memory)
{
  free(memory);
  outstanding--;
  return PETSC_SUCCESS;
}

static PetscErrorCode Clear(void *memory, size_t bytes)
{
  return PetscMemzero(memory, bytes);
}

static PetscErrorCode Copy(void *to, const void *from, size_t bytes)
{
  return PetscMemcpy(to, from, bytes);
}

static PetscErrorCode Fetch(void *to, const void *from, size_t bytes)
{
  emulated.waits++;
  return PetscMemcpy(to, from, bytes);
}

/* Every AIJ matrix counts as one on the device. */
static PetscErrorCode Holds(Mat A, PetscBool *holds)
{
  return PetscObjectTypeCompareAny((PetscObject)A, holds, MATSEQAIJ, MATMPIAIJ, "");
}

static void *loans[LOANS];

/* A copy, which takes the place of the oldest one. */
static void *Loan(const void *array, size_t bytes)
{
  static int next;
  void     **loan = &loans[next++ % LOANS];

  free(*loan);
  *loan = malloc(bytes);
  return *loan ? memcpy(*loan, array, bytes) : NULL;
}

static PetscErrorCode Lend(Mat block, SCGDeviceRows *rows)
{
  const PetscInt *start, *column;
  PetscScalar    *value;
  PetscInt        n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(block, &n, NULL));
  PetscCall(MatSeqAIJGetCSRAndMemType(block, &start, &column, &value, NULL));
  rows->start       = Loan(start, (size_t)(n + 1) * sizeof(*start));
  rows->column      = Loan(column, (size_t)start[n] * sizeof(*column));
  rows->value       = (const double *)Loan(value, (size_t)start[n] * sizeof(*value));
  rows->index_bytes = sizeof(*start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDevice(PETSC_UNUSED Vec x, const SCGDevice **device)
{
  static const SCGDevice own = {"fused, emulated", PETSC_MEMTYPE_HOST, Allocate, Release, Clear, Copy, Fetch, Launch, Holds, Lend};

  *device = &own;
  return PETSC_SUCCESS;
}

typedef enum {
  HOST,
  DEVICE
} Place;

typedef enum {
  READ,
  WRITE,
  BOTH
} Access;

typedef struct {
  PetscScalar   *device;
  PetscBool      current[2]; /* at each place */
  struct _VecOps standard;
} Mirror;

static PetscErrorCode GetMirror(Vec x, Mirror **mirror)
{
  PetscContainer container;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectQuery((PetscObject)x, EMULATED, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the array at this place current, unless it is only to be written, and gives it. */
static PetscErrorCode GetArrayAt(Vec x, Place place, Access access, PetscScalar **array)
{
  const size_t bytes = (size_t)x->map->n * sizeof(PetscScalar);
  PetscScalar *arrays[2];
  Mirror      *mirror;

  PetscFunctionBeginUser;
  PetscCall(GetMirror(x, &mirror));
  arrays[HOST]   = *(PetscScalar **)x->data;
  arrays[DEVICE] = mirror->device;
  if (!mirror->current[place] && access != WRITE) PetscCall(PetscMemcpy(arrays[place], arrays[!place], bytes));
  if (mirror->current[!place] && access != READ && bytes) memset(arrays[!place], POISON, bytes);
  mirror->current[place] = PETSC_TRUE;
  if (access != READ) mirror->current[!place] = PETSC_FALSE;
  if (array) *array = arrays[place];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): Entry is a type */
#define DEFINE_ACCESS(name, Entry, access) \
  static PetscErrorCode name##OnHost(Vec x, Entry **array) \
  { \
    return GetArrayAt(x, HOST, access, (PetscScalar **)array); \
  } \
  static PetscErrorCode name##OnDevice(Vec x, Entry **array, PetscMemType *memory) \
  { \
    if (memory) *memory = PETSC_MEMTYPE_HOST; \
    return GetArrayAt(x, DEVICE, access, (PetscScalar **)array); \
  }
/* NOLINTEND(bugprone-macro-parentheses) */
DEFINE_ACCESS(Read, const PetscScalar, READ)
DEFINE_ACCESS(Write, PetscScalar, WRITE)
DEFINE_ACCESS(Change, PetscScalar, BOTH)

/* PETSc's own calls that do not ask for the host's array before they use it or swap it. */
#define DEFINE_ON_HOST(name, parameters, ...) \
  static PetscErrorCode name##OnHost parameters \
  { \
    Mirror *mirror; \
\
    PetscFunctionBeginUser; \
    PetscCall(GetArrayAt(x, HOST, BOTH, NULL)); \
    PetscCall(GetMirror(x, &mirror)); \
    PetscCall(mirror->standard.name(__VA_ARGS__)); \
    PetscFunctionReturn(PETSC_SUCCESS); \
  }
DEFINE_ON_HOST(placearray, (Vec x, const PetscScalar *array), x, array)
DEFINE_ON_HOST(resetarray, (Vec x), x)

/* PETSc's own way lends a part of the host's array, which it has asked for only to read. */
static PetscErrorCode GetSubVector(Vec x, IS rows, Vec *part)
{
  PetscFunctionBeginUser;
  PetscCall(GetArrayAt(x, HOST, BOTH, NULL));
  x->ops->getsubvector = NULL;
  PetscCall(VecGetSubVector(x, rows, part));
  x->ops->getsubvector = GetSubVector;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Duplicate(Vec x, Vec *copy)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)x), copy));
  PetscCall(VecSetLayout(*copy, x->map));
  PetscCall(VecSetType(*copy, EMULATED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DuplicateSeveral(Vec x, PetscInt count, Vec *copies[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, copies));
  for (PetscInt k = 0; k < count; k++) PetscCall(Duplicate(x, &(*copies)[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Vec x)
{
  Mirror *mirror;

  PetscFunctionBeginUser;
  PetscCall(GetMirror(x, &mirror));
  PetscCall(mirror->standard.destroy(x));
  PetscCall(PetscObjectComposeFunction((PetscObject)x, SCG_GET_DEVICE, NULL));
  free(mirror->device);
  PetscCall(PetscFree(mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Vec x)
{
  PetscContainer container;
  PetscMPIInt    ranks;
  Mirror        *mirror;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)x), &ranks));
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, NULL)); /* or PETSc takes a vector that was a standard one to be one still */
  PetscCall(VecSetType(x, VECSTANDARD));
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, ranks == 1 ? VECSEQ EMULATED : VECMPI EMULATED));
  PetscCall(PetscNew(&mirror));
  *mirror = (Mirror){.device = (PetscScalar *)Poisoned((size_t)x->map->n * sizeof(PetscScalar)), .current = {PETSC_TRUE, PETSC_FALSE}, .standard = *x->ops};
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, mirror));
  PetscCall(PetscObjectCompose((PetscObject)x, EMULATED, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PetscObjectComposeFunction((PetscObject)x, SCG_GET_DEVICE, GetDevice));
  x->ops->getarrayread            = ReadOnHost;
  x->ops->getarraywrite           = WriteOnHost;
  x->ops->getarray                = ChangeOnHost;
  x->ops->getarrayreadandmemtype  = ReadOnDevice;
  x->ops->getarraywriteandmemtype = WriteOnDevice;
  x->ops->getarrayandmemtype      = ChangeOnDevice;
  x->ops->placearray              = placearrayOnHost;
  x->ops->resetarray              = resetarrayOnHost;
  x->ops->getsubvector            = GetSubVector;
  x->ops->duplicate               = Duplicate;
  x->ops->duplicatevecs           = DuplicateSeveral;
  x->ops->destroy                 = Destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finalize(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < LOANS; k++) free(loans[k]);
  PetscCheck(!outstanding, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%" PetscInt_FMT " arrays on the device were not freed", outstanding);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EmulatedRegister(void)
{
  const char *const names[] = {EMULATED, VECSEQ EMULATED, VECMPI EMULATED};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) PetscCall(VecRegister(names[k], Create));
  PetscCall(PetscRegisterFinalize(Finalize));
  PetscFunctionReturn(PETSC_SUCCESS);
}
