/* Work on each entry of a vector that PETSc has no call for. It runs on the device if one is given, and otherwise on the host's arrays. */
#include "pass.h"

static inline PetscScalar MapEntry(const SCGMap *map, PetscInt first, PetscInt i, PetscScalar x, PetscScalar y)
{
  switch (map->kind) {
  case SCG_RANDOMIZE:
    return (PetscReal)SCGRandomEntry(map->seed, first + i);
  case SCG_COPY_SIGNS:
    return x == 0 ? 0 : PetscAbsScalar(y) * (x / PetscAbsScalar(x));
  case SCG_RAISE:
    return PetscMax(PetscRealPart(y), PetscAbsScalar(x));
  case SCG_REPLACE:
    return y == (PetscReal)map->from ? (PetscReal)map->to : y;
  case SCG_INVERT:
    return PetscRealPart(y) > 0 ? 1 / y : (PetscReal)map->to;
  default:
    return i % map->size == map->row;
  }
}

/* x is NULL where the map does not read it. */
PetscErrorCode SCGVecMap(const SCGDevice *device, SCGMap map, Vec x, Vec y)
{
  const PetscScalar *in = NULL;
  PetscScalar       *out;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  if (x) PetscCall(device ? VecGetArrayReadAndMemType(x, &in, NULL) : VecGetArrayRead(x, &in));
  PetscCall(device ? VecGetArrayAndMemType(y, &out, NULL) : VecGetArray(y, &out));
  if (device) PetscCall(SCGDeviceLaunch(device, SCG_MapEntries, 1, end - first, &(SCGMapArguments){map, first, (const double *)in, (double *)out}));
  for (PetscInt i = 0; !device && i < end - first; i++) out[i] = MapEntry(&map, first, i, in ? in[i] : 0, out[i]);
  PetscCall(device ? VecRestoreArrayAndMemType(y, &out) : VecRestoreArray(y, &out));
  if (x) PetscCall(device ? VecRestoreArrayReadAndMemType(x, &in) : VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
