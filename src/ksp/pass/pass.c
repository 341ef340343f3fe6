/* Building a pass, and choosing the back end that runs it. */
#include "pass.h"

/* The fused loops serve the standard host types only: a derived type may keep its entries elsewhere. */
PetscErrorCode SCGBackendChoose(SCGBackend *backend, Vec model, PetscBool fused)
{
  PetscBool host;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)model, &backend->comm));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)model, &host, VECSEQ, VECMPI, ""));
  if (fused && host) PetscCall(SCGBackendChooseFused(backend, model));
  else PetscCall(SCGBackendChooseVec(backend, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGBackendReset(SCGBackend *backend)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(backend->columns, backend->sums));
  *backend = (SCGBackend){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds y = a x + b y to the pass. */
PetscErrorCode SCGPassUpdate(SCGPass *pass, Vec y, PetscScalar a, Vec x, PetscScalar b)
{
  PetscFunctionBegin;
  PetscCheck(pass->updates < SCG_PASS_UPDATES, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many updates in one pass");
  pass->update[pass->updates++] = (SCGUpdate){.y = y, .x = x, .a = a, .b = b};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds value = x^H y to the pass. */
PetscErrorCode SCGPassDot(SCGPass *pass, Vec x, Vec y, PetscScalar *value)
{
  PetscFunctionBegin;
  PetscCheck(pass->dots < SCG_PASS_DOTS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many inner products in one pass");
  pass->dot[pass->dots++] = (SCGDot){.x = x, .y = y, .value = value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the work, if there is any, and leaves the pass empty. */
PetscErrorCode SCGPassRun(SCGPass *pass, SCGBackend *backend, PetscLogEvent event)
{
  PetscFunctionBegin;
  if (pass->sweep[0].n || pass->sweep[1].n || pass->updates || pass->dots) {
    PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
    PetscCall(backend->run(backend, pass));
    PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  }
  PetscCall(PetscArrayzero(pass->sweep, SCG_PASS_SWEEPS));
  pass->updates = pass->dots = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
