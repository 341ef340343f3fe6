/*
  The window: directions P, vectors Q that span their products, and the iterate that they give. It knows no KSP, and knows the
  operator only through the vectors that it lends. It takes steps in one of two regimes.

    galerkin.c   the paper's step; the oldest direction slides out
    minimal.c    a step that minimizes the residual; a full window is cut down to Ritz vectors (deflate.c)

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
  PetscInt  size;   /* A new direction is set against at most this many others. */
  PetscBool single; /* A Galerkin step takes one reduction, so its norm comes with the next projection. */
  PetscBool smooth; /* The answer of Galerkin steps is the smoothed iterate. */
  PetscBool watch;  /* Galerkin steps keep their best iterate. */
} SCGShape;

typedef enum {
  SCG_STEP_TAKEN,
  SCG_STEP_DEPENDENT, /* The direction adds nothing, or its pivot vanishes. The iterate stays where it was. */
  SCG_STEP_NOT_FINITE
} SCGStep;

/* Q = A P, and L = P^H Q is lower triangular. r and its norms are held in multiples of `unit`. */
typedef struct {
  PetscScalar *L;                                 /* L, packed by rows. */
  PetscScalar *s, *t, *c;                         /* The vectors P^H v, Q^H z and -lambda. */
  PetscScalar  pivot, zr, zz, vv, rr, rq, qq, sq; /* Inner products, named for their vectors: rq is r^H q. */
  PetscReal    unit, norm;
  PetscBool    signs[2]; /* Whether a negative pivot has been met, and whether a positive one has. */
  SCGSmoother  smoother;
} SCGGalerkin;

/* The n + 1 columns of Q are orthonormal, A P = Q H, and H = Omega [R; 0] for a product Omega of rotations. */
typedef struct {
  PetscScalar *R;             /* R, packed by columns. */
  PetscScalar *E;             /* The upper triangle of Q^H Q - I, packed by columns. */
  PetscScalar *cosine, *sine; /* The rotations, from direction `kept` on. */
  PetscScalar *g;             /* The vector Omega^H Q^H (b - A x). The iterate is x + P R^-1 g. */
  PetscScalar *h;             /* The last column of H. */
  PetscScalar *s, *c;         /* The vector Q^H v, and a combination of Q that waits in the pass. */
  PetscScalar  vv;
  PetscInt     kept; /* The directions from before this cycle. Each later one is B times its column of Q. */
  PetscScalar *S;    /* The kept directions are about B Q S. S has kept + 1 rows. */
  SCGScratch   sources, dense;
} SCGMinimal;

typedef struct {
  SCGBackend    backend;
  SCGPass       pass;
  SCGShape      shape;
  SCGColumns    P, Q;
  PetscInt      n;    /* The number of directions. Between two Galerkin steps it may be one over the size. */
  Vec           x;    /* The iterate, which the window borrows from its start to its release. */
  Vec           r;    /* The residual of Galerkin steps. The caller may use it just before it starts the window again. */
  PetscBool     open; /* A direction has been projected, and has not been taken in yet. */
  PetscBool     late; /* The status is not current until the next projection, or SCGWindowMeasure(). */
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
