/*
  A pass is a batch of vector work with at most one global reduction. It is all that the iteration asks of a back end.
  Its parts take effect in this order: sweeps, updates, dots.
*/
#pragma once

#include "compat.h"

#define SCG_PASS_SWEEPS  2
#define SCG_PASS_UPDATES 4
#define SCG_PASS_DOTS    10

/* One reading of n columns X: y += X c unless y is NULL, and dots = X^H w unless w is NULL. y is neither w nor a column. */
typedef struct {
  PetscInt           n;
  Vec               *X;
  Vec                y;
  const PetscScalar *c;
  Vec                w;
  PetscScalar       *dots;
} SCGSweep;

/* y = a x + b y; y is not read where b = 0. */
typedef struct {
  Vec         y, x;
  PetscScalar a, b;
} SCGUpdate;

/* value = x^H y */
typedef struct {
  Vec          x, y;
  PetscScalar *value;
} SCGDot;

typedef struct {
  SCGSweep  sweep[SCG_PASS_SWEEPS]; /* unused where n = 0 */
  SCGUpdate update[SCG_PASS_UPDATES];
  SCGDot    dot[SCG_PASS_DOTS];
  PetscInt  updates, dots;
} SCGPass;

typedef struct SCGBackend SCGBackend;
struct SCGBackend {
  const char *name; /* NULL until one is chosen */
  PetscErrorCode (*run)(SCGBackend *, const SCGPass *);
  MPI_Comm                 comm;
  PetscBool                split;   /* Vec calls: the type has split reductions */
  const struct SCGKernels *kernels; /* fused loops, with their scratch space for `room` columns */
  PetscInt                 rows, room;
  const PetscScalar      **columns;
  PetscScalar             *sums;
};

PetscErrorCode SCGBackendChoose(SCGBackend *backend, Vec model, PetscBool fused);
PetscErrorCode SCGBackendChooseVec(SCGBackend *backend, Vec model);
PetscErrorCode SCGBackendChooseFused(SCGBackend *backend, Vec model);
PetscErrorCode SCGBackendReset(SCGBackend *backend);

PetscErrorCode SCGPassUpdate(SCGPass *pass, Vec y, PetscScalar a, Vec x, PetscScalar b);
PetscErrorCode SCGPassDot(SCGPass *pass, Vec x, Vec y, PetscScalar *value);
PetscErrorCode SCGPassRun(SCGPass *pass, SCGBackend *backend, PetscLogEvent event);
