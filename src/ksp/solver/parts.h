/* The parts of a solve. Start at solve.c, whose loop calls them in turn. */
#pragma once

#include "polynomial/polynomial.h"
#include "solver.h"
#include "window/window.h"

#define SCG_ROUNDING     1000 /* units in the last place that a window may cost */
#define SCG_GROUP_FACTOR 2    /* rows whose sizes, or norms, are within this factor count as one group */
#define SCG_STALL_STEPS  60   /* the fewest without progress that are a stall */
#define SCG_AGREEMENT    1e-3 /* between two measures of one norm */

#define SCG_PROJECTED "A part of b is outside the range. The norm keeps it, and the solve ends when the rest meets the tolerance"

/* What has just happened. A function that has an outcome gives one of these, and its caller acts on it. */
typedef enum {
  /* The inner loop goes on. It tells the KSP's type of all but the first. */
  SCG_READY,     /* the next direction can be taken */
  SCG_STEPPED,   /* a direction has been taken */
  SCG_NO_COPY,   /* the packed copy that was planned cannot be had */
  SCG_BREAKDOWN, /* no step could be taken, or what the plan added to plain steps has failed */

  /* The inner loop stops, and verify.c looks at x. */
  SCG_NEEDS_CHECK,   /* the recurrence says that the solve is done, or can say no more; the step is yet to be reported */
  SCG_STALL,         /* there has long been no progress */
  SCG_ZERO_PIVOT,    /* the pivot of the new direction vanishes */
  SCG_NEEDS_RESTART, /* the plan needs a recomputed residual */

  /* The solve ends, unless recover.c overrules that. */
  SCG_TESTED,           /* the KSP's test has given a reason */
  SCG_OUT_OF_STEPS,     /* max_it is spent */
  SCG_NOT_FINITE,       /* a norm or a pivot is NaN or Inf */
  SCG_FLOOR,            /* the recurrence met the tolerance, and x cannot */
  SCG_OUT_OF_RANGE,     /* all is solved but a part of b that no x can give */
  SCG_ROSE_AFTER_STALL, /* x has lost ground since a stall */
  SCG_CANNOT_STEP       /* no step can be taken */
} SCGEvent;

static inline PetscBool SCGInterrupts(SCGEvent event)
{
  return (PetscBool)(event >= SCG_NEEDS_CHECK);
}

static inline PetscBool SCGEnds(SCGEvent event)
{
  return (PetscBool)(event >= SCG_TESTED);
}

/* answer.c: the iterate that is handed out, and its recomputed residual */
typedef struct {
  SCGResidual residual;   /* of x, while the window is idle */
  Vec         fallback;   /* the best x whose residual was recomputed, */
  SCGResidual verified;   /* and that residual; its norm is 0 if there is none */
  PetscBool   zero;       /* that x is zero, and is not stored */
  PetscBool   not_finite; /* a norm of x was not finite */
} SCGAnswer;

