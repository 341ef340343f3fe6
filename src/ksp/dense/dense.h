/*
  Small dense problems on one rank, through LAPACK. Matrices are stored by columns, with no gaps, and are overwritten.
  This folder touches no Vec and no other rank. A numerical failure is no error: it clears `ok`, and once that is clear the functions do nothing.
*/
#pragma once

#include "compat.h"

PetscErrorCode SCGDenseSchur(PetscInt n, PetscScalar A[], PetscScalar vectors[], PetscComplex values[], PetscBool *ok);
PetscErrorCode SCGDenseReorder(PetscInt n, PetscScalar A[], PetscScalar vectors[], const PetscBool chosen[], PetscInt *count, PetscBool *ok);
PetscErrorCode SCGDenseOrthonormalize(PetscInt m, PetscInt n, PetscScalar A[], PetscBool *ok);
PetscErrorCode SCGDenseLeastSquares(PetscInt m, PetscInt n, PetscInt count, PetscScalar A[], PetscScalar b[], PetscBool *ok);
PetscErrorCode SCGDenseSingularValues(PetscInt m, PetscInt n, PetscScalar A[], PetscReal values[], PetscBool *ok);

#define SCG_TERMS 4 /* A stage has this many weights: those of M y, of u, of y, and of the y before that. */

/*
  Fills rows 1 to d - 1 of a zeroed table with the stages of y = p(M) u, from y = u. Its first entry is 1 after a success.
  p is scaled to p(0) = 1, so that small eigenvalues, and what a window knows of them, stay as they are.
*/
PetscErrorCode SCGFit(PetscInt count, const PetscComplex ritz[], PetscInt d, PetscScalar table[]);

/* These are plain loops, and give the same bits on every rank. */
PetscBool SCGDenseFinite(PetscInt count, const PetscScalar a[]);
void      SCGDenseMultiply(PetscBool adjoint, PetscInt m, PetscInt n, PetscInt k, const PetscScalar A[], const PetscScalar B[], PetscScalar C[]);
void      SCGDenseSolveTriangular(PetscInt n, const PetscScalar packed[], PetscScalar b[]);

/* Where column j of an upper triangle starts, or row j of a lower one, if they are packed. */
static inline size_t SCGPacked(PetscInt j)
{
  return (size_t)j * ((size_t)j + 1) / 2;
}
