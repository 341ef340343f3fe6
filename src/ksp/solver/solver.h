/*
  The solver that KSPSCG and KSPSWI share. This folder runs a solve, calls the KSP's monitors and its test, and sets its reason.

  A type's context starts with an SCGBase. The type steers a solve through a plan, which it may change after each direction.
  It sees no vector, but only numbers that are equal on all ranks. Start reading at solve.c.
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
  PetscBool         chosen[SCG_FLAGS]; /* The user has set that flag. */
  struct SCGSolver *solver;
} SCGBase;

typedef enum {
  SCG_CONTINUE,
  SCG_RESTART,           /* Forget the directions. This is for Galerkin steps only. */
  SCG_RESTART_FROM_BEST, /* Start again from the best iterate, with its recomputed residual. */
  SCG_GIVE_UP
} SCGAction;

/* The memory that a packed copy may have. */
typedef struct {
  PetscReal bytes;      /* The copy may take this many on each rank, or as many as the matrix and its factors. */
  PetscInt  directions; /* The window may hold this many directions beside a copy that it does not use. */
} SCGBudget;

typedef struct {
  /* These stay for the whole solve. */
  PetscBool single;    /* Galerkin steps take one reduction each. */
  PetscBool surveys;   /* The type wants to know what a packed copy would cost. */
  PetscBool pmat;      /* The type wants to know whether Pmat can stand in for A, and at what cost. */
  PetscBool paper;     /* The user asked for a method of the paper. With no preconditioner, the paper's stopping rule then stands. */
  PetscBool guarded;   /* The solve must return its best iterate. */
  PetscBool remembers; /* The solve may use the last one's Ritz values, its copy and its null space. */
  PetscBool recycle;   /* The solve starts with the Ritz vectors that the last one left. */

  /* These may change after any direction. */
  PetscBool     minimal;    /* The steps minimize the residual, and are not Galerkin ones. This changes only with SCG_RESTART_FROM_BEST. */
  PetscInt      window;     /* A new direction is set against at most this many others. */
  PetscInt      degree;     /* The products for each direction. */
  PetscBool     packed;     /* The polynomial takes its products from a packed copy. */
  PetscBool     standin;    /* The polynomial runs on Pmat. */
  PetscInt      iterations; /* The iterations that a direction of the polynomial counts as. */
  PetscInt      estimate;   /* The iterations that an eigenvalue estimate counts as. */
  SCGBudget     budget;
  SCGCycleCosts cycle_costs; /* A deflated restart chooses by these how many vectors to keep. */
  SCGAction     action;
} SCGPlan;

/* Why the type is asked to steer. */
typedef enum {
  SCG_AFTER_DIRECTION, /* A direction has been taken. */
  SCG_AFTER_RESTART,   /* The solver has restarted by itself, perhaps in another norm. */
  SCG_AFTER_NO_COPY,   /* The packed copy that was planned cannot be made. */
  SCG_AFTER_BREAKDOWN  /* No step could be taken, or a polynomial or the Ritz vectors have failed. */
} SCGOccasion;

/* What is known of the products with A and B, from the second direction on. */
typedef struct {
  PetscReal    cost;     /* The flops of one product with A and B, for each row. */
  PetscReal    matrix;   /* The part of that cost that is A's. */
  PetscInt     sweeps;   /* How often the KSP's own preconditioner applies this B. */
  PetscBool    known;    /* All of a product's flops have been counted. */
  PetscBool    fitted;   /* There are Ritz values, so a polynomial needs no new estimate unless they prove stale. */
  PetscReal    likeness; /* For a stand-in: 1 if it multiplies a direction as A does, up to a factor. It is 0 if it is quite unlike A, or untried. */
  PetscReal    rate;     /* For a stand-in: the logarithm of the fall that each product of its polynomial gives in its own system. It is 0 if untried. */
  SCGCopyCosts copy;     /* What a packed copy costs, for each row. */
} SCGProducts;

typedef struct {
  SCGOccasion   occasion;
  PetscInt      iterations; /* The iterations so far. */
  PetscInt      allowed;    /* The iterations that max_it leaves. */
  PetscInt      cycle;      /* The directions since the window was last empty. */
  PetscInt      held;       /* The directions in the window. */
  PetscReal     goal;       /* The norm that PETSc's test asks for, or the least that rounding allows. It is 0 if no test is in use. */
  SCGStepStatus status;
  SCGProducts   products;
  SCGProducts   standin; /* The products with Pmat for A. They are not `known` if it cannot stand in. */
} SCGProgress;

/* What a whole solve did. */
typedef struct {
  PetscInt  iterations;
  PetscInt  recycled; /* The directions that came from the last solve. */
  PetscInt  rebuilt;  /* The products that fitted those directions to a new operator. */
  PetscInt  degree;   /* The degree at the end. */
  PetscBool estimated;
  PetscBool filled; /* The solve ended in minimal-residual steps, after more products than the first window has directions. */
  PetscReal fall;   /* The logarithm of the first residual norm over the last. */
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
