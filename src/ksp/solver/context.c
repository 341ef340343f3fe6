/* What both KSP types do outside a solve: life cycle, storage and hooks. */
#include "iteration.h"

static const char *const modify_pc_hooks[] = {SCG_MODIFY_PC_HOOKS};

SCGState *SCGStateOf(KSP ksp)
{
  return &SCGSolverOf(ksp)->state;
}

static PetscErrorCode KSPSetUp_SCGSolver(KSP ksp)
{
  PetscBool scaled;

  PetscFunctionBegin;
  PetscCall(PCGetDiagonalScale(ksp->pc, &scaled));
  PetscCheck(!scaled, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP, "KSP type %s does not support PCSetDiagonalScale(); scale the matrix instead", ((PetscObject)ksp)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_SCGSolver(KSP ksp)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  PetscCall(SCGWindowReset(&solver->state.window));
  for (int k = 0; k < SCG_PAIRS; k++) PetscCall(SCGPolynomialReset(&solver->iteration.polynomials[k]));
  PetscCall(SCGSpectrumReset(&solver->state.spectrum));
  PetscCall(SCGRangeReset(&solver->state.range));
  PetscCall(SCGOperatorReset(&solver->state.op));
  PetscCall(VecDestroy(&solver->state.rows.inverse));
  PetscCall(VecDestroy(&solver->state.rows.copy));
  PetscCall(VecDestroy(&solver->state.answer.fallback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Readies the storage for a solve with at most this window. It is modelled on the solution, which KSPSetUp() may not have
  seen, and is kept from the last solve unless that had another Vec type or a larger window. Gives the speeds of its back end, if asked.
*/
PetscErrorCode SCGSolverReserve(KSP ksp, PetscInt limit, SCGSpeeds *speeds)
{
  SCGWindow *window = &SCGSolverOf(ksp)->state.window;
  PetscBool  alike;

  PetscFunctionBegin;
  if (window->r) {
    PetscCall(PetscObjectTypeCompare((PetscObject)window->r, ((PetscObject)ksp->vec_sol)->type_name, &alike));
    if (!alike || window->Q.held - 2 > limit) PetscCall(KSPReset_SCGSolver(ksp));
  }
  if (!window->r) PetscCall(VecDuplicate(ksp->vec_sol, &window->r));
  PetscCall(SCGBackendChoose(&window->backend, window->r, SCGFlagOf(ksp, SCG_FUSED), SCGFlagOf(ksp, SCG_USE_GPU)));
  if (speeds) *speeds = window->backend.speeds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a solve has run since the KSP was made or reset. */
PetscBool SCGHasStorage(KSP ksp)
{
  return (PetscBool)(SCGSolverOf(ksp)->state.window.r != NULL);
}

/* Failures come first, the more so if x is unusable; then a solve that stopped short of its tolerance. */
static int Severity(KSPConvergedReason reason)
{
  if (reason == KSP_DIVERGED_PC_FAILED || reason == KSP_DIVERGED_NANORINF) return 4;
  if (reason < 0) return reason == KSP_DIVERGED_ITS ? 2 : 3;
  return reason != KSP_CONVERGED_RTOL && reason != KSP_CONVERGED_ATOL;
}

/* Solves column by column, as PETSc would, but reports the worst column in place of the last. PETSc prints that
   reason when this returns, so the last column prints none of its own. */
static PetscErrorCode KSPMatSolve_SCGSolver(KSP ksp, Mat B, Mat X)
{
  const PetscBool    transposed = SCGTransposeRequested(ksp);
  KSPConvergedReason reason     = KSP_CONVERGED_ATOL;
  PetscInt           columns, steps = 0;
  PetscReal          norm = 0;

  PetscFunctionBegin;
  SCGForgetMatrixOfColumns(ksp);
  PetscCall(MatGetSize(B, NULL, &columns));
  for (PetscInt j = 0; j < columns; j++) {
    const PetscBool last   = (PetscBool)(j == columns - 1);
    PetscViewer     viewer = NULL;
    PetscErrorCode  error;
    Vec             b, x;

    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVec(X, j, &x));
    if (last) PetscCall(SCGMuteReason(ksp, &viewer));
    error = (transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x);
    if (last) PetscCall(SCGUnmuteReason(ksp, viewer));
    PetscCall(error);
    PetscCall(MatDenseRestoreColumnVec(X, j, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
    if (Severity(ksp->reason) < Severity(reason) || (Severity(ksp->reason) == Severity(reason) && ksp->its < steps)) continue;
    reason = ksp->reason;
    steps  = ksp->its;
    norm   = ksp->rnorm;
  }
  ksp->reason = reason;
  ksp->its    = steps;
  ksp->rnorm  = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetModifyPC_SCGSolver(KSP ksp, SCGModifyPCFn *call, void *ctx, SCGDestroyFn *destroy)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  if (solver->state.op.modifypc.destroy && solver->state.op.modifypc.ctx != ctx) PetscCall(solver->state.op.modifypc.destroy(SCGDestroyArgument(solver->state.op.modifypc.ctx)));
  solver->state.op.modifypc.call    = call;
  solver->state.op.modifypc.ctx     = ctx;
  solver->state.op.modifypc.destroy = destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_SCGSolver(KSP ksp, Vec v, Vec *V)
{
  SCGWindow *window = &SCGSolverOf(ksp)->state.window;
  Vec        answer = ksp->vec_sol;

  PetscFunctionBegin;
  if (!SCGWindowIsIdle(window)) PetscCall(SCGWindowAnswer(window, &answer));
  if (v) PetscCall(VecCopy(answer, v));
  if (V) *V = v ? v : answer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPComputeExtremeSingularValues_SCGSolver(KSP ksp, PetscReal *largest, PetscReal *smallest)
{
  return SCGSpectrumSingularValues(&SCGSolverOf(ksp)->state.spectrum, ksp->its, largest, smallest);
}

static PetscErrorCode KSPComputeEigenvalues_SCGSolver(KSP ksp, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *found)
{
  return SCGSpectrumEigenvalues(&SCGSolverOf(ksp)->state.spectrum, ksp->its, room, real, imaginary, found);
}

/* Without this hook PETSc would quietly give no vectors. */
static PetscErrorCode KSPComputeRitz_SCGSolver(KSP ksp, PETSC_UNUSED PetscBool ritz, PETSC_UNUSED PetscBool small, PETSC_UNUSED PetscInt *n, PETSC_UNUSED Vec vectors[], PETSC_UNUSED PetscReal real[], PETSC_UNUSED PetscReal imaginary[])
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP, "KSP type %s gives no Ritz vectors; use gmres for them", ((PetscObject)ksp)->type_name);
}

/* KSPSetType() comes here without a reset. */
static PetscErrorCode KSPDestroy_SCGSolver(KSP ksp)
{
  SCGSolver *solver = SCGSolverOf(ksp);

  PetscFunctionBegin;
  PetscCall(KSPReset_SCGSolver(ksp));
  if (solver->state.op.modifypc.destroy) PetscCall(solver->state.op.modifypc.destroy(SCGDestroyArgument(solver->state.op.modifypc.ctx)));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(modify_pc_hooks); k++) PetscCall(PetscObjectComposeFunction((PetscObject)ksp, modify_pc_hooks[k], NULL));
  PetscCall(PetscFree(solver));
  PetscCall(KSPDestroyDefault(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ksp->data is the type's zeroed context. */
PetscErrorCode SCGSolverCreate(KSP ksp)
{
  SCGBase *base = (SCGBase *)ksp->data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&base->solver));
  for (int k = 0; k < SCG_PAIRS; k++) base->solver->iteration.polynomials[k].pair = (SCGPairKind)k;
  base->solver->iteration.polynomial = &base->solver->iteration.polynomials[SCG_EXACT];
  base->flag[SCG_FUSED] = base->flag[SCG_VERIFY] = PETSC_TRUE;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 4));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  ksp->ops->setup                        = KSPSetUp_SCGSolver;
  ksp->ops->matsolve                     = KSPMatSolve_SCGSolver;
  ksp->ops->reset                        = KSPReset_SCGSolver;
  ksp->ops->destroy                      = KSPDestroy_SCGSolver;
  ksp->ops->buildsolution                = KSPBuildSolution_SCGSolver;
  ksp->ops->buildresidual                = KSPBuildResidualDefault;
  ksp->ops->computeextremesingularvalues = KSPComputeExtremeSingularValues_SCGSolver;
  ksp->ops->computeeigenvalues           = KSPComputeEigenvalues_SCGSolver;
  ksp->ops->computeritz                  = KSPComputeRitz_SCGSolver;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(modify_pc_hooks); k++) PetscCall(PetscObjectComposeFunction((PetscObject)ksp, modify_pc_hooks[k], KSPSetModifyPC_SCGSolver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
