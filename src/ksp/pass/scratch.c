/* Memory on the host that grows on demand. */
#include "pass.h"

/* pointer is the address of a pointer of any type. What the memory held may be lost. */
PetscErrorCode SCGScratchGet(SCGScratch *scratch, size_t bytes, void *pointer)
{
  PetscFunctionBegin;
  if (bytes > scratch->bytes) {
    PetscCall(SCGScratchReset(scratch));
    PetscCall(PetscMalloc(bytes + bytes / 2, &scratch->memory));
    scratch->bytes = bytes + bytes / 2;
  }
  PetscCall(PetscMemcpy(pointer, &scratch->memory, sizeof(void *)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGScratchReset(SCGScratch *scratch)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(scratch->memory));
  scratch->bytes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
