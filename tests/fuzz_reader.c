/* A libFuzzer target for the readers of users' files. ci/fuzz builds and runs it. */
#include "petscbinary.h"
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static PetscErrorCode Read(FILE *stream, PetscInt length)
{
  Entries   entries = {0};
  Fault     fault   = {0};
  PetscBool binary;
  gzFile    file;

  PetscFunctionBeginUser;
  PetscCheck(lseek(fileno(stream), 0, SEEK_SET) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot rewind");
  file = gzdopen(dup(fileno(stream)), "rb");
  PetscCall(PetscBinaryDetect(file, &binary));
  if (binary) PetscCall(PetscBinaryCheck(file, length, &fault));
  else PetscCall(MatrixMarketRead(file, length, &entries, &fault));
  (void)gzclose(file);
  for (size_t k = 0; k < entries.count; k++)
    PetscCheck(entries.i[k] >= 0 && entries.i[k] < entries.rows && entries.j[k] >= 0 && entries.j[k] < entries.columns && !PetscIsInfOrNanReal(PetscRealPart(entries.value[k])), PETSC_COMM_SELF, PETSC_ERR_PLIB, "A bad entry got through");
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FILE *stream = tmpfile();

  if (!PetscInitializeCalled && (PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) || PetscInitializeNoArguments())) abort();
  if (!stream || fwrite(data, 1, size, stream) != size || fflush(stream) || Read(stream, 0) || Read(stream, 3) || fclose(stream)) abort();
  return 0;
}
