/*
  The state of a solve: the system as it is posed now, the iterate, and what the convergence test has said of it.
  The files that judge an iterate work on this. They know neither the plan nor the polynomial, which iteration.h has.
*/
#pragma once

#include "answer.h"
#include "ending.h"
#include "solver.h"
#include "spectrum.h"

#define SCG_ROUNDING     1000 /* The rounding errors of a window may reach this many units in the last place. */
#define SCG_GROUP_FACTOR 2    /* Rows whose sizes or norms are within this factor count as one group. */
#define SCG_AGREEMENT    1e-3 /* Two measures of one norm agree to this relative error. */

#define SCG_PROJECTED "A part of b is outside the range. The norm keeps it, and the solve ends when the rest meets the tolerance"

/* What the KSP's convergence test is shown, and what it has said. */
typedef struct {
  KSPConvergedReason reason;            /* What the test said at the last step. */
  PetscReal          excess;            /* The largest norm that a success must meet, over the norm of the steps, at the last recomputed residual. */
  PetscBool          default_norm;      /* The user chose neither the side nor the norm. */
  PetscBool          relative_to_guess; /* The tolerance is relative to the residual of the guess, and not to b. */
  PetscBool          checks_rows;       /* A success must show that large rows hide no others. */
  PetscBool          overruled;         /* The test last accepted a norm that proved false. */
  PetscBool          stall_checked;     /* The residual was recomputed at a stall, so the fallback is at least as good as it was then. */
  PetscInt           high_steps;        /* Steps in a row with a norm above the divergence tolerance. */
  const char        *remark;            /* What the user should know of the ending, or NULL. */
} SCGTest;

/* What the inner loop has done so far. */
typedef struct {
  PetscInt  products;          /* Products in directions and in eigenvalue estimates, whether true or packed. */
  PetscInt  cycle;             /* Directions since the window was last empty. */
  PetscReal start_norm;        /* The norm that the window last started from. */
  PetscBool guarded;           /* The solve must return its best iterate. */
  PetscBool polynomial;        /* The directions come from a polynomial. */
  PetscBool planned;           /* The plan asks for a polynomial. */
  PetscBool deflated;          /* The window has held Ritz vectors, of this solve or of the last. */
  PetscBool deflation_off;     /* Ritz vectors have failed, so the window keeps no more. */
  PetscBool stale_eigenvalues; /* The operator has changed, so the inner loop must check its eigenvalue estimates again. */
} SCGSteps;

typedef struct {
  PetscInt    size; /* The number of unknowns. */
  SCGOperator op;
  SCGRows     rows;
  SCGRange    range;
  SCGWindow   window;
  SCGSpectrum spectrum;
  SCGSteps    steps;
  SCGAnswer   answer;
  SCGEnding   ending;
  SCGTest     test;
  PetscBool   only_splits; /* This is the inner solver of oblique.c, which projects the null space of A away from the start. */
} SCGState;

/* context.c */
SCGState *SCGStateOf(KSP ksp);

/* norm.c */
PetscErrorCode SCGStartOver(KSP ksp, SCGState *state, PetscBool zero);
PetscErrorCode SCGNormChoose(KSP ksp, SCGState *state);
PetscErrorCode SCGNormChange(KSP ksp, SCGState *state, PetscBool zero);
PetscErrorCode SCGNormCheck(KSP ksp, SCGState *state, PetscBool *changed);

/* singular.c */
PetscErrorCode SCGSingularStart(KSP ksp, SCGState *state);
PetscErrorCode SCGSingularCheck(KSP ksp, SCGState *state, SCGEvent event, PetscBool *resumes);

/* oblique.c */
PetscErrorCode SCGObliqueSearch(KSP ksp, SCGState *state, PetscBool *done);

/* verify.c and recover.c */
PetscErrorCode SCGVerify(KSP ksp, SCGState *state, SCGEvent cause, SCGEvent *outcome);
PetscErrorCode SCGRecover(KSP ksp, SCGState *state, SCGEvent event, SCGEvent *outcome);

/* report.c */
PetscReal          SCGMonitoredNorm(KSP ksp, const SCGState *state);
KSPConvergedReason SCGReason(KSP ksp, const SCGState *state, SCGEvent event);
PetscBool          SCGScaledRowsSuffice(KSP ksp, const SCGState *state);
PetscErrorCode     SCGTestConvergence(KSP ksp, SCGState *state);
PetscErrorCode     SCGAnnounce(KSP ksp, const char change[]);
PetscErrorCode     SCGReportDirection(KSP ksp, SCGState *state, SCGEvent *outcome);

static inline PetscBool SCGFlagOf(KSP ksp, SCGFlag which)
{
  return ((SCGBase *)ksp->data)->flag[which];
}

/* Whether a success needs a recomputed residual. It always does if the steps work in another norm than the KSP's. */
static inline PetscBool SCGVerifies(KSP ksp, const SCGState *state)
{
  return (PetscBool)(SCGHasTolerance(ksp) && (SCGFlagOf(ksp, SCG_VERIFY) || SCGBalancesRows(&state->op.form) || state->op.form.projection));
}

/* Whether the test stopped the solve because its tolerance was met, and not for a cause of its own. */
static inline PetscBool SCGToleranceMet(KSP ksp, const SCGTest *test)
{
  return (PetscBool)((test->reason == KSP_CONVERGED_RTOL || test->reason == KSP_CONVERGED_ATOL) && ksp->rnorm <= ksp->ttol);
}

/* Whether Ritz vectors have been used and are still allowed, so that a failure may be theirs. */
static inline PetscBool SCGUsesRitzVectors(const SCGSteps *steps)
{
  return (PetscBool)(steps->deflated && !steps->deflation_off);
}
