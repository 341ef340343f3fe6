/*
  Users' matrices and vectors, and what is written for them. All calls are collective.
  A bad file is reported once on stderr, as "file:line: cause", and every rank gets false.
*/
#pragma once

#include "compat.h"
#include <zlib.h>

/* Writes the content of a file, on one rank. */
typedef PetscErrorCode ContentFn(gzFile file, const char path[], void *ctx);

PetscErrorCode SystemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Mat *A, Vec *b, PetscBool *loaded);
PetscErrorCode RightHandSideLoad(const char path[], Vec b, PetscBool *loaded);
PetscErrorCode FileSave(MPI_Comm comm, const char path[], ContentFn *content, void *ctx, PetscBool *saved);
PetscErrorCode SolutionSave(Vec x, const char path[], PetscBool *saved);
