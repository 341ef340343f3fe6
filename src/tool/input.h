/* The bytes of a user's file, however it is packed, and its characters, however they are encoded. */
#pragma once

#include "entries.h"
#include <iconv.h>
#include <zlib.h>

#define INPUT_BUFFER 16384
#define INPUT_WORD   1024 /* The most characters in a number. */

typedef struct {
  Fault          *fault;
  gzFile          file;
  struct archive *archive;     /* The archive that is read in place of the file, or NULL. */
  PetscBool       companion;   /* The member to read is the right-hand side that comes with a matrix. */
  PetscBool       accompanied; /* The archive has a right-hand side for its matrix. */
  PetscBool       plain;       /* The bytes are the file's own, and were not unpacked. */
  PetscBool       binary;      /* The bytes are in PETSc's binary format. */
  PetscInt64      allowance;   /* The bytes that may still be unpacked. */
  const char     *encoding;    /* The encoding of text that must be decoded, or NULL. */
  iconv_t         decoder;     /* Turns that encoding into UTF-8. */
  int             last;        /* The last character that was read. */
  size_t          at, end;
  unsigned char   buffer[INPUT_BUFFER];
  size_t          undecoded; /* The bytes that wait in `encoded`. */
  unsigned char   encoded[INPUT_BUFFER];
} Input;

/* Opens a file. Of an archive it opens the matrix, or its companion. The input must be closed, even after a fault. */
PetscErrorCode InputOpen(const char path[], PetscBool companion, Fault *fault, Input *input);
void           InputClose(Input *input);
void           InputFill(Input *input);
int            InputCharacter(Input *input);
PetscBool      InputHasBanner(const Input *input);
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
