/*
  The layout for any pattern, and for a preconditioner with triangular factors. Write B^-1 = D (I + L) (I + U) for a block diagonal D,
  and let E = D^-1 A - (I + L) - (I + U). Then

    p(B A) = (I + U)^-1 p(M) (I + U),   where   M y = t + (I + L)^-1 (y + E t)   and   t = (I + U)^-1 y

  so a stage is one backward and one forward sweep. This is Eisenstat's trick (1981), with E in place of his diagonal. E is diagonal for
  SSOR, and for ILU(0) on a graph without triangles. Elsewhere its entries are twins of those of L and U, and share their columns.
  What remains of it, as towards other ranks, is the rest. All of these are free of the rows' units.

  Where the factors have much fill, their twins would be more than the entries of A. The copy is then direct: E = D^-1 A is all in the rest,
  and M y = (I + L)^-1 E t. Rows and columns are the positions of numbering.h throughout.

  A node is a row, or a block of rows. A group is what a sweep takes at once: SCG_LANES rows, or one block.

    estimate.c   what a copy would cost
    sweeps.c     its storage
    row.c        the entries of A and of the factors in one row, by positions
    order.c      gives each node a place, such that none depends on another nearby
    split.c      works out L, U and E
    triangular.c      the two sweeps
    clenshaw.c   the order of the stages, and the exchange between ranks
*/
#pragma once

#include "numbering.h"
#include <petscsf.h>

#define SCG_LANES         8
#define SCG_LARGEST_BLOCK 8
#define SCG_SPARE         8 /* The floats that may be read or written beyond the last block. */

#define SCG_INLINE static inline __attribute__((always_inline))

/* Calls function(size, ...) with a size that is a constant, so that its loops unroll. */
#define SCG_FOR_SIZE(size, function, ...) \
  ((size) == 1   ? function(1, __VA_ARGS__) \
   : (size) == 2 ? function(2, __VA_ARGS__) \
   : (size) == 3 ? function(3, __VA_ARGS__) \
   : (size) == 4 ? function(4, __VA_ARGS__) \
   : (size) == 5 ? function(5, __VA_ARGS__) \
   : (size) == 6 ? function(6, __VA_ARGS__) \
   : (size) == 7 ? function(7, __VA_ARGS__) \
                 : function(8, __VA_ARGS__))

/* A group's entries of a vector fill one or two of these. Beyond a block's last row they hold numbers that nothing reads. */
typedef float SCGQuad __attribute__((vector_size(4 * sizeof(float)), aligned(sizeof(float)), may_alias));

typedef enum {
  SCG_LOWER, /* The terms of -L. */
  SCG_UPPER, /* The terms of -U. */
  SCG_REST,
  SCG_SETS
} SCGSet;

typedef struct {
  void  *memory;
  size_t used, room; /* The words of 32 bits that are used, and that there is room for. */
} SCGStream;

/* For each term of a group: a place for each lane, and a value for each lane or else a block, by columns. */
typedef struct {
  SCGStream places, values, twins;
} SCGTerms;

typedef struct {
  uint16_t terms[SCG_SETS];
  uint8_t  twinned[SCG_REST];
} SCGGroup;

/* The sums that give the shared rows, from positions on any rank. */
typedef struct {
  PetscInt        rows;             /* The number of this rank's shared rows. */
  PetscInt        summands;         /* The number of this rank's summands. */
  PetscInt       *summand, *target; /* These are as in SCGNumbering. */
  PetscSF         sf;               /* Gathers the terms of each shared row. It is NULL if no rank has any. */
  const PetscInt *degree;           /* The number of terms of each shared row. */
  float          *terms;
} SCGSums;

