/* Measures what products cost, once in each solve. The sums over the ranks come with the reduction of a step. */
#include "iteration.h"

static inline PetscBool Surveys(const SCGState *state, const SCGIteration *iteration, int pair)
{
  return (PetscBool)(iteration->course.plan.surveys && iteration->polynomials[pair].copy.held != state->op.version);
}

/* Writes this rank's part of the costs, for the caller to sum over the ranks. */
PetscErrorCode SCGCountCosts(SCGState *state, SCGIteration *iteration, SCGCostSums sums[SCG_PAIRS])
{
  SCGOperator *op = &state->op;

  PetscFunctionBegin;
  if (iteration->course.plan.pmat) PetscCall(SCGPairFindStandIn(op));
  for (int k = 0; k < SCG_PAIRS; k++) {
    if (op->pair[k].A) PetscCall(SCGPairFlops(&op->pair[k], sums[k].flops));
    if (Surveys(state, iteration, k)) PetscCall(SCGPolynomialSurvey(&iteration->polynomials[k], op, sums[k].survey));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes those sums. A diagonal Pmat, with two flops in each row, is no likeness of A. */
PetscErrorCode SCGRecordCosts(const SCGState *state, SCGIteration *iteration, const SCGCostSums sums[SCG_PAIRS])
{
  SCGCourse  *course = &iteration->course;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(state->window.backend.comm, &ranks));
  for (int k = 0; k < SCG_PAIRS; k++) {
    const SCGPair *pair    = &state->op.pair[k];
    PetscReal      cost[2] = {0};
    PetscBool      known   = PETSC_FALSE;

    if (pair->A) PetscCall(SCGPairCost(pair, sums[k].flops, state->size, cost, &known));
    if (k == SCG_STANDIN && cost[SCG_FLOPS_A] <= 2) known = PETSC_FALSE;
    cost[SCG_FLOPS_A] += SCGOverheadOfProduct(&state->window.backend.speeds) * (PetscReal)ranks / (PetscReal)state->size;
    course->costs[k] = (SCGProducts){.cost = cost[SCG_FLOPS_A] + cost[SCG_FLOPS_B], .matrix = cost[SCG_FLOPS_A], .sweeps = pair->sweeps, .known = known};
    if (Surveys(state, iteration, k)) PetscCall(SCGPolynomialChooseLayout(&iteration->polynomials[k], sums[k].survey, state->size));
  }
  course->counted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
