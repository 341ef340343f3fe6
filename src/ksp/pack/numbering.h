/*
  A copy has the rows of all of a rank's subdomains, one after the other, each in the order of its factors F. They are called positions.
  R takes a vector to the positions, and W adds those up again, so that B = W F^-1 R. For any v with W v = u,

    p(B A) u = W p(F^-1 R A W) v

  and so the polynomial runs on R A W, whose entries are read from A through the maps here.
*/
#pragma once

#include "factors.h"

typedef struct {
  PetscInt  span;     /* The number of positions. */
  PetscInt *source;   /* For each position, the row that R puts there: one of this rank's, one of the overlap after those, or -1. */
  PetscInt *home;     /* For each of this rank's rows, a position that W takes it from. */
  PetscInt  shared;   /* The number of this rank's rows that W sums from several positions, which may be other ranks'. */
  PetscInt *column;   /* For each of this rank's rows and ghosts: its one position, or else its place after the positions, where the shared rows come first. */
  PetscBool natural;  /* Positions and columns are the rows themselves. */
  PetscInt  summands; /* The number of positions that go into a sum, here or on another rank. */
  PetscInt *summand;  /* The positions that go into a sum. */
  PetscInt *target;   /* The global row that each summand goes to. */
} SCGNumbering;

PetscErrorCode SCGNumberingCreate(const SCGOriginal *original, const SCGFactors *factors, SCGMatrix *A, SCGNumbering *numbering, const char **why);
PetscBool      SCGNumberingKeepsBlocks(const SCGNumbering *numbering, const SCGFactors *factors, PetscInt rows, int size);
PetscErrorCode SCGNumberingReset(SCGNumbering *numbering);
