/*
  The window: directions P, vectors Q that span their products, and the iterate that they give. It knows the operator only
  through the vectors that it lends. It works in one of two regimes.

    galerkin.c    the paper's step; the oldest direction slides out
    minimal.c      a step that minimizes the residual; a full window is cut down to Ritz vectors (deflate.c)

  A step goes

    Open      lends a source u, and places for z = B u and v = A z, which the caller fills
    Project   takes the inner products of v with the window
    Advance   takes the direction in, and moves the iterate

  Vector work that nobody needs yet waits in `pass`, and joins the next reading of the same vectors.
*/
#pragma once

#include "columns.h"
#include "measures.h"
#include "smoother.h"

/* How the window works from one start to the next. */
typedef struct {
  PetscBool minimal;
  PetscInt  size;   /* a new direction is set against at most this many others */
  PetscBool single; /* Galerkin: one reduction a step, and the norm comes with the next Project */
  PetscBool smooth; /* Galerkin: the answer is the smoothed iterate */
  PetscBool watch;  /* Galerkin: the best iterate is kept */
} SCGShape;

typedef enum {
  SCG_STEP_TAKEN,
  SCG_STEP_DEPENDENT, /* the direction adds nothing, or its pivot vanishes; the iterate stays where it was */
  SCG_STEP_NOT_FINITE
} SCGStep;

/* Q = A P, and L = P^H Q is lower triangular. r and its norms are held in multiples of `unit`. */
typedef struct {
  PetscScalar *L;                                 /* packed by rows */
  PetscScalar *s, *t, *c;                         /* P^H v, Q^H z, and -lambda */
  PetscScalar  pivot, zr, zz, vv, rr, rq, qq, sq; /* inner products: rq = r^H q */
  PetscReal    unit, norm;
  PetscBool    signs[2]; /* a negative, and a positive, pivot has been met */
  SCGSmoother  smoother;
} SCGGalerkin;

/* The n + 1 columns of Q are orthonormal, A P = Q H, and H = Omega [R; 0] for a product Omega of rotations. */
typedef struct {
  PetscScalar *R;             /* packed by columns */
  PetscScalar *E;             /* Q^H Q - I, the upper triangle packed by columns */
  PetscScalar *cosine, *sine; /* of the rotations, from `kept` on */
  PetscScalar *g;             /* Omega^H Q^H (b - A x): the iterate is x + P R^-1 g */
  PetscScalar *h;             /* the last column of H */
  PetscScalar *s, *c;         /* Q^H v, and a combination of Q that waits in the pass */
  PetscScalar  vv;
  PetscInt     kept; /* directions from before this cycle; each later one is B times its column of Q */
  PetscScalar *S;    /* those kept are about B Q S, with kept + 1 rows in S */
  SCGScratch   sources, dense;
} SCGMinimal;

typedef struct {
  SCGBackend    backend;
  SCGPass       pass;
  SCGShape      shape;
  SCGColumns    P, Q;
  PetscInt      n;    /* directions; in the Galerkin regime, one over the size between Advance and the next Advance */
  Vec           x;    /* borrowed from Start to Release */
  Vec           r;    /* the Galerkin regime's residual; the caller may use it where it is about to start the window anew */
  PetscBool     open; /* Project has seen a direction that Advance has yet to take */
  PetscBool     late; /* the status waits for the next Project, or for Measure */
  SCGCycleCosts cycle_costs;
  SCGStepStatus status;
  SCGGalerkin   galerkin;
  SCGMinimal    minimal;
} SCGWindow;

/* Forms v = A z. */
typedef PetscErrorCode SCGProductFn(void *ctx, Vec z, Vec v);

PetscErrorCode SCGWindowStart(SCGWindow *window, const SCGShape *shape, Vec x, Vec residual, PetscReal norm);
PetscErrorCode SCGWindowOpen(SCGWindow *window, Vec *source, Vec *z, Vec *v);
PetscErrorCode SCGWindowProject(SCGWindow *window);
PetscErrorCode SCGWindowAdvance(SCGWindow *window, SCGStep *step);
PetscErrorCode SCGWindowAnswer(SCGWindow *window, Vec *answer);
PetscErrorCode SCGWindowRelease(SCGWindow *window);
PetscErrorCode SCGWindowTrim(SCGWindow *window, PetscInt size);
PetscErrorCode SCGWindowReclaim(SCGWindow *window, Vec x);
PetscErrorCode SCGWindowReset(SCGWindow *window);
void           SCGWindowAbandon(SCGWindow *window);
PetscInt       SCGWindowVectors(const SCGWindow *window);

/* Galerkin only. */
PetscErrorCode SCGWindowMeasure(SCGWindow *window);
PetscErrorCode SCGWindowRestart(SCGWindow *window);

/* Minimal-residual only. */
PetscErrorCode SCGWindowDeflate(SCGWindow *window, PetscBool keep, PetscComplex ritz[], PetscBool *ok);
PetscErrorCode SCGWindowRecycle(SCGWindow *window, SCGProductFn *product, void *ctx, PetscReal tolerance, PetscBool *rebuilt);
PetscErrorCode SCGWindowResume(SCGWindow *window, const SCGShape *shape, Vec x, Vec residual, PetscReal norm);

/* An idle window has let go of x. The caller may then read x and change it. */
static inline PetscBool SCGWindowIsIdle(const SCGWindow *window)
{
  return (PetscBool)!window->x;
}

static inline PetscBool SCGWindowIsFull(const SCGWindow *window)
{
  return (PetscBool)(window->shape.minimal && window->n > window->shape.size);
}
