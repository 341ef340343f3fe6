/*
  The system that the steps work on. It is A with the preconditioner B on its directions (the right side), or B A (the left side).
  On the right side it may have weights W on its rows. It is then W A with B W^-1 on its directions, which has the eigenvalues of A B.

  This folder offers products, residuals, the sizes of the rows and the null space of the transpose. It calls the KSP's Mat and PC.
  It knows nothing of the window, and decides nothing about when a solve ends.
*/
#pragma once

#include "pass/pass.h"
#include <petsc/private/kspimpl.h>

typedef PetscErrorCode SCGModifyPCFn(KSP ksp, PetscInt steps, PetscInt cycle, PetscReal rnorm, void *ctx);
typedef PetscErrorCode SCGDestroyFn(void *argument);

/* A pair is a matrix with a preconditioner that a polynomial can run on. Residuals, and the last product of each direction, always use the exact pair. */
typedef enum {
  SCG_EXACT,   /* The KSP's own A and B. */
  SCG_STANDIN, /* Pmat in place of A. Where B takes sweeps of Richardson's iteration, their preconditioner takes the place of B. */
  SCG_PAIRS
} SCGPairKind;

enum {
  SCG_FLOPS_A,
  SCG_FLOPS_B
};

typedef struct {
  Mat         A;        /* The matrix, or NULL if there is no such pair. */
  PC          pc;       /* The preconditioner. */
  PetscBool   diagonal; /* The preconditioner is Jacobi, or none. */
  PetscInt    sweeps;   /* How often the KSP's own preconditioner applies this one. */
  PetscScalar flops[2]; /* The flops of the last product with A, and of the last with B. */
  PetscInt    products; /* Products with this A in this solve. */
} SCGPair;

typedef struct SCGOperator SCGOperator;
typedef PetscErrorCode     SCGApplyFn(SCGOperator *op, SCGPair *pair, Vec x, Vec y);

/* Properties that the type of a preconditioner may show. */
enum {
  SCG_FIXED,      /* It is one linear operator, as the left side needs. */
  SCG_TRANSPOSES, /* PCApplyTranspose() works. */
  SCG_PROPERTIES
};

/* preconditioner.c */
PetscErrorCode SCGPreconditionerClassify(PC pc, PetscScalar lacks[SCG_PROPERTIES]);

/* What the user's system is like. These stay the same for a whole solve. The last two are sums over the ranks, and are known after the first residual. */
typedef struct {
  MatNullSpace nullspace;             /* The null space that is attached to A, or NULL. */
  PetscBool    transposed;            /* The solve is with the transposes of A and B. */
  PetscBool    unpreconditioned;      /* B is PCNONE. */
  PetscBool    inexact;               /* Products with A are known to have more than rounding error. */
  PetscBool    differences;           /* Products with A are differences of a function, which may be defined only in some directions. */
  PetscScalar  nested;                /* Not 0 if another solver has called this one. */
  PetscScalar  lacks[SCG_PROPERTIES]; /* For each property, the parts of B that are not known to have it. */
} SCGTraits;

/* How the solver has posed that system. Call SCGOperatorResolve() after a change. */
typedef struct {
  PetscBool    left;       /* B acts on the products, and not on the directions. */
  PetscBool    switched;   /* The solver chose the left side by itself, so the KSP's own norm is still the plain one. */
  Vec          scaling;    /* A diagonal that a polynomial uses in place of a missing preconditioner, or NULL. */
  MatNullSpace projection; /* Residuals and products lose their part in this space, unless it is NULL. */
  Vec          weights;    /* The rows of residuals and products are multiplied by these after the projection, unless this is NULL. */
} SCGForm;

struct SCGOperator {
  KSP         ksp;
  Mat         A;
  Vec         b;
  SCGTraits   traits;
  SCGForm     form;
  SCGPair     pair[SCG_PAIRS];
  SCGApplyFn *applyA;              /* Multiplies by A in the present form. */
  SCGApplyFn *applyB;              /* Turns a source into its direction. It is NULL where those are the same. */
  PetscInt    version;             /* Grows whenever applyA or applyB may have changed. */
  PetscBool   may_be_inconsistent; /* A has a null space, and b is not known to be in the range. */
  Vec         inverse;             /* One over the size of each row, or NULL until those are known. */
  SCGBackend *backend;
  SCGPass     pass;    /* Vector work that waits for the reduction of the next residual. */
  Vec         work[2]; /* See SCGOperatorWork(). */
  Vec         copy;    /* Holds b where that had to be projected, or given the type of x. */
  Vec         random;  /* A random vector, which is kept only if it had to come from the host. */
  struct {
    SCGModifyPCFn *call;
    SCGDestroyFn  *destroy;
    void          *ctx;
  } modifypc; /* The user's hook of KSPFlexibleSetModifyPC(). */
};

