/* A libFuzzer target for the readers of users' files. ci/fuzz builds and runs it. */
#include "readers.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static PetscErrorCode Read(const char path[], PetscInt length)
{
  Entries  entries = {0};
  Fault    fault   = {0};
  Contents contents;
  Input    input;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(path, (PetscBool)(length > 0), &fault, &input));
  if (!fault.cause[0]) PetscCall(input.binary ? PetscBinaryFileRead(&input, length, &entries, &contents) : (length && !InputHasBanner(&input) ? ColumnRead : MatrixMarketRead)(&input, length, &entries));
  InputClose(&input);
  for (size_t k = 0; k < entries.count && !fault.cause[0]; k++)
    PetscCheck(entries.i[k] >= 0 && entries.i[k] < entries.rows && entries.j[k] >= 0 && entries.j[k] < entries.columns && !PetscIsInfOrNanReal(PetscRealPart(entries.value[k])), PETSC_COMM_SELF, PETSC_ERR_PLIB, "A bad entry got through");
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FILE *stream = tmpfile();
  char  path[32];

  if (!PetscInitializeCalled && (PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) || PetscInitializeNoArguments())) abort();
  if (!stream || snprintf(path, sizeof(path), "/dev/fd/%d", fileno(stream)) < 0) abort();
  if (fwrite(data, 1, size, stream) != size || fflush(stream) || Read(path, 0) || Read(path, 3) || fclose(stream)) abort();
  return 0;
}
