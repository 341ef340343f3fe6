/* What the files of the window share. */
#pragma once

#include "dense/dense.h"
#include "package.h"
#include "window.h"

PetscErrorCode SCGWindowReserve(SCGWindow *window, PetscInt directions, PetscInt products);
PetscErrorCode SCGWindowFlush(SCGWindow *window);

PetscErrorCode SCGGalerkinStart(SCGWindow *window, Vec residual, PetscReal norm);
PetscErrorCode SCGGalerkinOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v);
PetscErrorCode SCGGalerkinProject(SCGWindow *window);
PetscErrorCode SCGGalerkinAdvance(SCGWindow *window, SCGStep *step);
PetscErrorCode SCGGalerkinSettle(SCGWindow *window);

PetscErrorCode SCGMinimalStart(SCGWindow *window, Vec residual, PetscReal norm);
PetscErrorCode SCGMinimalOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v);
PetscErrorCode SCGMinimalProject(SCGWindow *window, PetscInt count);
PetscErrorCode SCGMinimalOrthogonalize(SCGWindow *window, PetscInt count, PetscReal *size);
PetscErrorCode SCGMinimalAdvance(SCGWindow *window, SCGStep *step);
PetscErrorCode SCGMinimalSettle(SCGWindow *window);
void           SCGMinimalRotate(const SCGMinimal *minimal, PetscInt end, PetscScalar column[]);

/* Whether a pivot is no more than the rounding error of an inner product of this size. */
static inline PetscBool SCGVanishes(PetscScalar pivot, PetscReal size)
{
  return (PetscBool)(pivot == 0 || (PetscAbsScalar(pivot) <= 4 * PETSC_MACHINE_EPSILON * size && size <= PETSC_MAX_REAL));
}
