/* What the files of the window share. */
#pragma once

#include "dense/dense.h"
#include "package.h"
#include "window.h"

PetscErrorCode SCGWindowReserve(SCGWindow *window, PetscInt directions, PetscInt products);
PetscErrorCode SCGWindowFlush(SCGWindow *window);

PetscErrorCode SCGNarrowStart(SCGWindow *window, Vec residual, PetscReal norm);
PetscErrorCode SCGNarrowOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v);
PetscErrorCode SCGNarrowProject(SCGWindow *window);
PetscErrorCode SCGNarrowAdvance(SCGWindow *window, SCGStep *step);
PetscErrorCode SCGNarrowSettle(SCGWindow *window);

PetscErrorCode SCGWideStart(SCGWindow *window, Vec residual, PetscReal norm);
PetscErrorCode SCGWideOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v);
PetscErrorCode SCGWideProject(SCGWindow *window, PetscInt count);
PetscErrorCode SCGWideOrthogonalize(SCGWindow *window, PetscInt count, PetscReal *size);
PetscErrorCode SCGWideAdvance(SCGWindow *window, SCGStep *step);
PetscErrorCode SCGWideSettle(SCGWindow *window);
void           SCGWideRotate(const SCGWide *wide, PetscInt end, PetscScalar column[]);

/* Whether a pivot is no more than the rounding error of an inner product of this size. */
static inline PetscBool SCGVanishes(PetscScalar pivot, PetscReal size)
{
  return (PetscBool)(pivot == 0 || (PetscAbsScalar(pivot) <= 4 * PETSC_MACHINE_EPSILON * size && size <= PETSC_MAX_REAL));
}
