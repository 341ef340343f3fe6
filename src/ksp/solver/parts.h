/*
  The parts of a solve. Each has a file, and each function takes the state that it works on. loop.c and check.c alone see the
  whole solver, and call the parts in turn.
*/
#pragma once

#include "pack.h"
#include "solver.h"
#include "window.h"

typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

/* What a rank may know alone. Each is summed over the ranks with the first norm, and nothing acts on it before that. */
typedef enum {
  SCG_NEW_MATRIX, /* A is another, or its state has moved, or its transpose takes its place */
  SCG_NEW_PMAT,   /* the same for the matrix of the preconditioner */
  SCG_UNREADABLE, /* a matrix that is not assembled, or is factored, has no entries to read */
  SCG_NESTED,     /* another solver has called this one */
  SCG_FACTS
} SCGFact;

typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} SCGStamp;

/* system.c: A, B and b, as the window sees them */
typedef struct {
  KSP          ksp;
  SCGBackend  *backend;
  SCGPass      pass; /* work that joins the next residual */
  Mat          A, P;
  Vec          b;
  MatNullSpace nullspace;
  PetscBool    none;      /* there is no preconditioner */
  PetscBool    identity;  /* nor anything else for B to do */
  PetscBool    left;      /* B acts on the products, and not on the directions */
  PetscBool    diagonal;  /* B is Jacobi's, or none */
  PetscBool    inexact;   /* A's products are known to carry more than rounding error */
  Vec          scaling;   /* with no preconditioner, a polynomial may have this diagonal one */
  PetscBool    projected; /* residuals and products lose their part in the null space, */
  Vec          weights;   /* and then have their rows multiplied by these, if there are any */
  PetscScalar  facts[SCG_FACTS];
  PetscScalar  flops[2]; /* of the last product with A, and with B */
  SCGStamp     stamps[2];
  PetscBool    transposed; /* those are of the last solve */
  Vec          work[2], copy, rough;
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc;
} SCGSystem;

/* A recomputed residual. The three norms differ only where the system is projected or has weights. */
typedef struct {
  Vec       vector;  /* as the window sees it; NULL once it has been overwritten */
  PetscReal norm;    /* of that */
  PetscReal outside; /* of the part that was projected away */
  PetscReal plain;   /* the KSP's own norm */
} SCGResidual;

PetscErrorCode SCGSystemStart(SCGSystem *system, KSP ksp, SCGBackend *backend);
PetscErrorCode SCGSystemStamp(SCGSystem *system);
PetscErrorCode SCGSystemWork(SCGSystem *system, int which, Vec *work);
PetscErrorCode SCGSystemProduct(void *system, Vec z, Vec v);
PetscErrorCode SCGSystemDirection(SCGSystem *system, PetscInt cycle, Vec source, Vec spare, Vec *z);
PetscErrorCode SCGSystemResidual(SCGSystem *system, Vec x, Vec room, SCGResidual *residual);
PetscErrorCode SCGSystemRough(SCGSystem *system, Vec room, Vec *rough, PetscReal *norm);
PetscErrorCode SCGSystemSample(SCGSystem *system, unsigned seed, Vec product);
PetscErrorCode SCGSystemCost(const SCGSystem *system, const PetscScalar flops[2], PetscReal *cost);
PetscErrorCode SCGSystemFail(const SCGSystem *system);
PetscErrorCode SCGSystemReset(SCGSystem *system);

static inline PetscBool SCGSystemKnows(const SCGSystem *system, SCGFact fact)
{
  return (PetscBool)(system->facts[fact] != 0);
}

/* rows.c: large rows that hide the others */
#define SCG_HIDDEN 10 /* times the tolerance that the residual may have with its rows scaled */

typedef struct {
  Vec         inverse;    /* of the size of each row; 0 for an empty row */
  PetscBool   known;      /* that is of the present matrix */
  PetscBool3  even;       /* and its rows are all of about one size */
  Mat         entries;    /* A or P, if its entries can be read */
  PetscBool   opaque;     /* otherwise the sizes take products, which may be costly */
  PetscReal   reference;  /* the scaled norm of the first residual, if the tolerance is relative to that; otherwise 0 */
  PetscScalar squares[2]; /* the scaled norms of a residual and of b, */
  PetscBool   queued;     /* which came with the latest residual */
  Vec         weights;
} SCGRows;

