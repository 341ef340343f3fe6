/* A, B and b as the window sees them: the side, weights on the rows, and a projection. */
#pragma once

#include "pass/pass.h"
#include <petsc/private/kspimpl.h>

typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

/* The matrices and preconditioners that a polynomial can run on. Residuals, and the last product of each direction, are the exact pair's. */
typedef enum {
  SCG_EXACT,   /* the KSP's own A and B */
  SCG_STANDIN, /* Pmat in place of A. Where B is some sweeps of Richardson's iteration, the preconditioner of those takes its place. */
  SCG_PAIRS
} SCGPairKind;

enum {
  SCG_FLOPS_A,
  SCG_FLOPS_B
};

typedef struct {
  Mat         A; /* NULL if there is no such pair */
  PC          pc;
  PetscBool   diagonal; /* that is Jacobi's, or none */
  PetscInt    sweeps;   /* applications of it in one of the KSP's own preconditioner */
  PetscScalar flops[2]; /* of the last product with A, and with B */
  PetscInt    products; /* with A, in this solve */
} SCGPair;

typedef struct SCGOperator SCGOperator;
typedef PetscErrorCode     SCGApplyFn(SCGOperator *op, SCGPair *pair, Vec x, Vec y);

/* preconditioner.c: what B may be known to be */
enum {
  SCG_FIXED,      /* one linear operator, which the left side needs */
  SCG_TRANSPOSES, /* fit for PCApplyTranspose() */
  SCG_PROPERTIES
};

PetscErrorCode SCGPreconditionerClassify(PC pc, PetscScalar lacks[SCG_PROPERTIES]);

/* operator.c */
struct SCGOperator {
  KSP          ksp;
  SCGBackend  *backend;
  SCGPass      pass; /* work that joins the next residual */
  Mat          A;
  Vec          b;
  MatNullSpace nullspace;
  PetscBool    may_be_inconsistent;   /* there is one, and nothing has taken b into the range */
  PetscBool    none;                  /* there is no preconditioner */
  PetscBool    left;                  /* B acts on the products, and not on the directions */
  PetscBool    switched;              /* the solver chose that side, and the KSP's own norm is still the plain one */
  PetscBool    inexact;               /* A's products are known to carry more than rounding error */
  PetscBool    differences;           /* they are differences of a function, which may be defined only in some directions */
  Vec          scaling;               /* with no preconditioner, a polynomial may have this diagonal one */
  MatNullSpace projection;            /* residuals and products lose their part in this space, if there is one, */
  Vec          weights;               /* and then have their rows multiplied by these, if there are any */
  SCGApplyFn  *applyA;                /* all of that, as SCGOperatorResolve() has worked it out, */
  SCGApplyFn  *applyB;                /* which is NULL where a source is its own direction */
  PetscInt     version;               /* moves whenever either may have changed */
  PetscScalar  nested;                /* not 0 if another solver has called this one; it is known once the first residual has been taken */
  PetscScalar  lacks[SCG_PROPERTIES]; /* 0 for each property that B has on all ranks; they are known then too */
  Vec          inverse;               /* of the size of each row, once that is known */
  SCGPair      pair[SCG_PAIRS];
  PetscBool    transposed;
  Vec          work[2], copy, random;
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc;
};

/* A recomputed residual. Its norms differ only where the system is projected, has weights or was turned to the left side. */
typedef struct {
  Vec       vector;   /* as the window sees it; NULL once it has been overwritten */
  PetscReal norm;     /* of that */
  PetscReal inside;   /* of the part that the projection left, with no weights */
  PetscReal outside;  /* of the part that was projected away */
  PetscReal plain;    /* the KSP's own norm */
  PetscReal scaled;   /* `inside` with each row divided by its size; infinite if the sizes are not known */
  PetscReal solution; /* |x| */
} SCGResidual;

