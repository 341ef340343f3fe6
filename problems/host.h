/* What a host code sees of a solve, for the tests and the benchmarks. */
#pragma once

#include "compat.h"

/* A guard against stalls. It only watches, so that the solver keeps PETSc's own test. */
typedef struct {
  PetscInt  patience; /* iterations in which the norm must fall by 1% */
  PetscInt  when;     /* the iteration at which it last did */
  PetscReal mark;     /* the norm at that iteration */
  PetscBool given_up;
} Guard;

/* A monitor, whose context is a Guard. */
PetscErrorCode GuardWatch(KSP ksp, PetscInt iteration, PetscReal norm, void *ctx);

PetscErrorCode ViewFind(KSP ksp, const char words[], PetscInt *number);
