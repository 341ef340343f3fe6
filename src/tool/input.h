/* The bytes of a user's file, however it is packed, and its characters, however they are encoded. */
#pragma once

#include "entries.h"
#include <zlib.h>

#define INPUT_BUFFER 16384
#define INPUT_WORD   1024 /* characters of a number */

typedef struct {
  Fault          *fault;
  gzFile          file;
  struct archive *archive;     /* in place of the file */
  PetscBool       companion;   /* the member is the right-hand side that comes with a matrix */
  PetscBool       accompanied; /* the archive has such a member */
  PetscBool       plain;       /* the bytes are the file's own */
  PetscBool       binary;      /* they are PETSc's */
  PetscInt64      allowance;   /* bytes that may still be unpacked */
  int             width, low;  /* the bytes of a character, and which of them is the lowest */
  int             last;        /* character */
  size_t          at, end;
  unsigned char   buffer[INPUT_BUFFER];
} Input;

/* Of an archive it opens the matrix, or its companion. The input must be closed, fault or not. */
PetscErrorCode InputOpen(const char path[], PetscBool companion, Fault *fault, Input *input);
void           InputClose(Input *input);
void           InputFill(Input *input);
int            InputCharacter(Input *input);
PetscBool      InputHasBanner(Input *input);
const char    *DecimalRead(const char text[], double *value);

/* archive.c */
PetscErrorCode ArchiveOpen(const char path[], Input *input);
long           ArchiveRead(Input *input, void *buffer, size_t size);
void           ArchiveClose(Input *input);

/* Negative at the end, or after a fault. */
static inline int InputByte(Input *input)
{
  if (input->at == input->end) InputFill(input);
  return input->at < input->end ? input->buffer[input->at++] : -1;
}