PetscErrorCode SCGOperatorStart(SCGOperator *op, KSP ksp, SCGBackend *backend);
void           SCGOperatorResolve(SCGOperator *op);
PetscErrorCode SCGOperatorWork(SCGOperator *op, int which, Vec *work);
PetscErrorCode SCGOperatorDirection(SCGOperator *op, SCGPair *pair, PetscInt cycle, Vec source, Vec spare, Vec *z);
PetscErrorCode SCGOperatorResidual(SCGOperator *op, Vec x, Vec room, SCGResidual *residual);
PetscErrorCode SCGOperatorBalance(SCGOperator *op, Vec room, SCGResidual *residual);
PetscErrorCode SCGOperatorPreconditionedNorm(SCGOperator *op, Vec v, Vec weights, PetscReal size, PetscReal *norm);
PetscErrorCode SCGOperatorGetRandom(SCGOperator *op, Vec room, Vec *random, PetscReal *norm);
PetscErrorCode SCGOperatorCreateRandom(const SCGOperator *op, unsigned seed, Vec *random);
PetscErrorCode SCGOperatorSample(SCGOperator *op, unsigned seed, Vec product);
PetscErrorCode SCGOperatorMagnitude(SCGOperator *op, PetscReal *magnitude);
PetscErrorCode SCGOperatorDiagonal(const SCGOperator *op, Vec sizes);
PetscErrorCode SCGCopyEntries(Vec from, Vec to);
PetscErrorCode SCGOperatorReset(SCGOperator *op);

static inline PetscBool SCGBalancesRows(const SCGOperator *op)
{
  return (PetscBool)(op->switched || op->weights);
}

/* pairs.c: the stand-in, and what a product with each pair costs */
PetscErrorCode SCGPairStart(SCGPair *pair, Mat A, PC pc);
PetscErrorCode SCGPairFindStandIn(SCGOperator *op);
PetscErrorCode SCGPairFlops(const SCGPair *pair, PetscScalar flops[2]);
PetscErrorCode SCGPairCost(const SCGPair *pair, const PetscScalar flops[2], PetscInt rows, PetscReal cost[2], PetscBool *known);

/* rows.c: the sizes of the rows, and the norms that give all rows a say. Nothing but the storage outlives a solve. */
typedef struct {
  Mat         entries;        /* that give the sizes; if it is NULL, products with A do */
  PetscBool3  even;           /* the rows are all of about one size */
  Vec         reference;      /* what the tolerance is relative to: b, or a copy of the first residual */
  PetscReal   norm;           /* of the reference */
  PetscReal   preconditioned; /* the norm of B times the reference; 0 until it is known */
  PetscReal   typical;        /* the size of the rows that the reference lives on; 0 until it is known */
  PetscReal   above;          /* the root mean square of each row's size over the typical one */
  PetscReal   below;          /* the root mean square of the typical size over each row's */
  PetscScalar sums[2];        /* of the squares of the sizes, and of their inverses */
  PetscScalar scaled;         /* |D^-1 b|^2, if that came with the first residual */
  PetscScalar growth[2];      /* |u|^2 and |B u|^2 for a multiple u of the reference, if the first direction gave them */
  Vec         inverse, copy;
} SCGRows;

PetscErrorCode SCGRowsStart(SCGRows *rows, SCGOperator *op, PetscBool ahead);
PetscErrorCode SCGRowsMeasure(SCGRows *rows, SCGOperator *op, PetscBool anew);
PetscErrorCode SCGRowsRefer(SCGRows *rows, SCGOperator *op, Vec residual, PetscReal norm);
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling);
PetscErrorCode SCGRowsNoteDirection(SCGRows *rows, SCGPass *pass, Vec source, Vec z);
PetscErrorCode SCGRowsPrecondition(SCGRows *rows, SCGOperator *op);

/* range.c: the null space Y of the transpose, where only A's own is attached */
typedef struct {
  MatNullSpace space;      /* Y, if a search has found it; it outlives a solve that needed it */
  PetscReal    bound;      /* on |A^H y| in the last search, or 0 */
  PetscInt     steps;      /* of this solve's searches */
  PetscBool    asymmetric; /* Y is known not to be A's own null space */
  PetscBool    oblique;    /* Y cannot be found, so this solve has tried A's own null space in its place */
} SCGRange;

PetscErrorCode SCGRangePart(SCGOperator *op, MatNullSpace space, Vec x, PetscReal *whole, PetscReal *part);
PetscErrorCode SCGRangeIsSymmetric(SCGOperator *op, PetscBool *symmetric);
PetscErrorCode SCGRangeCanSearch(const SCGOperator *op, PetscBool *can);
PetscErrorCode SCGRangeCreateSolver(SCGOperator *op, PetscBool shares, KSP *inner);
PetscErrorCode SCGRangeDestroySolver(SCGOperator *op, KSP *inner);
PetscErrorCode SCGRangeSearch(SCGRange *range, SCGOperator *op, PetscReal bound);
PetscErrorCode SCGRangeReset(SCGRange *range);

static inline PetscBool SCGHasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}
