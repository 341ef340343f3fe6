/* The inner loops of the fused back end. kernels.c is compiled once for each instruction set. */
#pragma once

#include "pass.h"

#define SCG_TRANSFORM_ROWS 96 /* With this many rows, a block of a whole window stays in the first level of cache. */

typedef struct {
  PetscInt            n;
  const PetscScalar **X, *c, *w[2];
  PetscScalar        *y, b;
  PetscScalar        *sums; /* The n inner products of each w. */
} SCGArrayMulti;

/* A pass on the local arrays of its vectors. Inner products are added to the sums. */
typedef struct {
  SCGArrayMulti multi[SCG_PASS_MULTIS];
  struct {
    const PetscScalar *x;
    PetscScalar       *y, a, b;
  } update[SCG_PASS_UPDATES];
  struct {
    const PetscScalar *x, *y;
    PetscBool          weighted;
  } dot[SCG_PASS_DOTS];
  PetscInt     updates, dots;
  PetscScalar *sums; /* The results of the dots. */
} SCGArrayPass;

typedef struct SCGKernels {
  const char *name;
  void (*run)(const SCGArrayPass *pass, PetscInt rows);
  /* As the back end's. `block` has SCG_TRANSFORM_ROWS entries for each of the n columns. */
  void (*transform)(PetscInt n, PetscScalar *const X[], PetscInt p, const PetscScalar T[], PetscInt rows, PetscScalar block[]);
} SCGKernels;

extern const SCGKernels SCGKernels_Baseline, SCGKernels_AVX2;

/* passdevice.c does the same on arrays in the memory of the back end's device. */
PetscErrorCode SCGPassRunOnDevice(SCGBackend *backend, const SCGArrayPass *pass);
PetscErrorCode SCGTransformOnDevice(SCGBackend *backend, PetscInt n, PetscScalar *const X[], PetscInt p, const PetscScalar T[]);
SCGSpeeds      SCGSpeedsOfDevice(PetscMPIInt ranks);
