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
  const char *files[2]; /* The matrix and the right-hand side, where they were given without an option. */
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
  PetscReal      residual; /* The residual norm over the first one. */
} Sample;

typedef struct {
  Sample        *samples;
  size_t         count, capacity, first; /* The samples that are held, the room for them, and the first one of the running solve. */
  PetscLogDouble start, shown;
  PetscReal      reference;
  PetscBool      terminal;
  const char    *name; /* The name of the running solver. */
} History;

PetscErrorCode HistorySolve(History *history, const char name[], KSP ksp, Vec b, Vec x, Outcome *outcome);
PetscErrorCode HistorySave(History *history, const char path[], PetscBool *saved);

/* errors.c: PETSc's errors as one line */
PetscErrorCode ErrorsCatch(void);
int            ErrorsEnd(int argc, char *argv[]);

/* advice.c: why a solve failed, and what to try */
#define ADVICE_LENGTH 512

PetscErrorCode Advise(KSP ksp, const Outcome *outcome, char advice[ADVICE_LENGTH]);

/* choose.c: a solve with the user's preconditioner, or else with the first that works */
typedef struct {
  Outcome outcome;
  char    type[32];
  char    options[256]; /* The options of the preconditioner, if the command chose it. */
  char    advice[ADVICE_LENGTH];
} Attempt;

PetscErrorCode SolverCreate(Mat A, KSP *ksp);
PetscErrorCode SolveSomehow(Mat A, Vec b, Vec x, History *history, Attempt *attempt);

/* compare.c */
PetscErrorCode Compare(Mat A, Vec b, Vec x, History *history, int argc, char *argv[], Outcome *outcome);
