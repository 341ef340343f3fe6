/* The parts of petscscg-solve. */
#pragma once

#include "outcome.h"

enum {
  SOLVED,
  UNSOLVED,
  BAD_INPUT
};

/* arguments.c: takes the files out of the command line before PETSc sees it */
typedef struct {
  const char *files[2]; /* the matrix and the right-hand side, as far as they stand without an option */
  PetscBool   compare;
  char        refusal[512];
} Arguments;

void           ArgumentsParse(int *argc, char *argv[], Arguments *arguments);
PetscErrorCode ArgumentsWarnUnused(int argc, char *argv[]);

/* history.c: the residual norms of solves against time, and a line of progress on a terminal */
typedef struct {
  char           solver[32];
  PetscInt       step;
  PetscLogDouble seconds;
  PetscReal      residual; /* relative to the first */
} Sample;

typedef struct {
  Sample        *samples;
  size_t         count, capacity, first; /* the running solve starts at sample `first` */
  PetscLogDouble start, shown;
  PetscReal      reference;
  PetscBool      terminal;
} History;

PetscErrorCode HistorySolve(History *history, KSP ksp, Vec b, Vec x, Outcome *outcome);
PetscErrorCode HistorySave(History *history, const char path[], PetscBool *saved);

/* compare.c */
PetscErrorCode Compare(Mat A, Vec b, Vec x, History *history, int argc, char *argv[], PetscBool *solved);
