/*
  Archives, and compression other than gzip, through libarchive. Nothing is written to disk. The SuiteSparse Matrix Collection
  packs NAME.mtx with its right-hand side NAME_b.mtx and other NAME_*.mtx.
*/
#include "input.h"

#if defined(SCG_HAVE_LIBARCHIVE)
  #include <archive.h>
  #include <archive_entry.h>

  #define SUFFIX ".mtx"

static void Blame(Input *input)
{
  const char *cause = archive_error_string(input->archive);

  (void)FaultSet(input->fault, "the archive is truncated or damaged: %.200s", cause ? cause : "no more is known");
}

void ArchiveClose(Input *input)
{
  if (input->archive) (void)archive_read_free(input->archive);
  input->archive = NULL;
}

long ArchiveRead(Input *input, void *buffer, size_t size)
{
  const long count = (long)archive_read_data(input->archive, buffer, size);

  if (count < 0) Blame(input);
  return count;
}

static void Rewind(const char path[], Input *input)
{
  int (*const supports[])(struct archive *) = {archive_read_support_filter_gzip, archive_read_support_filter_bzip2, archive_read_support_filter_xz, archive_read_support_filter_zstd,
                                               archive_read_support_format_tar,  archive_read_support_format_zip,   archive_read_support_format_raw};

  ArchiveClose(input);
  input->archive = archive_read_new();
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(supports); k++) (void)supports[k](input->archive);
  if (archive_read_open_filename(input->archive, path, INPUT_BUFFER) != ARCHIVE_OK) Blame(input);
}

/* The name of the next Matrix Market member, or NULL. A file that is only compressed is one member, with an empty name. */
static const char *NextMember(Input *input, PetscInt64 *allowance)
{
  struct archive_entry *entry;

  while (!input->fault->cause[0]) {
    const int   status = archive_read_next_header(input->archive, &entry);
    const char *name, *base;

    if (status == ARCHIVE_EOF) break;
    if (status != ARCHIVE_OK && status != ARCHIVE_WARN) Blame(input);
    else if (archive_format(input->archive) == ARCHIVE_FORMAT_RAW) return "";
    else if (archive_entry_size(entry) > *allowance) (void)FaultSet(input->fault, "the archive claims far more data than a file of its size should hold. If you trust it, unpack it first");
    else if ((name = archive_entry_pathname(entry))) {
      *allowance -= archive_entry_size(entry) + 512;
      base = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
      /* macOS adds hidden twins. */
      if (archive_entry_filetype(entry) == AE_IFREG && base[0] != '.' && strlen(base) > strlen(SUFFIX) && !strcasecmp(base + strlen(base) - strlen(SUFFIX), SUFFIX)) return name;
    }
  }
  return NULL;
}

/* If name is the matrix's with _SOMETHING before the suffix, gives that and the suffix. */
static const char *Extra(const char matrix[], const char name[])
{
  const size_t stem = strlen(matrix) - strlen(SUFFIX);

  return strlen(name) > stem && !strncmp(matrix, name, stem) && name[stem] == '_' ? name + stem : NULL;
}

/* The matrix has the shortest name, and every other member must belong to it. */
static PetscErrorCode FindMatrix(const char path[], Input *input, char matrix[FAULT_LENGTH])
{
  PetscInt64  allowance = input->allowance;
  PetscInt    members = 0, own = 0;
  const char *name;

  PetscFunctionBeginUser;
  for (Rewind(path, input); (name = NextMember(input, &allowance)); members++) {
    if (!name[0]) PetscFunctionReturn(PETSC_SUCCESS);
    if (!members || strlen(name) < strlen(matrix)) PetscCall(PetscStrncpy(matrix, name, FAULT_LENGTH));
  }
  Require(members, input->fault, "the archive has no " SUFFIX " file. From the SuiteSparse collection, download the Matrix Market form");
  if (members == 1) PetscFunctionReturn(PETSC_SUCCESS);
  allowance = input->allowance;
  for (Rewind(path, input); (name = NextMember(input, &allowance));) {
    const char *extra = Extra(matrix, name);

    Require(extra || (!strcmp(name, matrix) && !own++), input->fault, "the archive has several matrices, such as %.100s and %.100s. Unpack it, and name one", matrix, name);
    if (extra && !strcmp(extra, "_b" SUFFIX)) input->accompanied = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArchiveOpen(const char path[], Input *input)
{
  PetscInt64  allowance            = input->allowance;
  char        matrix[FAULT_LENGTH] = "";
  const char *name;

  PetscFunctionBeginUser;
  PetscCall(FindMatrix(path, input, matrix));
  input->companion = (PetscBool)(input->companion && input->accompanied);
  for (Rewind(path, input); (name = NextMember(input, &allowance));) {
    if (input->companion ? Extra(matrix, name) && !strcmp(Extra(matrix, name), "_b" SUFFIX) : !strcmp(name, matrix)) break;
  }
  Require(name, input->fault, "the name of its matrix is too long");
  PetscCall(PetscStrncpy(input->fault->member, name, sizeof(input->fault->member)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode ArchiveOpen(PETSC_UNUSED const char path[], Input *input)
{
  return FaultSet(input->fault, "this is an archive, and the program was built without libarchive. Unpack it first");
}

long ArchiveRead(PETSC_UNUSED Input *input, PETSC_UNUSED void *buffer, PETSC_UNUSED size_t size)
{
  return -1;
}

void ArchiveClose(PETSC_UNUSED Input *input)
{
}
#endif
