/*
  The solver that KSPSCG and KSPSWI share. A type's context starts with an SCGBase. The type steers a solve through a plan,
  and sees nothing of it but scalars that are equal on all ranks.
*/
#pragma once

#include "prices.h"
#include "quote.h"
#include <petsc/private/kspimpl.h>

typedef enum {
  SCG_FUSED,
  SCG_SMOOTH,
  SCG_VERIFY,
  SCG_SINGLE_REDUCTION,
  SCG_ACCEPT_FLOOR,
  SCG_SHARED_FLAGS,
  SWI_SAFEGUARD = SCG_SHARED_FLAGS,
  SWI_MONITOR_WINDOW,
  SWI_RECYCLE,
  SWI_CHOOSE_DEGREE,
  SCG_FLAGS
} SCGFlag;

typedef struct {
  PetscBool         flag[SCG_FLAGS];
  PetscBool         chosen[SCG_FLAGS]; /* by the user */
  struct SCGSolver *solver;
} SCGBase;

typedef enum {
  SCG_CONTINUE,
  SCG_COMPRESS, /* wide: compress now, as the window does anyway when it is full */
  SCG_RESTART,  /* narrow: forget the directions */
  SCG_RENEW,    /* start from the best iterate, with its recomputed residual */
  SCG_GIVE_UP
} SCGAction;

typedef struct {
  PetscBool wide;    /* the regime; it changes only with SCG_RENEW */
  PetscInt  window;  /* a new direction is set against at most this many others; a wide window may grow at any step */
  PetscInt  degree;  /* products for each direction; it changes with a compression or renewal, once Ritz values allow */
  PetscBool keep;    /* a compression keeps Ritz vectors; otherwise it is a restart */
  PetscBool single;  /* narrow: one reduction a step */
  PetscBool surveys; /* the type wants to know what a packed copy would cost */
  PetscBool packed;  /* the polynomial takes its products from a packed copy of the matrix */
  PetscBool paper;   /* the user asked for a method of the paper, whose stopping rule then stands if there is no preconditioner */
  PetscBool guarded; /* the solve returns its best iterate */
  PetscBool carry;   /* start with the Ritz vectors that the last solve left */
  PetscBool fitted;  /* and with its Ritz values, if they still fit */
  SCGPrices prices;  /* for a compression to choose by */
  SCGAction action;
} SCGPlan;

typedef struct {
  PetscInt  steps;      /* products so far */
  PetscInt  allowed;    /* steps that max_it leaves */
  PetscInt  cycle;      /* directions since the window was last empty */
  PetscInt  held;       /* directions in the window */
  PetscInt  kept;       /* by its last compression */
  PetscInt  degree;     /* of the polynomial in use */
  PetscInt  probe;      /* steps that a polynomial would have to spend on a probe first */
  PetscInt  probed;     /* steps that a probe has just taken, in place of a direction */
  PetscReal norm;       /* of the latest residual */
  PetscReal best;       /* the least since the last renewal */
  PetscReal goal;       /* the norm that PETSc's test asks for, or else the least that rounding allows; 0 if no test is in use */
  PetscReal loss;       /* the relative coupling of the latest direction to those that a narrow window lets go */
  PetscReal move;       /* narrow: about how far r moved, relative to r */
  PetscReal cost;       /* of a product, for each row, by the flops that were counted: 0 until the second direction */
  PetscBool uncounted;  /* there may be others */
  SCGQuote  pack;       /* what a packed copy costs, for each row */
  PetscBool packed;     /* the polynomial in use has such a copy */
  PetscBool indefinite; /* narrow: pivots p^H A p of both signs have been met */
  PetscBool hermitian;  /* wide: A and B both seem so, from the second direction on */
  PetscBool full;       /* wide: a compression is due */
  PetscBool fresh;      /* the solver has started anew by itself, perhaps in another norm */
  PetscBool unfit;      /* the planned polynomial cannot be had: the last solve's does not fit, or there is no copy */
  PetscBool breakdown;  /* no step could be taken, or what the plan added to plain steps has failed */
} SCGProgress;

/* What a whole solve did. */
typedef struct {
  PetscInt  steps;
  PetscInt  carried;  /* directions from the last solve */
  PetscInt  products; /* spent on fitting those to the operator */
  PetscBool wide;     /* at the end */
  PetscInt  degree;   /* at the end */
  PetscReal fall;     /* the logarithm of the first residual norm over the last */
  PetscReal needed;   /* the share of that which the tolerance asked for */
} SCGSummary;

/* Changes the plan, after each direction and at a breakdown. */
typedef PetscErrorCode SCGSteerFn(KSP ksp, const SCGProgress *progress, SCGPlan *plan);

PetscErrorCode SCGSolverCreate(KSP ksp);
PetscErrorCode SCGSolve(KSP ksp, PetscInt limit, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary);
PetscBool      SCGHasStorage(KSP ksp);

/* settings.c */
PetscErrorCode SCGRequireType(KSP ksp, KSPType type);
PetscErrorCode SCGAcceptCount(KSP ksp, KSPType type, const char name[], PetscInt count, PetscInt least, const char decide[], PetscBool *match);
PetscErrorCode SCGSetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool flag);
PetscErrorCode SCGGetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool *flag);
PetscErrorCode SCGSetChoice(KSP ksp, KSPType type, SCGFlag which, PetscBool3 choice);
PetscErrorCode SCGGetChoice(KSP ksp, KSPType type, SCGFlag which, PetscBool3 *choice);
PetscBool3     SCGChoiceOf(KSP ksp, SCGFlag which);
PetscErrorCode SCGSolverView(KSP ksp, PetscViewer viewer);
PetscErrorCode SCGSolverSetFromOptions(KSP ksp, SCGOptionItems PetscOptionsObject, const char type[]);
