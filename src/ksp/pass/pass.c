/* Building a pass, choosing the back end that runs it, and summing its inner products over the ranks. */
#include "pass.h"
#include "package.h"

/* The fused loops serve the standard host types, and with `gpu` those of a device that we have kernels for. Another type may keep its entries anywhere. */
PetscErrorCode SCGBackendChoose(SCGBackend *backend, Vec model, PetscBool fused, PetscBool gpu)
{
  PetscBool host, nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)model, &backend->comm));
  PetscCallMPI(MPI_Comm_rank(backend->comm, &backend->rank));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)model, &host, VECSEQ, VECMPI, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)model, VECNEST, &nest));
  backend->offloaded = (PetscBool)(!host && !nest);
  backend->device    = NULL;
  if (fused && gpu && backend->offloaded) PetscCall(SCGDeviceFind(model, &backend->device));
  backend->fused = (PetscBool)(fused && (host || backend->device));
  PetscCall(backend->fused ? SCGBackendChooseFused(backend, model) : SCGBackendChooseVec(backend, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGBackendReset(SCGBackend *backend)
{
  PetscFunctionBegin;
  PetscCall(SCGScratchReset(&backend->sums));
  PetscCall(SCGScratchReset(&backend->arrays));
  PetscCall(SCGScratchReset(&backend->block));
  PetscCall(SCGDeviceScratchReset(&backend->work));
  PetscCall(VecDestroy(&backend->spare));
  *backend = (SCGBackend){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGBackendTransform(SCGBackend *backend, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[])
{
  PetscFunctionBegin;
  if (p) PetscCall(backend->transform(backend, n, X, p, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the pass, and takes |x| with it. The norm is right even where its square is out of range. */
PetscErrorCode SCGBackendNorm(SCGBackend *backend, SCGPass *pass, Vec x, PetscReal *norm)
{
  PetscScalar square;
  PetscReal   largest;
  Vec         scaled;

  PetscFunctionBegin;
  PetscCall(SCGPassDot(pass, x, x, &square));
  PetscCall(SCGPassRun(pass, backend, SCG_Update));
  *norm = PetscSqrtReal(PetscRealPart(square));
  if (SCGInRange(PetscRealPart(square)) || PetscIsNanReal(*norm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  if (!(largest > 0 && largest <= PETSC_MAX_REAL)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &scaled));
  PetscCall(SCGPassUpdate(pass, scaled, 1 / SCGUnit(largest), x, 0));
  PetscCall(SCGPassDot(pass, scaled, scaled, &square));
  PetscCall(SCGPassRun(pass, backend, SCG_Update));
  PetscCall(VecDestroy(&scaled));
  *norm = PetscSqrtReal(PetscRealPart(square)) * SCGUnit(largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for |W x|. */
PetscErrorCode SCGBackendWeightedNorm(SCGBackend *backend, SCGPass *pass, Vec weights, Vec x, PetscReal *norm)
{
  PetscScalar square;
  Vec         product;

  PetscFunctionBegin;
  PetscCall(SCGPassSquare(pass, weights, x, &square));
  PetscCall(SCGPassRun(pass, backend, SCG_Update));
  *norm = PetscSqrtReal(PetscRealPart(square));
  if (SCGInRange(PetscRealPart(square))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &product));
  PetscCall(VecPointwiseMult(product, weights, x));
  PetscCall(SCGBackendNorm(backend, pass, product, norm));
  PetscCall(VecDestroy(&product));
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

/* Adds value = |W x|^2 to the pass. */
PetscErrorCode SCGPassSquare(SCGPass *pass, Vec weights, Vec x, PetscScalar *value)
{
  PetscFunctionBegin;
  PetscCall(SCGPassDot(pass, x, weights, value));
  pass->dot[pass->dots - 1].weighted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the next reduction replace each of these numbers by its sum over the ranks. */
PetscErrorCode SCGPassAddSums(SCGPass *pass, PetscInt count, PetscScalar values[])
{
  PetscFunctionBegin;
  PetscCheck(pass->extras < SCG_PASS_EXTRAS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many extra sums in one pass");
  pass->extra[pass->extras++] = (SCGExtraSums){.count = count, .values = values};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reduction is our own: an outer solver may have one of PETSc's split reductions open on this communicator. */
static PetscErrorCode Run(const SCGPass *pass, SCGBackend *backend)
{
  PetscInt     products = pass->dots, extra_sums = 0, done;
  PetscScalar *sums = NULL, *next;
  PetscMPIInt  count;

  PetscFunctionBegin;
  for (const SCGMulti *multi = pass->multi; multi < pass->multi + SCG_PASS_MULTIS; multi++) products += multi->n * (!!multi->w[0] + !!multi->w[1]);
  for (PetscInt k = 0; k < pass->extras; k++) extra_sums += pass->extra[k].count;
  PetscCall(SCGScratchGet(&backend->sums, (size_t)(products + extra_sums + 1) * sizeof(*sums), &sums));
  PetscCall(PetscArrayzero(sums, products));
  PetscCall(backend->run(backend, pass, sums));
  next = sums + products;
  for (PetscInt k = 0; k < pass->extras; next += pass->extra[k++].count) PetscCall(PetscArraycpy(next, pass->extra[k].values, pass->extra[k].count));

  done = backend->blocking ? products : 0;
  PetscCall(PetscMPIIntCast(products + extra_sums - done, &count));
  if (count) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums + done, count, MPIU_SCALAR, MPIU_SUM, backend->comm));

  for (PetscInt k = 0; k < pass->dots; k++) *pass->dot[k].value = sums[k];
  next = sums + pass->dots;
  for (const SCGMulti *multi = pass->multi; multi < pass->multi + SCG_PASS_MULTIS; multi++) {
    for (int k = 0; k < 2 && multi->w[k]; k++, next += multi->n) PetscCall(PetscArraycpy(multi->dots[k], next, multi->n));
  }
  for (PetscInt k = 0; k < pass->extras; next += pass->extra[k++].count) PetscCall(PetscArraycpy(pass->extra[k].values, next, pass->extra[k].count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does the work, if there is any, and leaves the pass empty. */
PetscErrorCode SCGPassRun(SCGPass *pass, SCGBackend *backend, PetscLogEvent event)
{
  PetscFunctionBegin;
  if (pass->multi[0].n || pass->multi[1].n || pass->updates || pass->dots || pass->extras) {
    PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
    PetscCall(Run(pass, backend));
    PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  }
  PetscCall(PetscArrayzero(pass->multi, SCG_PASS_MULTIS));
  pass->updates = pass->dots = pass->extras = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
