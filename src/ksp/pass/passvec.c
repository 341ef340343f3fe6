/* The plain back end: Vec calls only, for every Vec type. The fused one is held to its results. */
#include "pass.h"
#include <petsc/private/vecimpl.h>

static PetscErrorCode Dots(const SCGBackend *backend, Vec w, PetscInt n, const Vec X[], PetscScalar dots[])
{
  PetscFunctionBegin;
  if (backend->blocking) PetscCall(VecMDot(w, n, X, dots));
  else PetscUseTypeMethod(w, mdot_local, n, X, dots);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(Vec y, PetscScalar b)
{
  return b == 0 ? VecZeroEntries(y) : VecScale(y, b);
}

static PetscErrorCode SCGPassRun_Vec(SCGBackend *backend, const SCGPass *pass, PetscScalar sums[])
{
  PetscFunctionBegin;
  for (const SCGSweep *sweep = pass->sweep; sweep < pass->sweep + SCG_PASS_SWEEPS; sweep++) {
    if (!sweep->n || !sweep->y) continue;
    PetscCall(Scale(sweep->y, sweep->b));
    PetscCall(VecMAXPY(sweep->y, sweep->n, sweep->c, sweep->X));
  }
  for (const SCGUpdate *u = pass->update; u < pass->update + pass->updates; u++) {
    if (u->b == 1) PetscCall(VecAXPY(u->y, u->a, u->x));
    else if (u->b != 0) PetscCall(VecAXPBY(u->y, u->a, u->b, u->x));
    else {
      PetscCall(VecCopy(u->x, u->y));
      PetscCall(Scale(u->y, u->a));
      PetscCall(PetscObjectStateIncrease((PetscObject)u->y)); /* both calls pass on a cached norm, which may be out of range */
    }
  }
  for (const SCGDot *dot = pass->dot; dot < pass->dot + pass->dots; dot++) {
    if (dot->weighted && !backend->spare) PetscCall(VecDuplicate(dot->x, &backend->spare));
    if (dot->weighted) PetscCall(VecPointwiseMult(backend->spare, dot->x, dot->y));
    PetscCall(Dots(backend, dot->weighted ? backend->spare : dot->y, 1, dot->weighted ? &backend->spare : &dot->x, sums++));
  }
  for (const SCGSweep *sweep = pass->sweep; sweep < pass->sweep + SCG_PASS_SWEEPS; sweep++) {
    for (int k = 0; k < 2 && sweep->n && sweep->w[k]; k++, sums += sweep->n) PetscCall(Dots(backend, sweep->w[k], sweep->n, sweep->X, sums));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With T = L U, both factors can be applied in place, and no further vector is needed. The elimination is written out so
  that all ranks choose the same pivots, whatever their LAPACK.
*/
static PetscErrorCode SCGTransform_Vec(SCGBackend *backend, PetscInt n, Vec X[], PetscInt p, const PetscScalar T[])
{
  PetscScalar *F = NULL;

  PetscFunctionBegin;
  PetscCall(SCGScratchGet(&backend->block, (size_t)n * (size_t)p * sizeof(*F), &F));
  PetscCall(PetscArraycpy(F, T, n * p));
  for (PetscInt j = 0; j < p; j++) {
    PetscScalar *column = F + j * n;
    PetscInt     pivot  = j;

    for (PetscInt i = j + 1; i < n; i++) pivot = PetscAbsScalar(column[i]) > PetscAbsScalar(column[pivot]) ? i : pivot;
    if (pivot != j) PetscCall(VecSwap(X[j], X[pivot]));
    for (PetscScalar *other = column; other < F + p * n; other += n) {
      const PetscScalar top = other[pivot];

      other[pivot] = other[j];
      other[j]     = top;
      for (PetscInt i = j + 1; i < n && top != 0; i++) other[i] = other == column ? other[i] / top : other[i] - top * column[i];
    }
    if (j + 1 < n) PetscCall(VecMAXPY(X[j], n - j - 1, column + j + 1, X + j + 1));
  }
  for (PetscInt j = p - 1; j >= 0; j--) {
    PetscCall(Scale(X[j], F[j * n + j]));
    if (j) PetscCall(VecMAXPY(X[j], j, F + j * n, X));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The "local" inner products of VECNEST are global ones. */
PetscErrorCode SCGBackendChooseVec(SCGBackend *backend, Vec model)
{
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)model, VECNEST, &nest));
  backend->blocking  = (PetscBool)(nest || !model->ops->mdot_local);
  backend->name      = backend->blocking ? "Vec calls, with blocking reductions" : "Vec calls";
  backend->run       = SCGPassRun_Vec;
  backend->transform = SCGTransform_Vec;
  PetscFunctionReturn(PETSC_SUCCESS);
}
