/* A, B and b as the window sees them: the side, weights on the rows, and a projection. */
#pragma once

#include "pass.h"
#include <petsc/private/kspimpl.h>

typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

typedef struct SCGOperator SCGOperator;
typedef PetscErrorCode     SCGApplyFn(SCGOperator *op, Vec x, Vec y);

/* operator.c */
struct SCGOperator {
  KSP          ksp;
  SCGBackend  *backend;
  SCGPass      pass; /* work that joins the next residual */
  Mat          A;
  Vec          b;
  MatNullSpace nullspace;
  PetscBool    doubtful;  /* there is one, and nothing has taken b into the range */
  PetscBool    none;      /* there is no preconditioner */
  PetscBool    diagonal;  /* B is Jacobi's, or none */
  PetscBool    left;      /* B acts on the products, and not on the directions */
  PetscBool    inexact;   /* A's products are known to carry more than rounding error */
  Vec          scaling;   /* with no preconditioner, a polynomial may have this diagonal one */
  PetscBool    projected; /* residuals and products lose their part in the null space, */
  Vec          weights;   /* and then have their rows multiplied by these, if there are any */
  SCGApplyFn  *applyA;    /* all of that, as SCGOperatorResolve() has worked it out, */
  SCGApplyFn  *applyB;    /* which is NULL where a source is its own direction */
  PetscInt     version;   /* moves whenever either may have changed */
  PetscScalar  nested;    /* not 0 if another solver has called this one; it is known once the first residual has been taken */
  PetscScalar  flops[2];  /* of the last product with A, and with B */
  PetscBool    transposed;
  Vec          work[2], copy, rough;
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc;
};

/* A recomputed residual. The three norms differ only where the system is projected or has weights. */
typedef struct {
  Vec       vector;  /* as the window sees it; NULL once it has been overwritten */
  PetscReal norm;    /* of that */
  PetscReal outside; /* of the part that was projected away */
  PetscReal plain;   /* the KSP's own norm */
} SCGResidual;

PetscErrorCode SCGOperatorStart(SCGOperator *op, KSP ksp, SCGBackend *backend);
void           SCGOperatorResolve(SCGOperator *op);
PetscErrorCode SCGOperatorWork(SCGOperator *op, int which, Vec *work);
PetscErrorCode SCGOperatorDirection(SCGOperator *op, PetscInt cycle, Vec source, Vec spare, Vec *z);
PetscErrorCode SCGOperatorResidual(SCGOperator *op, Vec x, Vec room, SCGResidual *residual);
PetscErrorCode SCGOperatorRough(SCGOperator *op, Vec room, Vec *rough, PetscReal *norm);
PetscErrorCode SCGOperatorSample(SCGOperator *op, unsigned seed, Vec scale, Vec product);
PetscErrorCode SCGOperatorFlops(const SCGOperator *op, PetscScalar flops[2]);
PetscErrorCode SCGOperatorCost(const SCGOperator *op, const PetscScalar flops[2], PetscReal *cost, PetscBool *uncounted);
PetscErrorCode SCGCopyEntries(Vec from, Vec to);
PetscErrorCode SCGOperatorReset(SCGOperator *op);

/* rows.c: large rows that hide the others */
#define SCG_HIDDEN 10 /* times the tolerance that the residual may have with its rows scaled */

/* Nothing but the storage outlives a solve. */
typedef struct {
  Vec         inverse;    /* of the size of each row; 0 for an empty row */
  PetscBool   known;      /* that has been measured */
  PetscBool3  even;       /* and the rows are all of about one size */
  PetscBool   entries;    /* those of A can be read; otherwise the sizes take products, */
  PetscBool   opaque;     /* which may cost far more than B does */
  Vec         reference;  /* what the tolerance is relative to: b, or a copy of the first residual */
  PetscReal   scaled;     /* its norm with the rows scaled, at the last check */
  PetscScalar stretch[2]; /* the squared norms of a multiple of that, and of B times it, if the first direction gave them */
  PetscScalar squares[3]; /* of a scaled residual, the scaled reference and x, */
  PetscBool   queued;     /* which came with the latest residual */
  Vec         weights;
} SCGRows;

PetscErrorCode SCGRowsStart(SCGRows *rows, const SCGOperator *op);
PetscErrorCode SCGRowsRefer(SCGRows *rows, Vec residual);
PetscErrorCode SCGRowsOverhear(SCGRows *rows, SCGPass *pass, Vec source, Vec z);
PetscErrorCode SCGRowsQueue(SCGRows *rows, SCGOperator *op, Vec room);
PetscErrorCode SCGRowsCheck(SCGRows *rows, SCGOperator *op, const SCGResidual *residual, PetscReal reference, PetscReal enough, PetscReal *even);
PetscErrorCode SCGRowsWeigh(SCGRows *rows, SCGOperator *op, PetscReal reference);
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling);

/* range.c: a b outside the range of a singular matrix */
PetscErrorCode SCGRangeOutside(SCGOperator *op, Vec residual, PetscReal tolerance, PetscReal *outside);

static inline PetscBool SCGHasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}
