/*
  A b outside the range of a singular matrix keeps |b - A x| up. Once the null space Y of the transpose is known, the operator
  projects it away, and the solve ends when the rest meets the tolerance. The proof is a Y whose part of b no x has changed.
  Where A has no transposed product, oblique.c gives another proof.
*/
#include "state.h"

/* Projects the space away if b has more than this much in it. */
static PetscErrorCode Project(KSP ksp, SCGState *state, MatNullSpace space, PetscReal least, PetscBool *projected)
{
  SCGOperator *op    = &state->op;
  PetscReal    whole = 0, outside = 0;

  PetscFunctionBegin;
  if (space) PetscCall(SCGRangePart(op, space, op->b, &whole, &outside));
  *projected = (PetscBool)(outside > least && outside > PETSC_MACHINE_EPSILON * whole);
  if (!*projected) PetscFunctionReturn(PETSC_SUCCESS);
  op->form.projection        = space;
  state->ending.goal.outside = outside;
  PetscCall(SCGAnnounce(ksp, SCG_PROJECTED));
  PetscCall(SCGStartOver(ksp, state, (PetscBool)(!ksp->its && ksp->guess_zero)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the first step, Y is known if it is A's own null space, or if the last solve had to search for it. */
PetscErrorCode SCGSingularStart(KSP ksp, SCGState *state)
{
  SCGOperator *op    = &state->op;
  SCGRange    *range = &state->range;
  PetscReal    whole, part;
  PetscBool    symmetric = PETSC_FALSE, projected = PETSC_FALSE;

  PetscFunctionBegin;
  if (state->only_splits) {
    range->oblique      = PETSC_TRUE;
    op->form.projection = op->traits.nullspace;
    PetscCall(SCGStartOver(ksp, state, PETSC_FALSE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (op->may_be_inconsistent && range->space) PetscCall(SCGRangeSearch(range, op, range->bound));
  else if (op->may_be_inconsistent && !op->traits.differences) {
    PetscCall(SCGRangePart(op, op->traits.nullspace, op->b, &whole, &part));
    if (part > ksp->ttol / 2) PetscCall(SCGRangeIsSymmetric(op, &symmetric));
  }
  if (op->may_be_inconsistent) PetscCall(Project(ksp, state, symmetric ? op->traits.nullspace : range->space, ksp->ttol / 2, &projected));
  if (!projected) PetscCall(SCGRangeReset(range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stall that comes early is worth a search only if most of the residual has gone into the null space, which Y tends to be near. */
static PetscErrorCode IsWorthSearching(SCGState *state, SCGEvent event, PetscBool *worth)
{
  PetscReal whole, part;

  PetscFunctionBegin;
  *worth = (PetscBool)(event != SCG_STALL || state->steps.products > SCG_STALL_STEPS || state->test.excess > 1);
  if (*worth) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGRangePart(&state->op, state->op.traits.nullspace, state->answer.residual.vector, &whole, &part));
  *worth = (PetscBool)(2 * part > whole);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Looks for Y where the steps can do no more. It must be so accurate that an x of this size moves the part in it by far less than the
  tolerance, even a loose one. Where the small rows have a norm of their own, any part of b in Y may be what holds that up.
*/
static PetscErrorCode Search(KSP ksp, SCGState *state, SCGEvent event, PetscBool *projected)
{
  SCGOperator    *op        = &state->op;
  SCGRange       *range     = &state->range;
  const PetscReal least     = SCGBalancesRows(&op->form) || state->test.excess > 1 ? 0 : ksp->ttol / 2;
  const PetscReal move      = PetscMin((PetscReal)SCG_AGREEMENT * ksp->ttol, PETSC_SQRT_MACHINE_EPSILON * ksp->rnorm0);
  PetscBool       symmetric = PETSC_FALSE, worth = PETSC_FALSE, transposes;
  PetscReal       x;

  PetscFunctionBegin;
  *projected = PETSC_FALSE;
  PetscCall(SCGBackendNorm(op->backend, &op->pass, ksp->vec_sol, &x));
  if (!(x > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!range->asymmetric) PetscCall(SCGRangeIsSymmetric(op, &symmetric));
  range->asymmetric = (PetscBool)!symmetric;
  if (symmetric) {
    PetscCall(Project(ksp, state, op->traits.nullspace, event == SCG_STALL ? ksp->ttol / 2 : least, projected));
    op->may_be_inconsistent = *projected;
  } else if (range->bound == 0 || (range->space && range->bound > 2 * move / x)) PetscCall(IsWorthSearching(state, event, &worth));
  PetscCall(SCGRangeCanSearch(op, &transposes));
  if (worth && !transposes) PetscCall(SCGObliqueSearch(ksp, state, projected));
  else if (worth) {
    PetscCall(SCGRangeSearch(range, op, move / x));
    PetscCall(Project(ksp, state, range->space, least, projected));
    op->may_be_inconsistent = (PetscBool)(*projected || !range->space);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a part of b outside the range could be what keeps the solve from converging. */
static PetscBool MayBeHeldUp(KSP ksp, const SCGState *state, SCGEvent event)
{
  const PetscBool unproved = (PetscBool)(state->op.may_be_inconsistent && !state->op.form.projection);

  return (PetscBool)(unproved && ksp->ttol > 0 && (event == SCG_STALL || SCGReason(ksp, state, event) < 0));
}

/*
  At a stall, or an ending that stops short. No x can change what is out of range: if this one has, the proof was false.
  A Y that was found for a far smaller x is too rough for this one, and is refined. An oblique proof is of b alone, and is tried once.
*/
PetscErrorCode SCGSingularCheck(KSP ksp, SCGState *state, SCGEvent event, PetscBool *resumes)
{
  SCGOperator    *op     = &state->op;
  SCGRange       *range  = &state->range;
  const PetscReal before = state->ending.goal.outside, now = state->answer.residual.outside;
  const PetscReal noise      = op->traits.inexact ? ksp->ttol : PetscMin(ksp->ttol, PETSC_SQRT_MACHINE_EPSILON * ksp->rnorm0);
  const PetscBool moved      = (PetscBool)(PetscAbsReal(now - before) > PetscMax(noise, (PetscReal)SCG_AGREEMENT * before));
  const PetscBool inaccurate = (PetscBool)(op->form.projection == range->space && range->bound * state->answer.residual.solution > ksp->ttol / 10);
  PetscBool       refined    = PETSC_FALSE;

  PetscFunctionBegin;
  *resumes = (PetscBool)(op->form.projection && !range->oblique && event != SCG_STALL && (moved || inaccurate));
  if (range->oblique) PetscFunctionReturn(PETSC_SUCCESS);
  if (*resumes) {
    range->asymmetric   = PETSC_TRUE;
    op->form.projection = NULL;
    if (!moved) PetscCall(Search(ksp, state, event, &refined));
    if (!refined) PetscCall(SCGAnnounce(ksp, "b may be in the range after all. The whole residual counts again"));
    if (!refined) PetscCall(SCGStartOver(ksp, state, PETSC_FALSE));
  } else if (MayBeHeldUp(ksp, state, event)) PetscCall(Search(ksp, state, event, resumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
