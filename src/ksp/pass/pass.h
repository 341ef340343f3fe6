/*
  A pass is a batch of vector work with at most one global reduction. Its parts take effect in this order: multi-vector operations,
  updates, dots. A back end runs passes, and multiplies a set of vectors by a small matrix.
*/
#pragma once

#include "device/device.h"
#include "measures.h"

#define SCG_PASS_MULTIS  2
#define SCG_PASS_UPDATES 4
#define SCG_PASS_DOTS    10
#define SCG_PASS_EXTRAS  3

/* One reading of n columns X: y = b y + X c unless y is NULL, and dots[k] = X^H w[k] for each w that is given. */
typedef struct {
  PetscInt           n;
  Vec               *X;
  Vec                y; /* neither a column nor a w; it is not read where b = 0 */
  PetscScalar        b;
  const PetscScalar *c;
  Vec                w[2]; /* the second only with the first */
  PetscScalar       *dots[2];
} SCGMulti;

/* y = a x + b y; y is not read where b = 0, and may then be x. */
typedef struct {
  Vec         y, x;
  PetscScalar a, b;
} SCGUpdate;

/* value = x^H y, or |W x|^2 for the diagonal W that is in y */
typedef struct {
  Vec          x, y;
  PetscBool    weighted;
  PetscScalar *value;
} SCGDot;

/* Numbers that are summed in the reduction: each is replaced by its sum over the ranks. */
typedef struct {
  PetscInt     count;
  PetscScalar *values;
} SCGExtraSums;

typedef struct {
  SCGMulti     multi[SCG_PASS_MULTIS]; /* unused where n = 0 */
  SCGUpdate    update[SCG_PASS_UPDATES];
  SCGDot       dot[SCG_PASS_DOTS];
  SCGExtraSums extra[SCG_PASS_EXTRAS];
  PetscInt     updates, dots, extras;
} SCGPass;

/* Memory that grows on demand, and stays for the next solve. */
typedef struct {
  void  *memory;
  size_t bytes;
} SCGScratch;

typedef struct SCGBackend SCGBackend;
struct SCGBackend {
  const char *name; /* NULL until one is chosen */
  /* Leaves this rank's inner products in sums: those of the dots, and then those of each multi-vector operation. */
  PetscErrorCode (*run)(SCGBackend *, const SCGPass *, PetscScalar sums[]);
  /* Replaces the first p of the n vectors X by X T, and spoils the others. The array may be reordered. T is n x p, by columns. */
  PetscErrorCode (*transform)(SCGBackend *, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[]);
  SCGSpeeds                speeds;
  MPI_Comm                 comm;
  PetscMPIInt              rank;
  PetscBool                offloaded; /* the vectors may be elsewhere than on the host */
  PetscBool                fused;     /* our own kernels do the work, and so a matrix may be packed too */
  PetscBool                blocking;  /* the Vec type has no local inner products, so the sums are global already */
  const SCGDevice         *device;    /* that runs those kernels, or NULL */
  const struct SCGKernels *kernels;   /* those for the host */
  PetscInt                 rows;
  SCGDeviceScratch         work;
  SCGScratch               sums, arrays, block;
  Vec                      spare;
};

PetscErrorCode SCGScratchGet(SCGScratch *scratch, size_t bytes, void *pointer);
PetscErrorCode SCGScratchReset(SCGScratch *scratch);

PetscErrorCode SCGBackendChoose(SCGBackend *backend, Vec model, PetscBool fused, PetscBool gpu);
PetscErrorCode SCGBackendChooseVec(SCGBackend *backend, Vec model);
PetscErrorCode SCGBackendChooseFused(SCGBackend *backend, Vec model);
PetscErrorCode SCGBackendTransform(SCGBackend *backend, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[]);
PetscErrorCode SCGBackendNorm(SCGBackend *backend, SCGPass *pass, Vec x, PetscReal *norm);
PetscErrorCode SCGBackendWeightedNorm(SCGBackend *backend, SCGPass *pass, Vec weights, Vec x, PetscReal *norm);
PetscErrorCode SCGBackendReset(SCGBackend *backend);

PetscErrorCode SCGVecMap(const SCGDevice *device, SCGMap map, Vec x, Vec y);

PetscErrorCode SCGPassUpdate(SCGPass *pass, Vec y, PetscScalar a, Vec x, PetscScalar b);
PetscErrorCode SCGPassDot(SCGPass *pass, Vec x, Vec y, PetscScalar *value);
PetscErrorCode SCGPassSquare(SCGPass *pass, Vec weights, Vec x, PetscScalar *value);
PetscErrorCode SCGPassAddSums(SCGPass *pass, PetscInt count, PetscScalar values[]);
PetscErrorCode SCGPassRun(SCGPass *pass, SCGBackend *backend, PetscLogEvent event);

/* Whether a sum of squares has neither overflowed nor lost digits to underflow. */
static inline PetscBool SCGInRange(PetscReal square)
{
  return (PetscBool)(square > PETSC_REAL_MIN / PetscSqr(PETSC_MACHINE_EPSILON) && square < PETSC_MAX_REAL * PETSC_MACHINE_EPSILON);
}

/* A power of two near this size, with a finite reciprocal. Scaling by it changes no rounding. */
static inline PetscReal SCGUnit(PetscReal size)
{
  return PetscPowReal(2, PetscFloorReal(PetscLog2Real(PetscClipInterval(size, PETSC_REAL_MIN, 1 / PETSC_REAL_MIN))));
}
