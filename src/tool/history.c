#include "command.h"
#include "files.h"
#include <petsctime.h>
#include <unistd.h>

#define SECONDS_BETWEEN_LINES 0.5

static PetscErrorCode Record(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal rnorm, void *ctx)
{
  History       *history = (History *)ctx;
  Sample        *sample;
  PetscLogDouble now;

  PetscFunctionBeginUser;
  if (history->count == history->capacity) {
    /* Not PETSc's allocator: this is no part of a solver's memory. */
    Sample *more = (Sample *)realloc(history->samples, (2 * history->capacity + 256) * sizeof(Sample));

    PetscCheck(more, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for the history");
    history->samples  = more;
    history->capacity = 2 * history->capacity + 256;
  }
  PetscCall(PetscTime(&now));
  if (history->count == history->first) history->reference = rnorm > 0 ? rnorm : 1;
  sample  = &history->samples[history->count++];
  *sample = (Sample){.step = step, .seconds = now - history->start, .residual = rnorm / history->reference};
  PetscCall(PetscStrncpy(sample->solver, history->name, sizeof(sample->solver)));
  if (history->terminal && sample->seconds > history->shown + SECONDS_BETWEEN_LINES) {
    history->shown = sample->seconds;
    (void)fprintf(stderr, "\r%s: step %" PetscInt_FMT ", residual %.1e, %.1f s\033[K", history->name, step, (double)sample->residual, sample->seconds);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with a new KSP, and adds its samples to the history. */
PetscErrorCode HistorySolve(History *history, const char name[], KSP ksp, Vec b, Vec x, Outcome *outcome)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)ksp), &rank));
  history->terminal = (PetscBool)(rank == 0 && isatty(STDERR_FILENO));
  history->name     = name;
  history->first    = history->count;
  history->shown    = 0;
  PetscCall(KSPMonitorSet(ksp, Record, history, NULL));
  PetscCall(PetscTime(&history->start));
  PetscCall(TimedSolve(ksp, b, x, outcome));
  if (history->shown > 0) (void)fputs("\r\033[K", stderr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteSamples(gzFile file, PETSC_UNUSED const char path[], void *ctx)
{
  const History *history = (History *)ctx;

  PetscFunctionBeginUser;
  (void)gzputs(file, "solver,step,seconds,residual\n");
  for (size_t k = 0; k < history->count; k++) {
    const Sample *sample = &history->samples[k];

    (void)gzprintf(file, "%s,%" PetscInt_FMT ",%.6e,%.6e\n", sample->solver, sample->step, sample->seconds, (double)sample->residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistorySave(History *history, const char path[], PetscBool *saved)
{
  return FileSave(PETSC_COMM_WORLD, path, WriteSamples, history, saved);
}