typedef struct {
  int       size;          /* The rows of a node. */
  PetscBool direct;        /* E is all of D^-1 A. */
  PetscInt  nodes, groups; /* Group 0 is empty. Its entries are zero in every vector, for terms that only fill a group up. */
  int32_t  *place;         /* The place of each node. Those of the shared rows, and then of the ghosts, follow the last group. */
  SCGGroup *group;
  SCGTerms  set[SCG_SETS];
  float    *diagonal; /* The diagonal blocks of E. */
  float    *t, *s, *u, *y[2];
  PetscInt  rows;   /* The rows of this rank. */
  int32_t  *inlet;  /* For each block of this rank's rows, the place at which a vector enters. */
  int32_t  *outlet; /* For each block of this rank's rows, the place that has its result. */
  SCGSums   sums;
  PetscInt  ghosts, *owners;
  PetscSF   sf;
} SCGSweeps;

/* What a copy is made from. */
typedef struct {
  const SCGFactors   *factors;
  const SCGMatrix    *A;
  const SCGNumbering *numbering; /* The positions, or NULL in a survey. */
} SCGSources;

/* Nodes in a group. */
SCG_INLINE int SCGLanes(int size)
{
  return size == 1 ? SCG_LANES : 1;
}

/* Floats of a vector for each node. */
SCG_INLINE int SCGWidth(int size)
{
  return size == 1 ? 1 : size <= 4 ? 4 : 8;
}

/* Values of a term. */
SCG_INLINE int SCGArea(int size)
{
  return size * size * SCGLanes(size);
}

/* Floats of a vector, without the ghosts. */
static inline size_t SCGSweepsLength(const SCGSweeps *sweeps)
{
  return (size_t)sweeps->groups * SCGLanes(sweeps->size) * SCGWidth(sweeps->size);
}

/* The place of a node, or of a block of shared rows or ghosts, whose numbers follow the nodes'. */
SCG_INLINE int32_t SCGPlace(int size, const SCGSweeps *sweeps, PetscInt node)
{
  return node < sweeps->nodes ? sweeps->place[node] : (int32_t)(sweeps->groups * SCGLanes(size) + node - sweeps->nodes);
}

/* Words of 32 bits that the terms have room for. */
static inline size_t SCGSweepsRoom(const SCGSweeps *sweeps)
{
  size_t words = 0;

  for (const SCGTerms *set = sweeps->set; set < sweeps->set + SCG_SETS; set++) words += set->places.room + set->values.room + set->twins.room;
  return words;
}

/* estimate.c */
int            SCGSweepsBlockSize(const SCGSources *sources);
const char    *SCGSweepsWhyNoCopy(int size, const SCGSources *sources);
SCGCopyCosts   SCGSweepsCosts(const SCGFactors *factors, int size, PetscReal nodes, PetscReal terms, PetscReal twins);
SCGCopyCosts   SCGSweepsEstimate(const SCGSources *sources, int size, PetscBool *direct);
PetscErrorCode SCGSweepsSurvey(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why);

/* order.c */
PetscErrorCode SCGSweepsOrder(SCGSweeps *sweeps, const SCGSources *sources);

/* clenshaw.c */
PetscErrorCode SCGSweepsDisconnect(SCGSweeps *sweeps);
PetscErrorCode SCGSweepsConnect(SCGPack *pack, const SCGMatrix *A);
PetscErrorCode SCGSweepsApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, const PetscScalar u[], PetscScalar y[]);

/* The rest is compiled once for each instruction set. */

/* If the order does not suit the pattern, the outcome has moved and the copy is incomplete. */
typedef PetscErrorCode SCGSplitFn(SCGSweeps *sweeps, const SCGSources *sources, SCGOutcome *outcome);

/* Forms t from y, or y from a given t, and leaves in s what of y + E t needs no later node. */
typedef void SCGBackwardFn(const SCGSweeps *sweeps, PetscBool given, float y[]);

/* out = c[0] M in + c[1] u + c[2] in + c[3] older, after a backward sweep on `in`. older may be out. */
typedef void SCGForwardFn(const SCGSweeps *sweeps, const float c[SCG_TERMS], const float in[], const float older[], float out[]);

SCGSplitFn    SCGSplit_Baseline, SCGSplit_AVX2;
SCGBackwardFn SCGBackward_Baseline, SCGBackward_AVX2;
SCGForwardFn  SCGForward_Baseline, SCGForward_AVX2;
