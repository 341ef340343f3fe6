/*
  Proves that b is out of range with products of A alone. Another solver projects A's own null space N away, and so splits b:

    b = A x + N m + r,   with a small r

  No x changes the part of b in the null space Y of the transpose, which is Y^H N m + Y^H r. So b is out of range if |r| is far below
  c |m|, where c is the cosine of the widest angle between N and Y. To split a random vector in the same way shows c: its m is about
  1 / c times the size of an entry. If some of N lies in the range, then c is 0 and a random vector cannot be split.
*/
#include "state.h"

#define MARGIN 0.01 /* The proof needs |r| below this share of c |m|. One random vector seldom overrates c by so much. */

/* Goes on from x until |r| is within the bound. Gives |m| as the residual's part outside. */
static PetscErrorCode Split(SCGState *state, KSP inner, Vec b, Vec x, PetscReal bound, SCGResidual *residual, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(inner, 0, bound, PETSC_DEFAULT, state->op.ksp->max_it));
  PetscCall((state->op.traits.transposed ? KSPSolveTranspose : KSPSolve)(inner, b, x));
  *residual = SCGStateOf(inner)->answer.residual;
  state->range.steps += PetscMax(inner->its, 1);
  *done = (PetscBool)(residual->inside <= bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateCosine(SCGState *state, KSP inner, PetscReal *cosine, PetscBool *done)
{
  SCGResidual residual;
  PetscReal   entry;
  Vec         random, x;

  PetscFunctionBegin;
  PetscCall(SCGOperatorCreateRandom(&state->op, 0, &random));
  PetscCall(VecNorm(random, NORM_2, &entry));
  entry /= PetscSqrtReal((PetscReal)state->size);
  PetscCall(VecDuplicate(random, &x));
  PetscCall(VecZeroEntries(x));
  PetscCall(Split(state, inner, random, x, (PetscReal)SCG_AGREEMENT * entry, &residual, done));
  *cosine = residual.outside > entry ? entry / residual.outside : 1;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from x until it proves b to be out of range, or meets the tolerance. If b is in the range, m falls with r, and no random vector is needed. */
static PetscErrorCode Prove(KSP ksp, SCGState *state, KSP inner, Vec x, PetscBool *proved, PetscBool *done)
{
  PetscBool   estimated = PETSC_FALSE;
  PetscReal   cosine    = 1;
  SCGResidual residual;

  PetscFunctionBegin;
  *proved = PETSC_FALSE;
  PetscCall(Split(state, inner, state->op.b, x, ksp->ttol / 2, &residual, done));
  if (inner->reason != KSP_DIVERGED_ITS) *done = PETSC_TRUE; /* a floor may still be low enough for a proof */
  while (*done && !*proved && residual.plain > ksp->ttol) {
    const PetscReal bound = (PetscReal)MARGIN * cosine * residual.outside;

    if (residual.inside > bound) PetscCall(Split(state, inner, state->op.b, x, bound / 2, &residual, done));
    else if (estimated) *proved = PETSC_TRUE;
    else {
      PetscCall(EstimateCosine(state, inner, &cosine, done));
      estimated = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Works on a copy of x, so that a failure leaves the solve as it was. Otherwise that copy takes the place of x, and the solve starts over
  from it. After a proof it does so with N projected away.
*/
PetscErrorCode SCGObliqueSearch(KSP ksp, SCGState *state, PetscBool *done)
{
  SCGOperator *op = &state->op;
  PetscBool    proved;
  KSP          inner;
  Vec          x;

  PetscFunctionBegin;
  state->range.oblique = PETSC_TRUE;
  PetscCall(VecDuplicate(ksp->vec_sol, &x));
  PetscCall(VecCopy(ksp->vec_sol, x));
  PetscCall(SCGRangeCreateSolver(op, PETSC_TRUE, &inner));
  SCGStateOf(inner)->only_splits = PETSC_TRUE;
  PetscCall(Prove(ksp, state, inner, x, &proved, done));
  PetscCall(SCGRangeDestroySolver(op, &inner));
  if (*done) {
    PetscCall(SCGWindowRelease(&state->window));
    PetscCall(VecCopy(x, ksp->vec_sol));
    if (proved) op->form.projection = op->traits.nullspace;
    PetscCall(SCGAnnounce(ksp, proved ? SCG_PROJECTED : "A search has found b to be in the range, and has improved x"));
    PetscCall(SCGStartOver(ksp, state, PETSC_FALSE));
  }
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
