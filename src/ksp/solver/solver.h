/*
  The solver that KSPSCG and KSPSWI share. A type's context starts with an SCGBase. The type steers a solve through a plan,
  and sees nothing of it but scalars that are equal on all ranks.
*/
#pragma once

#include "measures.h"
#include <petsc/private/kspimpl.h>

typedef enum {
  SCG_FUSED,
  SCG_USE_GPU,
  SCG_SMOOTH,
  SCG_VERIFY,
  SCG_SINGLE_REDUCTION,
  SCG_ACCEPT_FLOOR,
  SCG_SHARED_FLAGS,
  SWI_SAFEGUARD = SCG_SHARED_FLAGS,
  SWI_MONITOR_WINDOW,
  SWI_RECYCLE,
  SWI_CHOOSE_DEGREE,
  SWI_USE_PMAT,
  SCG_FLAGS
} SCGFlag;

typedef struct {
  PetscBool         flag[SCG_FLAGS];
  PetscBool         chosen[SCG_FLAGS]; /* by the user */
  struct SCGSolver *solver;
} SCGBase;

typedef enum {
  SCG_CONTINUE,
  SCG_RESTART,           /* Galerkin: forget the directions */
  SCG_RESTART_FROM_BEST, /* start from the best iterate, with its recomputed residual */
  SCG_GIVE_UP
} SCGAction;

/* The memory that a packed copy may have. */
typedef struct {
  PetscReal bytes;      /* The copy may take this many on each rank, or as many as the matrix and its factors. */
  PetscInt  directions; /* that the window may hold beside a copy that it does not use */
} SCGBudget;

typedef struct {
  /* These stay for the whole solve. */
  PetscBool single;    /* Galerkin: one reduction a step */
  PetscBool surveys;   /* the type wants to know what a packed copy would cost */
  PetscBool pmat;      /* the type wants to know whether Pmat can stand in for A, and at what cost */
  PetscBool paper;     /* the user asked for a method of the paper, whose stopping rule then stands if there is no preconditioner */
  PetscBool guarded;   /* the solve returns its best iterate */
  PetscBool remembers; /* the solve may use the last one's Ritz values, its copy and its null space */
  PetscBool recycle;   /* the solve starts with the Ritz vectors that the last one left */

  /* These may change after any direction. */
  PetscBool     minimal;    /* the regime; it changes only with SCG_RESTART_FROM_BEST */
  PetscInt      window;     /* a new direction is set against at most this many others */
  PetscInt      degree;     /* products for each direction */
  PetscBool     packed;     /* the polynomial takes its products from a packed copy of the matrix */
  PetscBool     standin;    /* the polynomial runs on Pmat */
  PetscInt      iterations; /* that a direction of the polynomial counts as */
  PetscInt      estimate;   /* iterations that an eigenvalue estimate counts as */
  SCGBudget     budget;
  SCGCycleCosts cycle_costs; /* for a deflated restart to choose by */
  SCGAction     action;
} SCGPlan;

/* Why the type is asked to steer. */
typedef enum {
  SCG_AFTER_DIRECTION, /* a direction has been taken */
  SCG_AFTER_RESTART,   /* the solver has started anew by itself, perhaps in another norm */
  SCG_AFTER_NO_COPY,   /* the packed copy that was planned cannot be had */
  SCG_AFTER_BREAKDOWN  /* no step could be taken, or what the plan added to plain steps has failed */
} SCGOccasion;

/* What is known of the products with A and B, from the second direction on. */
typedef struct {
  PetscReal    cost;     /* the flops that were counted in one, for each row */
  PetscReal    matrix;   /* the part of those that is not B's */
  PetscInt     sweeps;   /* applications of this B in one of the KSP's own preconditioner */
  PetscBool    known;    /* those are all of its flops */
  PetscBool    fitted;   /* there are Ritz values to fit a polynomial to, so it needs no eigenvalue estimate unless they prove stale */
  PetscReal    likeness; /* of a stand-in: 1 if it multiplies a direction as A does, but for a factor; 0 if it is quite unlike A, or untried */
  PetscReal    rate;     /* of a stand-in: the logarithm of the fall that each product of its polynomial gives in its own system; 0 if untried */
  SCGCopyCosts copy;     /* what a packed copy costs, for each row */
} SCGProducts;

typedef struct {
  SCGOccasion   occasion;
  PetscInt      iterations; /* so far */
  PetscInt      allowed;    /* iterations that max_it leaves */
  PetscInt      cycle;      /* directions since the window was last empty */
  PetscInt      held;       /* directions in the window */
  PetscReal     goal;       /* the norm that PETSc's test asks for, or else the least that rounding allows; 0 if no test is in use */
  SCGStepStatus status;
  SCGProducts   products;
  SCGProducts   standin; /* the same with Pmat for A; they are not known if it cannot stand in */
} SCGProgress;

/* What a whole solve did. */
typedef struct {
  PetscInt  iterations;
  PetscInt  recycled; /* directions from the last solve */
  PetscInt  rebuilt;  /* products that fitted those to a new operator */
  PetscInt  degree;   /* at the end */
  PetscBool estimated;
  PetscBool filled; /* it ended in a minimal-residual window, after more products than the first window has directions */
  PetscReal fall;   /* the logarithm of the first residual norm over the last */
} SCGSummary;

/* Changes the plan, after each direction and at a breakdown. */
typedef PetscErrorCode SCGSteerFn(KSP ksp, const SCGProgress *progress, SCGPlan *plan);

PetscErrorCode SCGSolverCreate(KSP ksp);
PetscErrorCode SCGSolverReserve(KSP ksp, PetscInt limit, SCGSpeeds *speeds);
PetscErrorCode SCGSolve(KSP ksp, const SCGPlan *plan, SCGSteerFn *steer, SCGSummary *summary);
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
