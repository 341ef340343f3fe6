/* The plain back end: Vec calls only, for every Vec type. The fused one is held to its results. */
#include "pass.h"
#include <petsc/private/vecimpl.h>

typedef PetscErrorCode MDotFn(Vec, PetscInt, const Vec[], PetscScalar[]);
typedef PetscErrorCode DotFn(Vec, Vec, PetscScalar *);

static PetscErrorCode EachDot(const SCGPass *pass, MDotFn *mdot, DotFn *dot)
{
  PetscFunctionBegin;
  for (const SCGSweep *sweep = pass->sweep; sweep < pass->sweep + SCG_PASS_SWEEPS; sweep++) {
    if (sweep->n && sweep->w) PetscCall(mdot(sweep->w, sweep->n, sweep->X, sweep->dots));
  }
  for (PetscInt k = 0; k < pass->dots; k++) PetscCall(dot(pass->dot[k].y, pass->dot[k].x, pass->dot[k].value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SCGPassRun_Vec(SCGBackend *backend, const SCGPass *pass)
{
  PetscFunctionBegin;
  for (const SCGSweep *sweep = pass->sweep; sweep < pass->sweep + SCG_PASS_SWEEPS; sweep++) {
    if (sweep->n && sweep->y) PetscCall(VecMAXPY(sweep->y, sweep->n, sweep->c, sweep->X));
  }
  for (const SCGUpdate *u = pass->update; u < pass->update + pass->updates; u++) {
    if (u->b == 1) PetscCall(VecAXPY(u->y, u->a, u->x));
    else if (u->b != 0) PetscCall(VecAXPBY(u->y, u->a, u->b, u->x));
    else {
      PetscCall(VecCopy(u->x, u->y));
      PetscCall(VecScale(u->y, u->a));
    }
  }
  if (backend->split) {
    PetscCall(EachDot(pass, VecMDotBegin, VecDotBegin));
    PetscCall(EachDot(pass, VecMDotEnd, VecDotEnd));
  } else PetscCall(EachDot(pass, VecMDot, VecDot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The "local" inner products of VECNEST are global ones, so a split reduction would sum them twice. */
PetscErrorCode SCGBackendChooseVec(SCGBackend *backend, Vec model)
{
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)model, VECNEST, &nest));
  backend->split = (PetscBool)(!nest && model->ops->dot_local && model->ops->mdot_local);
  backend->name  = backend->split ? "Vec calls" : "Vec calls, with blocking reductions";
  backend->run   = SCGPassRun_Vec;
  PetscFunctionReturn(PETSC_SUCCESS);
}
