/*
  What a stand-in can gain. A direction z from the source u would be perfect if v = A z were parallel to u. With w = Pmat z, it misses that
  by two angles. A higher degree closes the one between u and w. Nothing closes the one between w and v.
*/
#include "polynomial.h"

enum {
  UU,
  VV,
  WW,
  UW,
  VW
};

/* Takes one product with Pmat. The inner products join the pass. */
PetscErrorCode SCGLikenessQueue(SCGPolynomial *standin, SCGOperator *op, SCGPass *pass, Vec u, Vec z, Vec v)
{
  SCGPair     *pair = SCGPairOf(standin, op);
  PetscScalar *dots = standin->likeness.dots;
  Vec          w    = v;

  PetscFunctionBegin;
  if (pair->A != op->A) PetscCall(SCGOperatorWork(op, 1, &w));
  if (pair->A != op->A) PetscCall(op->applyA(op, pair, z, w));
  PetscCall(SCGPassDot(pass, u, u, &dots[UU]));
  PetscCall(SCGPassDot(pass, v, v, &dots[VV]));
  PetscCall(SCGPassDot(pass, w, w, &dots[WW]));
  PetscCall(SCGPassDot(pass, u, w, &dots[UW]));
  PetscCall(SCGPassDot(pass, v, w, &dots[VW]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sine of the angle between x and y, as far as rounding lets it be known. It is 1 where their squares are out of range. */
static PetscReal Sine(PetscScalar xy, PetscScalar xx, PetscScalar yy)
{
  PetscReal cosine;

  if (!SCGInRange(PetscRealPart(xx)) || !SCGInRange(PetscRealPart(yy))) return 1;
  cosine = PetscAbsScalar(xy) / PetscSqrtReal(PetscRealPart(xx)) / PetscSqrtReal(PetscRealPart(yy));
  return PetscSqrtReal(PetscMax(1 - cosine * cosine, PETSC_MACHINE_EPSILON));
}

/*
  After that pass. The degree is 1 unless the direction was the stand-in's own. One product tells little of a polynomial's rate,
  and its direction is too rough to show all that Pmat misses. Pmat's error is then set against B's, and one that is as large leaves nothing to gain.
*/
void SCGLikenessRecord(SCGPolynomial *standin, PetscInt degree)
{
  SCGLikeness    *likeness = &standin->likeness;
  const PetscReal unlike   = Sine(likeness->dots[VW], likeness->dots[VV], likeness->dots[WW]);
  const PetscReal unsolved = Sine(likeness->dots[UW], likeness->dots[UU], likeness->dots[WW]);

  likeness->match = 1 - (degree > 1 ? unlike : PetscMin(unlike / unsolved, 1));
  if (degree > 1) likeness->rate = -PetscLogReal(unsolved) / (PetscReal)degree;
}
