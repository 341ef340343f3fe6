/*
  The parts of a solve. Each has a file, and each function takes the state that it works on. loop.c and check.c alone see the
  whole solver, and call the parts in turn.
*/
#pragma once

#include "polynomial.h"
#include "solver.h"
#include "window.h"

/* answer.c: the iterate that is handed out, and its recomputed residual */
typedef struct {
  SCGResidual residual; /* of x, while the window is idle */
  Vec         fallback; /* the best x whose residual was recomputed, */
  SCGResidual verified; /* and that residual; its norm is 0 if there is none */
  PetscBool   zero;     /* that x is zero, and is not stored */
} SCGAnswer;

PetscErrorCode SCGAnswerStart(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool zero, PetscBool guarded);
PetscErrorCode SCGAnswerRecompute(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerAudit(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerRemember(SCGAnswer *answer, Vec x);
PetscErrorCode SCGAnswerSettle(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool recompute);

/* ending.c: when to stop, and for what reason. It works on scalars that are equal on all ranks. */
typedef enum {
  SCG_GO_ON,
  SCG_RESUME,       /* from the residual that was just recomputed */
  SCG_STALL,        /* which ends nothing, but calls for a look at the residual */
  SCG_FLOOR,        /* the rest end the solve: the recurrence met the tolerance, and x cannot, */
  SCG_OUT_OF_RANGE, /* all is solved but a part of b that no x can give, */
  SCG_WORSE_OFF,    /* x has lost ground since a stall, */
  SCG_DEAD_END      /* or no step can be taken */
} SCGVerdict;

typedef struct {
  PetscReal  tolerance; /* of PETSc's test; 0 if that is not in use */
  PetscReal  reference; /* what the tolerance is relative to */
  PetscReal  first;     /* the norm that the steps started from */
  PetscReal  margin;    /* by which a part of the residual must exceed the rest, to be out of range */
  PetscBool3 floor;     /* whether the floor is a success, if the user has said */
  PetscBool  nested, inexact;
} SCGGoal;

typedef struct {
  SCGGoal   goal;
  PetscReal noise;  /* below this, the recurrence for r says nothing about x */
  PetscBool parted; /* the recurrence has met the tolerance, and x has not */
  PetscReal missed; /* the least recomputed norm that fell short; 0 if none has */
  PetscInt  futile; /* such norms in a row that showed no progress */
  PetscReal record; /* the norm at the last progress, */
  PetscInt  when;   /* and its step */
} SCGEnding;

void       SCGEndingStart(SCGEnding *ending, const SCGGoal *goal, PetscInt step);
PetscBool  SCGEndingOutOfRange(const SCGEnding *ending, PetscReal norm, PetscReal outside);
PetscBool  SCGEndingSpent(const SCGEnding *ending, PetscReal norm);
PetscBool  SCGEndingAcceptsFloor(const SCGEnding *ending, PetscReal norm);
SCGVerdict SCGEndingWatch(SCGEnding *ending, PetscInt step, PetscReal norm);
SCGVerdict SCGEndingMiss(SCGEnding *ending, PetscBool met, PetscReal claimed, PetscReal norm);

/* spectrum.c: the Hessenberg matrix of the first steps, for estimates */
typedef struct {
  PetscInt     first;    /* the step that it starts from */
  PetscInt     n, limit; /* its columns, and the most that it may have */
  PetscScalar *H;        /* packed by columns */
  SCGColumns   V;        /* beside a narrow window: its orthonormal basis, */
  PetscScalar *T;        /* and that basis in terms of the sources, packed by columns */
} SCGSpectrum;

void           SCGSpectrumStart(SCGSpectrum *spectrum, PetscInt first, PetscInt limit);
PetscErrorCode SCGSpectrumAppend(SCGSpectrum *spectrum, const PetscScalar column[]);
PetscErrorCode SCGSpectrumObserve(SCGSpectrum *spectrum, Vec source, Vec v);
PetscErrorCode SCGSpectrumSingularValues(const SCGSpectrum *spectrum, PetscInt steps, PetscReal *largest, PetscReal *smallest);
PetscErrorCode SCGSpectrumEigenvalues(const SCGSpectrum *spectrum, PetscInt steps, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *found);
PetscErrorCode SCGSpectrumReset(SCGSpectrum *spectrum);

/* check.c: the convergence test, and what follows from it and from the ending's verdicts */
typedef struct {
  PetscBool   free;      /* the user chose neither side nor norm */
  PetscBool   rows;      /* hidden rows are looked for */
  PetscBool   leapt;     /* the guess or the first step cut the residual as if rows were hidden */
  PetscBool   overruled; /* the test's last verdict rested on a false norm */
  PetscBool   audited;   /* the fallback is from a stall */
  PetscBool   stalled;   /* at the last step */
  PetscInt    peak;      /* steps in a row above the divergence tolerance */
  const char *remark;    /* on an ending that needs one */
} SCGCheck;

typedef struct SCGSolver {
  SCGWindow     window;
  SCGOperator   op;
  SCGRows       rows;
  SCGRange      range;
  SCGPolynomial polynomial;
  SCGAnswer     answer;
  SCGEnding     ending;
  SCGSpectrum   spectrum;
  SCGCheck      check;
} SCGSolver;

PetscErrorCode SCGCheckStart(KSP ksp, SCGSolver *solver, const SCGPlan *plan);
PetscErrorCode SCGCheckStep(KSP ksp, SCGSolver *solver, PetscBool moved);
PetscErrorCode SCGCheckBreakdown(KSP ksp, SCGSolver *solver, PetscInt cycle, PetscBool *excused);
PetscErrorCode SCGCheckObey(KSP ksp, SCGSolver *solver, SCGVerdict verdict);
PetscErrorCode SCGCheckFinish(KSP ksp, SCGSolver *solver);

/* context.c: the life cycle and the hooks */
PetscErrorCode SCGSolverReserve(KSP ksp, PetscInt limit);

static inline SCGSolver *SCGSolverOf(KSP ksp)
{
  return ((SCGBase *)ksp->data)->solver;
}

static inline PetscBool SCGFlagOf(KSP ksp, SCGFlag which)
{
  return ((SCGBase *)ksp->data)->flag[which];
}

/* An idle window has let go of x, which is then the answer, with a recomputed residual. */
static inline PetscBool SCGIdle(const SCGWindow *window)
{
  return (PetscBool)!window->x;
}

static inline PetscReal SCGAnswerNorm(const SCGAnswer *answer, const SCGWindow *window)
{
  return SCGIdle(window) ? answer->residual.norm : window->gauge.norm;
}
