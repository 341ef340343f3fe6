/* The solver that KSPSCG and KSPSWI share. A type's context starts with an SCGCore, and steers it through a plan. */
#pragma once

#include "smoother.h"
#include "window.h"
#include <petsc/private/kspimpl.h>

typedef enum {
  SCG_FUSED,
  SCG_SMOOTH,
  SCG_VERIFY,
  SCG_SINGLE_REDUCTION,
  SCG_SHARED_FLAGS,
  SWI_SAFEGUARD = SCG_SHARED_FLAGS,
  SWI_MONITOR_WINDOW,
  SCG_FLAGS
} SCGFlag;

/* Changes the plan, after each step and at a breakdown. */
typedef PetscErrorCode SCGSteerFn(KSP ksp, const SCGProgress *progress, SCGPlan *plan);
typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

/* The state of one solve. Residuals and their norms are held in multiples of `unit`, so that no square overflows. */
typedef struct {
  Mat          A;
  MatNullSpace nullspace; /* to remove from B r, where PETSc does not */
  SCGPlan      plan;
  SCGSteerFn  *steer;
  PetscBool    single, verify;
  PetscInt     cycle;    /* steps since the window was last empty */
  PetscReal    unit;     /* a power of two */
  PetscReal    norm;     /* |r| */
  PetscReal    move;     /* |alpha v| / |r| in the last step */
  PetscReal    first;    /* |r| at step 0 */
  PetscReal    noise;    /* below this, the recurrence for r says nothing about x */
  PetscReal    verified; /* the recomputed norm that belongs to `fallback`; 0 if there is none */
  PetscInt     futile;   /* recomputations in a row that found no progress */
  PetscInt     peak;     /* steps in a row above the divergence tolerance */
  PetscBool    signs[2]; /* a negative, and a positive, pivot has been met */
  PetscBool    open;     /* a direction has been formed from r, and x has yet to move along it */
  PetscBool    fresh;    /* r was just computed from x */
} SCGRun;

typedef struct {
  PetscBool flag[SCG_FLAGS];
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc;
  SCGWindow   window;
  SCGSmoother smoother;
  Vec         r;
  Vec         work;     /* between A and B, on the left side */
  Vec         fallback; /* the best x that failed verification */
  SCGRun      run;
} SCGCore;

/* context.c: the parts of a KSP type that both have */
PetscErrorCode SCGCoreCreate(KSP ksp);
PetscErrorCode SCGCoreReserve(KSP ksp, PetscInt window);

/* settings.c */
PetscErrorCode SCGRequireType(KSP ksp, KSPType type);
PetscErrorCode SCGAcceptCount(KSP ksp, KSPType type, const char name[], PetscInt count, PetscInt least, const char decide[], PetscBool *match);
PetscErrorCode SCGSetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool flag);
PetscErrorCode SCGGetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool *flag);
PetscErrorCode SCGCoreView(KSP ksp, PetscViewer viewer);
PetscErrorCode SCGCoreSetFromOptions(KSP ksp, SCGOptionItems PetscOptionsObject, const char type[]);

/* loop.c */
PetscErrorCode SCGSolve(KSP ksp, const SCGPlan *plan, SCGSteerFn *steer, PetscBool watch);

/* system.c: A, B and b, on either side */
PetscErrorCode SCGSystemStart(KSP ksp);
PetscErrorCode SCGSystemApply(KSP ksp, Vec source, Vec z, Vec v);
PetscErrorCode SCGSystemResidual(KSP ksp, Vec x, Vec r);
PetscErrorCode SCGSystemCheck(KSP ksp, PetscScalar value);

/* answer.c: which of x and y is the answer, and going on from it */
PetscErrorCode SCGIterateBuild(KSP ksp, Vec v, Vec *V);
PetscErrorCode SCGIterateSmooth(KSP ksp);
PetscErrorCode SCGIterateMeasure(KSP ksp);
PetscErrorCode SCGIterateRestart(KSP ksp);
PetscErrorCode SCGIterateRefresh(KSP ksp);
PetscErrorCode SCGIterateFinish(KSP ksp);

/* ending.c: when to stop, and for what reason */
PetscErrorCode SCGEndingTest(KSP ksp);
PetscErrorCode SCGEndingBreakdown(KSP ksp, PetscBool *handled);
PetscErrorCode SCGEndingStuck(KSP ksp);

/* The residual norm of the answer: the smoothed iterate if there is one, and x otherwise. */
static inline PetscReal SCGAnswerNorm(const SCGCore *core)
{
  return core->smoother.mode == SCG_SMOOTHER_SMOOTHING ? core->smoother.norm : core->run.norm;
}
