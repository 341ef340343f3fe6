/*
  The paper's other methods, for comparison only: FOM, DIOM(m) and DQGMRES(m), as in Y. Saad, Iterative Methods for
  Sparse Linear Systems. They share one Arnoldi process, with modified Gram-Schmidt against the m latest vectors, and
  factor its Hessenberg matrix a column at a time. They stop on their own estimates of the residual.
*/
#include "baselines.h"
#include <petsc/private/kspimpl.h>

typedef struct {
  PetscInt      m;
  PetscBool     rotate, full;  /* QR in place of LU; x is formed once, at the end */
  Vec          *V, *P;         /* by step; those that left the window are handed on */
  PetscScalar  *h, *g, *c, *s; /* a column, the transformed right-hand side, and the rotations or multipliers */
  PetscScalar **U;             /* the columns of the triangular factor, if full */
} Arnoldi;

/* Gives step k a vector: a new one, or that of step k - keep. */
static PetscErrorCode Recycle(Vec ring[], PetscInt k, PetscInt keep, Vec model)
{
  PetscFunctionBeginUser;
  if (k < keep) PetscCall(VecDuplicate(model, &ring[k]));
  else {
    ring[k]        = ring[k - keep];
    ring[k - keep] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms V[k + 1] and column k of H. */
static PetscErrorCode Extend(KSP ksp, Arnoldi *a, PetscInt k)
{
  const PetscInt first = PetscMax(0, k - a->m + 1);
  PetscReal      norm;

  PetscFunctionBeginUser;
  PetscCall(Recycle(a->V, k + 1, a->m + 1, ksp->vec_sol));
  PetscCall(KSP_PCApplyBAorAB(ksp, a->V[k], a->V[k + 1], ksp->work[0]));
  if (first) a->h[first - 1] = 0;
  for (PetscInt i = first; i <= k; i++) {
    PetscCall(VecDot(a->V[k + 1], a->V[i], &a->h[i]));
    PetscCall(VecAXPY(a->V[k + 1], -a->h[i], a->V[i]));
  }
  PetscCall(VecNormalize(a->V[k + 1], &norm));
  a->h[k + 1] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns column k of H into one of the triangular factor, whose first row is `first`. */
static void Factor(Arnoldi *a, PetscInt first, PetscInt k)
{
  PetscScalar *h = a->h;

  for (PetscInt i = first; i <= k; i++) {
    const PetscScalar above = h[i];

    if (i == k) {
      const PetscScalar length = a->rotate ? PetscSqrtReal(PetscSqr(PetscAbsScalar(h[k])) + PetscSqr(PetscAbsScalar(h[k + 1]))) : h[k];

      a->c[k] = h[k] / length;
      a->s[k] = h[k + 1] / length;
    }
    if (a->rotate) h[i] = PetscConj(a->c[i]) * above + a->s[i] * h[i + 1];
    h[i + 1] = a->c[i] * h[i + 1] - a->s[i] * above;
  }
  a->g[k + 1] = -a->s[k] * a->g[k];
  a->g[k] *= PetscConj(a->c[k]);
}

static PetscErrorCode Step(KSP ksp, Arnoldi *a, PetscInt k)
{
  const PetscInt first = PetscMax(0, k - a->m + !a->rotate);

  PetscFunctionBeginUser;
  PetscCall(Extend(ksp, a, k));
  Factor(a, first, k);
  if (a->full) {
    PetscCall(PetscMalloc1(k + 1, &a->U[k]));
    PetscCall(PetscArraycpy(a->U[k], a->h, k + 1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Recycle(a->P, k, a->m + 1, ksp->vec_sol));
  PetscCall(VecAXPBY(a->P[k], 1 / a->h[k], 0, a->V[k]));
  for (PetscInt i = first; i < k; i++) a->h[i] /= -a->h[k];
  PetscCall(VecMAXPY(a->P[k], k - first, a->h + first, a->P + first));
  PetscCall(VecAXPY(ksp->vec_sol, a->g[k], a->P[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Baseline(KSP ksp)
{
  const PetscInt room = ksp->max_it + 2;
  Arnoldi        a    = {.m = 10};

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, "dqgmres", &a.rotate));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, "fom", &a.full));
  if (a.full) a.m = room;
  else PetscCall(PetscOptionsGetInt(NULL, ((PetscObject)ksp)->prefix, "-ksp_baseline_window", &a.m, NULL));
  PetscCall(PetscCalloc7(room, &a.V, room, &a.P, room, &a.h, room, &a.g, room, &a.c, room, &a.s, room, &a.U));
  PetscCall(VecDuplicate(ksp->vec_sol, &a.V[0]));
  PetscCall(KSPInitialResidual(ksp, ksp->vec_sol, ksp->work[0], ksp->work[1], a.V[0], ksp->vec_rhs));
  PetscCall(VecNormalize(a.V[0], &ksp->rnorm));
  a.g[0] = ksp->rnorm;
  for (ksp->its = 0;; ksp->its++) {
    ksp->rnorm = PetscAbsScalar(a.g[ksp->its]);
    PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
    PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
    PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
    if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
    if (ksp->reason) break;
    PetscCall(Step(ksp, &a, ksp->its));
  }
  if (a.full) {
    for (PetscInt k = ksp->its - 1; k >= 0; k--) {
      a.g[k] /= a.U[k][k];
      for (PetscInt i = 0; i < k; i++) a.g[i] -= a.U[k][i] * a.g[k];
    }
    PetscCall(VecMAXPY(ksp->vec_sol, ksp->its, a.g, a.V));
  }
  for (PetscInt k = 0; k < room; k++) {
    PetscCall(VecDestroy(&a.V[k]));
    PetscCall(VecDestroy(&a.P[k]));
    PetscCall(PetscFree(a.U[k]));
  }
  PetscCall(PetscFree7(a.V, a.P, a.h, a.g, a.c, a.s, a.U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_Baseline(KSP ksp)
{
  return KSPSetWorkVecs(ksp, 2);
}

static PetscErrorCode KSPCreate_Baseline(KSP ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 1));
  ksp->ops->setup         = KSPSetUp_Baseline;
  ksp->ops->solve         = KSPSolve_Baseline;
  ksp->ops->buildsolution = KSPBuildSolutionDefault;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BaselinesRegister(void)
{
  PetscFunctionBeginUser;
  PetscCall(KSPRegister("fom", KSPCreate_Baseline));
  PetscCall(KSPRegister("diom", KSPCreate_Baseline));
  PetscCall(KSPRegister("dqgmres", KSPCreate_Baseline));
  PetscFunctionReturn(PETSC_SUCCESS);
}
