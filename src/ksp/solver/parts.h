/* The parts of a solve. Each has a file, which alone writes to its state; loop.c calls them in turn. */
#pragma once

#include "solver.h"
#include "window.h"

typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

/* system.c: A, B and b, on either side */
typedef struct {
  Mat          A;
  MatNullSpace nullspace;
  PetscBool    identity; /* B does nothing */
  PetscBool    diagonal; /* B is Jacobi's, or does nothing */
  PetscBool    inexact;  /* A's products are known to carry more than rounding error */
  PetscScalar  flops[2]; /* of the last product with A, and with B */
  Vec          work;
} SCGSystem;

PetscErrorCode SCGSystemStart(KSP ksp);
PetscErrorCode SCGSystemWork(KSP ksp, Vec *work);
PetscErrorCode SCGSystemPrecondition(KSP ksp, Vec x, Vec y);
PetscErrorCode SCGSystemProduct(void *ctx, Vec z, Vec v);
PetscErrorCode SCGSystemApply(KSP ksp, PetscInt cycle, Vec source, Vec z, Vec v, PetscBool last);
PetscErrorCode SCGSystemResidual(KSP ksp, Vec x, Vec *r, PetscReal *norm);
PetscErrorCode SCGSystemCost(KSP ksp, const PetscScalar flops[2], PetscReal *cost);
PetscErrorCode SCGSystemFail(KSP ksp);

/* polynomial.c: several products for one direction */
typedef struct {
  PetscInt      degree, stage; /* products for each direction, and those done for this one */
  PetscScalar  *table;         /* three coefficients for each stage */
  PetscComplex *ritz;          /* the points of a fit, */
  PetscInt      count;         /* two for each Ritz value */
  PetscReal     spread, gap;   /* of the latest Ritz values; see SCGProgress */
} SCGPolynomial;

PetscErrorCode SCGPolynomialApply(KSP ksp, PetscInt cycle, Vec source, Vec z, Vec v, PetscBool *complete);
PetscErrorCode SCGPolynomialGather(SCGPolynomial *polynomial, PetscInt count, const PetscComplex ritz[]);
PetscErrorCode SCGPolynomialFit(KSP ksp, PetscInt degree);
void           SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree);
void           SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);

/* answer.c: the iterate that is handed out, and its recomputed residual */
typedef struct {
  PetscReal first;    /* the norm that the solve started from */
  Vec       residual; /* as last recomputed, while the window is idle */
  PetscReal norm;     /* of that */
  Vec       fallback; /* the best x whose residual was recomputed */
  PetscReal verified; /* its norm; 0 if there is none */
  PetscBool zero;     /* that x is zero, and is not stored */
} SCGAnswer;

PetscErrorCode SCGAnswerStart(KSP ksp, PetscBool zero, PetscBool guarded);
PetscErrorCode SCGAnswerBuild(KSP ksp, Vec v, Vec *V);
PetscErrorCode SCGAnswerRecompute(KSP ksp);
PetscErrorCode SCGAnswerAudit(KSP ksp);
PetscErrorCode SCGAnswerRemember(KSP ksp);
PetscErrorCode SCGAnswerSettle(KSP ksp, PetscBool recompute);

/* side.c: where the right side cannot give the answer */
typedef struct {
  const char      *cause;      /* why this solve turned to the left side; NULL if it did not */
  PetscBool        consistent; /* b is known to lie in the range of a singular A */
  PetscReal        floor;      /* the part of b that is known to lie outside that range */
  PetscObjectId    id;         /* of a matrix whose diagonal is even, */
  PetscObjectState state;      /* in this state */
} SCGSide;

void           SCGSideStart(SCGSide *side);
PetscErrorCode SCGSideCheckRows(KSP ksp, PetscBool *turned);
PetscErrorCode SCGSideCheckRange(KSP ksp, PetscBool stalled, PetscBool *turned);
PetscErrorCode SCGSideFinish(KSP ksp);

/* ending.c: when to stop, and for what reason */
typedef struct {
  PetscBool   nested;    /* another solver has called this one, and has a test of its own */
  PetscBool   overruled; /* the test's last verdict rested on a false norm */
  PetscBool   audited;   /* the fallback is from a stall */
  PetscReal   noise;     /* below this, the recurrence for r says nothing about x */
  PetscReal   missed;    /* the least recomputed norm that fell short; 0 if none has */
  PetscInt    futile;    /* such norms in a row that showed no progress */
  PetscInt    peak;      /* steps in a row above the divergence tolerance */
  PetscReal   record;    /* the norm at the last progress, */
  PetscInt    when;      /* and its step */
  const char *remark;    /* on an ending that needs one */
} SCGEnding;

PetscErrorCode SCGEndingStart(KSP ksp);
PetscErrorCode SCGEndingTest(KSP ksp);
PetscErrorCode SCGEndingExcuse(KSP ksp, PetscInt cycle, PetscBool *excused);
PetscErrorCode SCGEndingGiveUp(KSP ksp);
PetscErrorCode SCGEndingFinish(KSP ksp);

/* spectrum.c: the Hessenberg matrix of the first steps, for estimates */
typedef struct {
  PetscInt     n, limit; /* its columns, and the most that it may have */
  PetscScalar *H;        /* packed by columns */
  SCGColumns   V;        /* beside a narrow window: its orthonormal basis, */
  PetscScalar *T;        /* and that basis in terms of the sources, packed by columns */
} SCGSpectrum;

void           SCGSpectrumStart(SCGSpectrum *spectrum, PetscInt limit);
PetscErrorCode SCGSpectrumAppend(SCGSpectrum *spectrum, const PetscScalar column[]);
PetscErrorCode SCGSpectrumObserve(SCGSpectrum *spectrum, Vec source, Vec v);
PetscErrorCode SCGSpectrumReset(SCGSpectrum *spectrum);
PetscErrorCode KSPComputeExtremeSingularValues_SCGSolver(KSP ksp, PetscReal *largest, PetscReal *smallest);
PetscErrorCode KSPComputeEigenvalues_SCGSolver(KSP ksp, PetscInt n, PetscReal real[], PetscReal imaginary[], PetscInt *found);

/* context.c: the life cycle and the hooks */
typedef struct SCGSolver {
  SCGWindow     window;
  SCGSystem     system;
  SCGPolynomial polynomial;
  SCGAnswer     answer;
  SCGSide       side;
  SCGEnding     ending;
  SCGSpectrum   spectrum;
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc;
  struct {
    PetscBool        transposed;
    PetscObjectId    id;
    PetscObjectState state;
  } last; /* the operator of the last solve */
} SCGSolver;

PetscErrorCode SCGSolverReserve(KSP ksp, PetscInt limit);

static inline SCGSolver *SCGSolverOf(KSP ksp)
{
  return ((SCGBase *)ksp->data)->solver;
}

static inline PetscBool SCGFlagOf(KSP ksp, SCGFlag which)
{
  return ((SCGBase *)ksp->data)->flag[which];
}

/* The window is idle: x is the answer, and its residual has just been recomputed. */
static inline PetscBool SCGFresh(const SCGSolver *solver)
{
  return (PetscBool)!solver->window.x;
}

static inline PetscReal SCGAnswerNorm(const SCGSolver *solver)
{
  return SCGFresh(solver) ? solver->answer.norm : solver->window.gauge.norm;
}

static inline PetscBool SCGHasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}

static inline PetscBool SCGVerifies(KSP ksp)
{
  return (PetscBool)(SCGFlagOf(ksp, SCG_VERIFY) && SCGHasTolerance(ksp));
}