PetscErrorCode SCGAnswerStart(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool zero, PetscBool guarded);
PetscErrorCode SCGAnswerBalance(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerRecompute(SCGAnswer *answer, SCGOperator *op, SCGWindow *window);
PetscErrorCode SCGAnswerRemember(SCGAnswer *answer, Vec x);
PetscErrorCode SCGAnswerSettle(SCGAnswer *answer, SCGOperator *op, SCGWindow *window, PetscBool recompute);

/* ending.c: when to stop, and for what reason. It works on scalars that are equal on all ranks. */
typedef struct {
  PetscReal  tolerance; /* of PETSc's test; 0 if that is not in use */
  PetscReal  reference; /* what the tolerance is relative to */
  PetscReal  unit;      /* the test is shown this multiple of the norm that the steps work in, which all else here is in */
  PetscReal  first;     /* the norm that the steps started from */
  PetscReal  outside;   /* the part of its residual that is proved to be out of range; 0 if there is none */
  PetscBool3 floor;     /* whether the floor is a success, if the user has said */
  PetscBool  nested, inexact;
} SCGGoal;

typedef struct {
  SCGGoal   goal;
  PetscReal noise;   /* below this, the recurrence for r says nothing about x */
  PetscBool drifted; /* the recurrence has met the tolerance, and x has not */
  PetscReal missed;  /* the least recomputed norm that fell short; 0 if none has */
  PetscInt  misses;  /* such norms in a row that showed no progress */
  PetscReal record;  /* the norm at the last progress, */
  PetscInt  when;    /* and its step */
} SCGEnding;

void      SCGEndingStart(SCGEnding *ending, const SCGGoal *goal, PetscInt step);
PetscBool SCGEndingOutOfRange(const SCGEnding *ending, PetscReal norm, PetscReal outside);
PetscBool SCGEndingHasLostDigits(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingHasHalfOfDigits(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingAcceptsFloor(const SCGEnding *ending, PetscReal norm);
PetscBool SCGEndingStalls(SCGEnding *ending, PetscInt step, PetscReal norm, PetscBool eager);
SCGEvent  SCGEndingAfterMiss(SCGEnding *ending, PetscBool met, PetscReal estimated_norm, PetscReal norm, PetscReal excess);

/* spectrum.c: the Hessenberg matrix of the first steps, for estimates */
typedef struct {
  PetscInt     first;    /* the step that it starts from */
  PetscInt     n, limit; /* its columns, and the most that it may have */
  PetscScalar *H;        /* packed by columns */
  SCGColumns   V;        /* beside a Galerkin window: its orthonormal basis, */
  PetscScalar *T;        /* and that basis in terms of the sources, packed by columns */
} SCGSpectrum;

void           SCGSpectrumStart(SCGSpectrum *spectrum, PetscInt first, PetscInt limit);
PetscErrorCode SCGSpectrumAppend(SCGSpectrum *spectrum, const PetscScalar column[]);
PetscErrorCode SCGSpectrumObserve(SCGSpectrum *spectrum, Vec source, Vec v);
PetscErrorCode SCGSpectrumSingularValues(const SCGSpectrum *spectrum, PetscInt steps, PetscReal *largest, PetscReal *smallest);
PetscErrorCode SCGSpectrumEigenvalues(const SCGSpectrum *spectrum, PetscInt steps, PetscInt room, PetscReal real[], PetscReal imaginary[], PetscInt *found);
PetscErrorCode SCGSpectrumReset(SCGSpectrum *spectrum);

/* What the convergence test is shown, and what it has said */
typedef struct {
  KSPConvergedReason reason;        /* by the test, at the last step */
  PetscReal          excess;        /* the largest norm that a success must meet, over the one that the steps work in, when last recomputed */
  PetscBool          free;          /* the user chose neither side nor norm */
  PetscBool          own;           /* the tolerance is relative to the guess's own residual, and not to b */
  PetscBool          rows;          /* no rows may be hidden */
  PetscBool          overruled;     /* the test's last verdict rested on a false norm */
  PetscBool          stall_checked; /* the fallback is from a stall */
  PetscInt           peak;          /* steps in a row above the divergence tolerance */
  const char        *remark;        /* on an ending that needs one */
} SCGTest;

/* The plan, and what the steps have shown beside their norms */
typedef struct {
  SCGPlan     plan;
  SCGSteerFn *steer;
  PetscInt    size;                /* of the system */
  PetscInt    directions;          /* of the whole solve */
  PetscInt    cycle;               /* directions since the window was last empty */
  PetscInt    steps;               /* products that went into directions and eigenvalue estimates, true or packed */
  PetscBool   counted;             /* the flops of a product have been counted */
  SCGProducts products[SCG_PAIRS]; /* their costs, once those have been counted */
  PetscInt    steady;              /* directions since the polynomial last changed */
  PetscInt    compared;            /* the count of those at which Pmat is next compared with A */
  PetscBool   stood_in;            /* Pmat has stood in, so other directions tell less of it than its own have */
  PetscBool   estimated;           /* this solve has taken an eigenvalue estimate */
  PetscReal   start;               /* the norm that the window last started from */
  PetscBool   kept;                /* the window has had Ritz vectors, of this solve or the last, */
  PetscBool   deflation_off;       /* and may have no more */
} SCGCourse;

typedef struct SCGSolver {
  SCGWindow      window;
  SCGOperator    op;
  SCGRows        rows;
  SCGRange       range;
  SCGPolynomial  polynomials[SCG_PAIRS];
  SCGPolynomial *polynomial; /* the one of those that is in use, or last was */
  SCGAnswer      answer;
  SCGEnding      ending;
  SCGSpectrum    spectrum;
  SCGTest        check;
  SCGCourse      course;
  PetscBool      only_splits; /* it serves oblique.c, and only has to solve for what is beside the null space */
} SCGSolver;

/* iterate.c */
PetscErrorCode SCGIterateStart(KSP ksp, SCGSolver *solver, PetscBool recycle, SCGSummary *summary);
PetscErrorCode SCGIterate(KSP ksp, SCGSolver *solver, SCGEvent last, SCGEvent *outcome);

/* norm.c */
PetscErrorCode SCGStartOver(KSP ksp, SCGSolver *solver, PetscBool zero);
PetscErrorCode SCGNormChoose(KSP ksp, SCGSolver *solver);
PetscErrorCode SCGNormChange(KSP ksp, SCGSolver *solver, PetscBool zero);
PetscErrorCode SCGNormCheck(KSP ksp, SCGSolver *solver, PetscBool *changed);

/* singular.c */
PetscErrorCode SCGSingularStart(KSP ksp, SCGSolver *solver);
PetscErrorCode SCGSingularCheck(KSP ksp, SCGSolver *solver, SCGEvent event, PetscBool *overruled);

/* oblique.c */
PetscErrorCode SCGObliqueSearch(KSP ksp, SCGSolver *solver, PetscBool *done);

/* verify.c and recover.c */
PetscErrorCode SCGVerify(KSP ksp, SCGSolver *solver, SCGEvent cause, SCGEvent *outcome);
PetscErrorCode SCGRecover(KSP ksp, SCGSolver *solver, SCGEvent event, SCGEvent *outcome);

/* report.c */
PetscReal          SCGMonitoredNorm(KSP ksp, const SCGSolver *solver);
KSPConvergedReason SCGReason(KSP ksp, const SCGSolver *solver, SCGEvent event);
PetscBool          SCGScaledRowsSuffice(KSP ksp, const SCGSolver *solver);
PetscErrorCode     SCGTestConvergence(KSP ksp, SCGSolver *solver);
PetscErrorCode     SCGAnnounce(KSP ksp, const char change[]);
PetscErrorCode     SCGReportDirection(KSP ksp, SCGSolver *solver, SCGEvent *outcome);

static inline SCGSolver *SCGSolverOf(KSP ksp)
{
  return ((SCGBase *)ksp->data)->solver;
}

static inline PetscBool SCGFlagOf(KSP ksp, SCGFlag which)
{
  return ((SCGBase *)ksp->data)->flag[which];
}

/* An idle window has let go of x, which is then the answer, with a recomputed residual. */
static inline PetscBool SCGWindowIsIdle(const SCGWindow *window)
{
  return (PetscBool)!window->x;
}

static inline PetscReal SCGAnswerNorm(const SCGAnswer *answer, const SCGWindow *window)
{
  return SCGWindowIsIdle(window) ? answer->residual.norm : window->status.norm;
}

/* A recurrence that is in another norm than the KSP's is always checked. */
static inline PetscBool SCGVerifies(KSP ksp, const SCGSolver *solver)
{
  return (PetscBool)(SCGHasTolerance(ksp) && (SCGFlagOf(ksp, SCG_VERIFY) || SCGBalancesRows(&solver->op) || solver->op.projection));
}

/* The test has found its tolerance met, where it might have stopped the solve for a cause of its own. */
static inline PetscBool SCGToleranceMet(KSP ksp, const SCGTest *check)
{
  return (PetscBool)((check->reason == KSP_CONVERGED_RTOL || check->reason == KSP_CONVERGED_ATOL) && ksp->rnorm <= ksp->ttol);
}

/* The window has had Ritz vectors, which have yet to take the blame for a failure. */
static inline PetscBool SCGUsesRitzVectors(const SCGCourse *course)
{
  return (PetscBool)(course->kept && !course->deflation_off);
}

/* The solve stops short of its tolerance, by our own rules. */
static inline PetscBool SCGStopsShort(SCGEvent event)
{
  return (PetscBool)(event >= SCG_FLOOR);
}
