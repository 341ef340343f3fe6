/* The Hessenberg matrix of the first steps, for KSPComputeEigenvalues() and KSPComputeExtremeSingularValues(). */
#pragma once

#include "window/window.h"

typedef struct {
  PetscInt     first; /* The step that the matrix starts from. */
  PetscInt     n;     /* The columns that it has. */
  PetscInt     limit; /* The most columns that it may have. */
  PetscScalar *H;     /* The matrix, packed by columns. */
  SCGColumns   V;     /* Its orthonormal basis. Only Galerkin steps need this, since they have none of their own. */
  PetscScalar *T;     /* V in terms of the vectors that B was applied to, packed by columns. */
} SCGSpectrum;

void           SCGSpectrumStart(SCGSpectrum *spectrum, PetscInt first, PetscInt limit);
PetscErrorCode SCGSpectrumAppend(SCGSpectrum *spectrum, const PetscScalar column[]);
PetscErrorCode SCGSpectrumObserve(SCGSpectrum *spectrum, Vec source, Vec v);
PetscErrorCode SCGSpectrumSingularValues(const SCGSpectrum *spectrum, PetscInt steps, PetscReal *largest, PetscReal *smallest);
PetscErrorCode SCGSpectrumEigenvalues(const SCGSpectrum *spectrum, PetscInt steps, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *found);
PetscErrorCode SCGSpectrumReset(SCGSpectrum *spectrum);
