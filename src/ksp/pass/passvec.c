/* The plain back end: Vec calls only, for every Vec type. The fused one is held to its results. */
#include "pass.h"
#include <petsc/private/vecimpl.h>

/* The inner products X^H w, as one call. On a device each such call is a wait. */
static PetscErrorCode Dots(const SCGBackend *backend, Vec w, PetscInt n, const Vec X[], PetscScalar dots[])
{
  PetscFunctionBegin;
  if (backend->blocking) PetscCall(VecMDot(w, n, X, dots));
  else {
    PetscCall(PetscLogEventBegin(VEC_MDot, w, 0, 0, 0));
    PetscUseTypeMethod(w, mdot_local, n, X, dots);
    PetscCall(PetscLogEventEnd(VEC_MDot, w, 0, 0, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the inner products of w with n columns, and with them each of the pass's dots that has w in it and is not yet done.
   No vector is listed twice: PETSc would take the two for columns of a matrix, and give BLAS a stride of zero. */
static PetscErrorCode Group(SCGBackend *backend, const SCGPass *pass, Vec w, PetscInt n, const Vec X[], PetscScalar results[], PetscBool done[], PetscScalar dots[])
{
  PetscInt     place[SCG_PASS_DOTS], count = n;
  PetscScalar *values = NULL;
  Vec         *list   = NULL;

  PetscFunctionBegin;
  PetscCall(SCGScratchGet(&backend->arrays, (size_t)(n + SCG_PASS_DOTS) * sizeof(Vec), &list));
  PetscCall(SCGScratchGet(&backend->block, (size_t)(n + SCG_PASS_DOTS) * sizeof(PetscScalar), &values));
  PetscCall(PetscArraycpy(list, X, n));
  for (PetscInt k = 0; k < pass->dots; k++) {
    const SCGDot *dot = &pass->dot[k];

    place[k] = -1;
    if (done[k] || (dot->x != w && dot->y != w)) continue;
    list[count] = dot->y == w ? dot->x : dot->y;
    for (place[k] = 0; list[place[k]] != list[count];) place[k]++;
    if (place[k] == count) count++;
    done[k] = PETSC_TRUE;
  }
  PetscCall(Dots(backend, w, count, list, values));
  PetscCall(PetscArraycpy(results, values, n));
  for (PetscInt k = 0; k < pass->dots; k++) {
    if (place[k] >= 0) dots[k] = pass->dot[k].y == w ? values[place[k]] : PetscConj(values[place[k]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(const SCGUpdate *u)
{
  PetscFunctionBegin;
  if (u->x == u->y) PetscCall(VecScale(u->y, u->a + u->b));
  else PetscCall(VecAXPBY(u->y, u->a, u->b, u->x));
  PetscCall(PetscObjectStateIncrease((PetscObject)u->y)); /* a copy or a scaling passes on a cached norm, which may be out of range */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SCGPassRun_Vec(SCGBackend *backend, const SCGPass *pass, PetscScalar sums[])
{
  PetscBool    done[SCG_PASS_DOTS] = {PETSC_FALSE};
  PetscScalar *next                = sums + pass->dots;

  PetscFunctionBegin;
  for (const SCGMulti *multi = pass->multi; multi < pass->multi + SCG_PASS_MULTIS; multi++) {
    if (multi->n && multi->y) PetscCall(VecMAXPBY(multi->y, multi->n, multi->c, multi->b, multi->X));
  }
  for (PetscInt k = 0; k < pass->updates; k++) PetscCall(Update(&pass->update[k]));
  for (PetscInt k = 0; k < pass->dots; k++) {
    if (!pass->dot[k].weighted) continue;
    if (!backend->spare) PetscCall(VecDuplicate(pass->dot[k].x, &backend->spare));
    PetscCall(VecPointwiseMult(backend->spare, pass->dot[k].x, pass->dot[k].y));
    PetscCall(Dots(backend, backend->spare, 1, &backend->spare, &sums[k]));
    done[k] = PETSC_TRUE;
  }
  for (const SCGMulti *multi = pass->multi; multi < pass->multi + SCG_PASS_MULTIS; multi++) {
    for (int k = 0; k < 2 && multi->n && multi->w[k]; k++, next += multi->n) PetscCall(Group(backend, pass, multi->w[k], multi->n, multi->X, next, done, sums));
  }
  for (PetscInt k = 0; k < pass->dots; k++) {
    if (!done[k]) PetscCall(Group(backend, pass, pass->dot[k].x, 0, NULL, NULL, done, sums));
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
    Vec          held;

    for (PetscInt i = j + 1; i < n; i++) pivot = PetscAbsScalar(column[i]) > PetscAbsScalar(column[pivot]) ? i : pivot;
    held     = X[pivot];
    X[pivot] = X[j];
    X[j]     = held;
    for (PetscScalar *other = column; other < F + p * n; other += n) {
      const PetscScalar top = other[pivot];

      other[pivot] = other[j];
      other[j]     = top;
      for (PetscInt i = j + 1; i < n && top != 0; i++) other[i] = other == column ? other[i] / top : other[i] - top * column[i];
    }
    if (j + 1 < n) PetscCall(VecMAXPY(X[j], n - j - 1, column + j + 1, X + j + 1));
  }
  for (PetscInt j = p - 1; j > 0; j--) PetscCall(VecMAXPBY(X[j], j, F + j * n, F[j * n + j], X));
  PetscCall(VecScale(X[0], F[0]));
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
  backend->speeds    = (SCGSpeeds){.entry = (PetscReal)0.55, .transform = (PetscReal)0.3, .host = 1}; /* as `bench/costs` measures them on the host */
  PetscFunctionReturn(PETSC_SUCCESS);
}