PetscErrorCode SCGRowsStart(SCGRows *rows, const SCGSystem *system);
PetscErrorCode SCGRowsMeasure(SCGRows *rows, SCGSystem *system);
PetscErrorCode SCGRowsRefer(SCGRows *rows, SCGSystem *system, Vec residual);
PetscErrorCode SCGRowsQueue(SCGRows *rows, SCGSystem *system, Vec room);
PetscErrorCode SCGRowsCheck(SCGRows *rows, SCGSystem *system, Vec residual, PetscReal reference, PetscReal tolerance, PetscBool *hidden);
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGSystem *system, Vec *scaling);
PetscErrorCode SCGRowsReset(SCGRows *rows);

/* range.c: a b outside the range of a singular matrix */
typedef struct {
  PetscBool  doubtful; /* A has a null space, and nothing has projected b */
  PetscBool3 shared;   /* the null space is the transpose's too */
} SCGRange;

PetscErrorCode SCGRangeStart(SCGRange *range, const SCGSystem *system);
PetscErrorCode SCGRangeRefutes(SCGRange *range, SCGSystem *system, Vec residual, PetscReal tolerance, PetscBool *refutes);
PetscErrorCode SCGRangeMargin(const SCGRange *range, const SCGSystem *system, PetscReal *margin);

/* polynomial.c: several products for one direction */
#define SCG_PROBE_STEPS 12 /* steps from a rough vector, which show the outline of the spectrum */

/* The diagonal D of the D A that a pack holds. */
typedef enum {
  SCG_PACKS_NOTHING,
  SCG_PACKS_IDENTITY,
  SCG_PACKS_JACOBI,
  SCG_PACKS_SCALING,
  SCG_PACKS_WEIGHTS
} SCGPacking;

typedef struct {
  PetscInt      degree, stage; /* products for each direction, and those done for this one */
  PetscScalar  *table;         /* SCG_TERMS coefficients for each stage */
  PetscComplex *ritz;          /* the values that a fit rests on, */
  PetscInt      count;         /* and their number */
  PetscBool     packed;        /* its products, but the last, come from the pack */
  PetscReal     size;          /* of the first product of the probe */
  SCGPack       pack;
  SCGPacking    holds;
  PetscReal     largest; /* entry of B */
  PetscScalar   stored;  /* values that a pack has on all ranks, or would have; 0 until that is known */
} SCGPolynomial;

PetscErrorCode SCGPolynomialApply(SCGPolynomial *polynomial, SCGSystem *system, PetscInt cycle, Vec source, Vec z, Vec v, PetscBool *complete);
PetscErrorCode SCGPolynomialGather(SCGPolynomial *polynomial, PetscInt count, const PetscComplex ritz[]);
PetscErrorCode SCGPolynomialFit(SCGPolynomial *polynomial, const SCGBackend *backend, PetscInt degree);
PetscErrorCode SCGPolynomialNotice(SCGPolynomial *polynomial, const SCGSystem *system);
PetscErrorCode SCGPolynomialSurvey(SCGPolynomial *polynomial, const SCGSystem *system, SCGPass *pass);
PetscErrorCode SCGPolynomialPack(SCGPolynomial *polynomial, SCGSystem *system);
void           SCGPolynomialLimit(SCGPolynomial *polynomial, PetscInt degree);
void           SCGPolynomialStart(SCGPolynomial *polynomial, PetscInt degree);
PetscErrorCode SCGPolynomialReset(SCGPolynomial *polynomial);

/* answer.c: the iterate that is handed out, and its recomputed residual */
typedef struct {
  SCGResidual residual; /* of x, while the window is idle */
  Vec         fallback; /* the best x whose residual was recomputed, */
  SCGResidual verified; /* and that residual; its norm is 0 if there is none */
  PetscBool   zero;     /* that x is zero, and is not stored */
} SCGAnswer;

PetscErrorCode SCGAnswerStart(SCGAnswer *answer, SCGSystem *system, SCGWindow *window, PetscBool zero, PetscBool guarded);
PetscErrorCode SCGAnswerRecompute(SCGAnswer *answer, SCGSystem *system, SCGWindow *window);
PetscErrorCode SCGAnswerAudit(SCGAnswer *answer, SCGSystem *system, SCGWindow *window);
PetscErrorCode SCGAnswerRemember(SCGAnswer *answer, Vec x);
PetscErrorCode SCGAnswerSettle(SCGAnswer *answer, SCGSystem *system, SCGWindow *window, PetscBool recompute);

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
  SCGSystem     system;
  SCGRows       rows;
  SCGRange      range;
  SCGPolynomial polynomial;
  SCGAnswer     answer;
  SCGEnding     ending;
  SCGSpectrum   spectrum;
  SCGCheck      check;
} SCGSolver;

PetscErrorCode SCGCheckStart(KSP ksp, SCGSolver *solver, const SCGPlan *plan);
PetscErrorCode SCGCheckStep(KSP ksp, SCGSolver *solver);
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

static inline PetscBool SCGHasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}
