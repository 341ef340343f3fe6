#include "entries.h"
#include <ctype.h>

/* For bytes that are quoted from a file. */
static void MakePrintable(char text[])
{
  for (char *c = text; *c; c++) {
    if (!isprint((unsigned char)*c)) *c = '?';
  }
}

/* Keeps the first cause. */
PetscErrorCode FaultSet(Fault *fault, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBeginUser;
  if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  (void)vsnprintf(fault->cause, sizeof(fault->cause), format, arguments);
  va_end(arguments);
  MakePrintable(fault->cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 prints its fault or its note, if any, and tells the others. */
PetscErrorCode FaultShare(MPI_Comm comm, const char path[], Fault *fault, PetscBool *good)
{
  char        place[2 * FAULT_LENGTH] = "";
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Bcast(fault->cause, 1, MPI_CHAR, 0, comm));
  *good = (PetscBool)!fault->cause[0];
  MakePrintable(fault->member);
  MakePrintable(fault->note);
  if (fault->member[0]) (void)snprintf(place, sizeof(place), "(%s)", fault->member);
  if (!*good && fault->line) (void)snprintf(place + strlen(place), sizeof(place) - strlen(place), ":%" PetscInt64_FMT, fault->line);
  if (rank == 0 && !*good) (void)fprintf(stderr, "%s%s: %s\n", path, place, fault->cause);
  else if (rank == 0 && fault->note[0]) (void)fprintf(stderr, "%s%s: note: %s\n", path, place, fault->note);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesAppend(Entries *entries, PetscInt i, PetscInt j, PetscScalar value)
{
  PetscFunctionBeginUser;
  if (entries->count == entries->capacity) {
    entries->capacity = 2 * entries->capacity + 64;
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->i), &entries->i));
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->j), &entries->j));
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->value), &entries->value));
  }
  entries->i[entries->count]       = i;
  entries->j[entries->count]       = j;
  entries->value[entries->count++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesDestroy(Entries *entries)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(entries->i));
  PetscCall(PetscFree(entries->j));
  PetscCall(PetscFree(entries->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
