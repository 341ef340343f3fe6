/*
  Vector work in batches. A pass is one batch, with at most one global reduction.
  Its parts take effect in this order: multi-vector operations, updates, dots.

  This folder builds passes and runs them on a back end: Vec calls, fused loops on the host, or kernels on a device.
  A back end also multiplies a set of vectors by a small matrix. The folder touches only vectors, and knows no solver.
*/
#pragma once

#include "device/device.h"
#include "measures.h"

#define SCG_PASS_MULTIS  2
#define SCG_PASS_UPDATES 4
#define SCG_PASS_DOTS    10
#define SCG_PASS_EXTRAS  3

/* A multi-vector operation does the work of VecMAXPBY() and VecMDot() in one reading of n columns X:
   y = b y + X c unless y is NULL, and dots[k] = X^H w[k] for each w that is given. */
typedef struct {
  PetscInt           n;
  Vec               *X;
  Vec                y; /* y is neither a column nor a w. It is not read where b = 0. */
  PetscScalar        b;
  const PetscScalar *c;
  Vec                w[2]; /* The second w is given only with the first. */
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
  SCGMulti     multi[SCG_PASS_MULTIS]; /* One whose n is 0 is not used. */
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
  const char *name; /* The name for -ksp_view, or NULL until a back end is chosen. */
  /* Leaves this rank's inner products in sums: those of the dots, and then those of each multi-vector operation. */
  PetscErrorCode (*run)(SCGBackend *, const SCGPass *, PetscScalar sums[]);
  /* Replaces the first p of the n vectors X by X T, and spoils the others. The array may be reordered. T is n x p, by columns. */
  PetscErrorCode (*transform)(SCGBackend *, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[]);
  SCGSpeeds                speeds;
  MPI_Comm                 comm;
  PetscMPIInt              rank;
  PetscBool                offloaded; /* The vectors may lie elsewhere than on the host. */
  PetscBool                fused;     /* Our own kernels do the work, so a matrix may be packed too. */
  PetscBool                blocking;  /* The Vec type has no local inner products, so the sums are global already. */
  const SCGDevice         *device;    /* The device that runs our kernels, or NULL. */
  const struct SCGKernels *kernels;   /* Our kernels for the host. */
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