/* A recomputed residual. Its norms differ only where the system is projected, has weights or was switched to the left side. */
typedef struct {
  Vec       vector;   /* The residual in the present form, or NULL once it has been overwritten. */
  PetscReal norm;     /* The norm of that vector, which the steps work in. */
  PetscReal inside;   /* The norm of the part that the projection leaves, with no weights. */
  PetscReal outside;  /* The norm of the part that the projection removes. */
  PetscReal plain;    /* The KSP's own norm. */
  PetscReal scaled;   /* As `inside`, with each row divided by its size. It is PETSC_MAX_REAL if the sizes are not known. */
  PetscReal solution; /* The norm of x. */
} SCGResidual;

/* operator.c, products.c, residual.c and sample.c */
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

/* Whether the steps work in a norm that large rows do not dominate. */
static inline PetscBool SCGBalancesRows(const SCGForm *form)
{
  return (PetscBool)(form->switched || form->weights);
}

/* pairs.c: the stand-in, and what a product with each pair costs */
PetscErrorCode SCGPairStart(SCGPair *pair, Mat A, PC pc);
PetscErrorCode SCGPairFindStandIn(SCGOperator *op);
PetscErrorCode SCGPairFlops(const SCGPair *pair, PetscScalar flops[2]);
PetscErrorCode SCGPairCost(const SCGPair *pair, const PetscScalar flops[2], PetscInt rows, PetscReal cost[2], PetscBool *known);

/* The sizes of the rows, and the norms in which all rows count alike. Only the vectors outlive a solve. */
typedef struct {
  Mat         entries;        /* The matrix that the sizes are read from. If it is NULL, products with A give them. */
  PetscBool3  even;           /* The rows are all of about one size. */
  Vec         reference;      /* What the tolerance is relative to: b, or a copy of the first residual. */
  PetscReal   norm;           /* The norm of the reference. */
  PetscReal   preconditioned; /* The norm of B times the reference, or 0 until that is known. */
  PetscReal   typical;        /* The size of the rows in which the reference is large, or 0 until that is known. */
  PetscReal   above;          /* The root mean square of each row's size over the typical one. */
  PetscReal   below;          /* The root mean square of the typical size over each row's. */
  PetscScalar sums[2];        /* The sum of the squares of the sizes, and that of their inverses. */
  PetscScalar scaled;         /* |D^-1 b|^2, if that came with the first residual. */
  PetscScalar growth[2];      /* |u|^2 and |B u|^2 for a multiple u of the reference, if the first direction gave them. */
  Vec         inverse;        /* Storage for one over each size. */
  Vec         copy;           /* Storage for the first residual. */
} SCGRows;

/* rows.c */
PetscErrorCode SCGRowsStart(SCGRows *rows, SCGOperator *op, PetscBool ahead);
PetscErrorCode SCGRowsMeasure(SCGRows *rows, SCGOperator *op, PetscBool anew);
PetscErrorCode SCGRowsRefer(SCGRows *rows, SCGOperator *op, Vec residual, PetscReal norm);
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling);
PetscErrorCode SCGRowsNoteDirection(SCGRows *rows, SCGPass *pass, Vec source, Vec z);
PetscErrorCode SCGRowsPrecondition(SCGRows *rows, SCGOperator *op);

/* The search for the null space Y of the transpose, where only A's own null space is attached. */
typedef struct {
  MatNullSpace space;      /* Y, if a search has found it. It outlives a solve that needed it. */
  PetscReal    bound;      /* The bound on |A^H y| in the last search, or 0. */
  PetscInt     steps;      /* The steps of this solve's searches. */
  PetscBool    asymmetric; /* Y is known not to be A's own null space. */
  PetscBool    oblique;    /* Y cannot be found, so this solve has tried A's own null space in its place. */
} SCGRange;

/* range.c */
PetscErrorCode SCGRangePart(SCGOperator *op, MatNullSpace space, Vec x, PetscReal *whole, PetscReal *part);
PetscErrorCode SCGRangeIsSymmetric(SCGOperator *op, PetscBool *symmetric);
PetscErrorCode SCGRangeCanSearch(const SCGOperator *op, PetscBool *can);
PetscErrorCode SCGRangeCreateSolver(SCGOperator *op, PetscBool shares, KSP *inner);
PetscErrorCode SCGRangeDestroySolver(SCGOperator *op, KSP *inner);
PetscErrorCode SCGRangeSearch(SCGRange *range, SCGOperator *op, PetscReal bound);
PetscErrorCode SCGRangeReset(SCGRange *range);

/* Whether the KSP tests a norm at all. A smoother often does not. */
static inline PetscBool SCGHasTolerance(KSP ksp)
{
  return (PetscBool)(ksp->normtype != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
}
