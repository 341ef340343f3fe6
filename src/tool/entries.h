/* What a reader gives: a list of entries, or a fault. */
#pragma once

#include "compat.h"

#define FAULT_LENGTH 512

/* A matrix as a list of entries, counted from 0. Duplicates are to be summed. */
typedef struct {
  PetscInt     rows, columns;
  PetscInt    *i, *j;
  PetscScalar *value;
  size_t       count, capacity;
} Entries;

/* What is wrong with a user's file. The cause is empty if nothing is, and the line is 0 if none is to blame. */
typedef struct {
  PetscInt64 line;
  char       cause[FAULT_LENGTH];
  char       member[FAULT_LENGTH]; /* The member of an archive that is being read, if there is one. */
  char       note[FAULT_LENGTH];   /* A note on a part of a good file that goes unused. */
} Fault;

PetscErrorCode FaultSet(Fault *fault, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode FaultShare(MPI_Comm comm, const char path[], Fault *fault, PetscBool *good);
PetscErrorCode EntriesAppend(Entries *entries, PetscInt i, PetscInt j, PetscScalar value);
PetscErrorCode EntriesDestroy(Entries *entries);

/* Leaves the calling function with a fault unless the condition holds. A bad file is no error of the program. */
#define Require(condition, fault, ...) \
  do { \
    if (!(condition)) { \
      PetscCall(FaultSet(fault, __VA_ARGS__)); \
      PetscFunctionReturn(PETSC_SUCCESS); \
    } \
  } while (0)
