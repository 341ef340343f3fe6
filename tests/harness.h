/* What the C tests share. A program lists its cases and hands them to RunCases(); tests/test_cases.py runs the programs. */
#pragma once

#include <petscscg.h>
#include "emulated.h"
#include "host.h"
#include "outcome.h"
#include "problems.h"

/* Tolerances that follow the precision: one to solve to, and one for values that agree but for rounding. */
#define SINGLE        PetscDefined(USE_REAL_SINGLE)
#define RTOL          (SINGLE ? 1e-4 : 1e-9)
#define LOOSE         (SINGLE ? 1e-3 : 1e-6)
#define CLOSE         (SINGLE ? 2e-3 : 1e-9)
#define LENGTH(array) ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(array))

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Failed: " __VA_ARGS__)

/* Leaves a case that does not apply to this build or run, and reports that. */
#define SkipIf(condition, why) \
  do { \
    if (condition) { \
      skipped = why; \
      PetscFunctionReturn(PETSC_SUCCESS); \
    } \
  } while (0)

#define RequirePacks() SkipIf(SINGLE || PetscDefined(USE_COMPLEX) || device[0], "only real double precision on the host is packed")

/* Has the rest of the case run on a device with our kernels: the one of -device, or else the emulated one. */
#define RequireKernels() \
  do { \
    SkipIf(SINGLE || PetscDefined(USE_COMPLEX) || strstr(device, "viennacl"), "the kernels are for CUDA in real double precision"); \
    if (!device[0]) PetscCall(PetscStrncpy(device, EMULATED, sizeof(device))); \
  } while (0)

/* The call must raise this error, with these words in its message. */
#define ExpectError(call, code, words) \
  do { \
    PetscCall(CatchBegin()); \
    PetscCall(CatchEnd(call, code, words)); \
  } while (0)

typedef enum {
  ONCE, /* as swi, fused, with two reductions */
  SWI,  /* on both back ends, with one reduction and with two */
  BOTH  /* the same, as scg too */
} Variants;

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
  Variants variants;
} Case;

#define CASE(function, variants) \
  { \
    #function, function, variants \
  }

typedef struct {
  KSPType   type;
  PetscBool swi, fused, single;
} Variant;

/* A system with its solver, and what the last solve gave. */
typedef struct {
  Mat                A;
  Vec                b, x;
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscReal          residual; /* recomputed, relative to b */
  const PetscReal   *history;
  PetscInt           reported; /* entries of the history */
} System;

extern Variant     variant;
extern const char *skipped;
extern PetscMPIInt rank, ranks;
extern char        device[32]; /* from -device: the Mat type that the systems get, with its vectors; or EMULATED */

int            RunCases(int argc, char **argv, const Case cases[], PetscInt count);
PetscErrorCode CatchBegin(void);
PetscErrorCode CatchEnd(PetscErrorCode error, PetscErrorCode code, const char words[]);

/* Replaces the options. In them, $ stands for the variant's type, and "@p_" for all of the variant's options under the prefix p_. */
PetscErrorCode SetOptions(const char options[]);
PetscErrorCode DropOptions(void);

/* The same numbers on every rank. */
void        Seed(unsigned seed);
PetscInt    RandomBelow(PetscInt bound);
PetscScalar RandomScalar(void);
void        RandomMatrix(PetscInt n, PetscReal skew, PetscScalar A[]);

PetscErrorCode SystemFromDense(PetscInt n, const PetscScalar A[], const PetscScalar b[], System *system);
PetscErrorCode SystemRandom(PetscInt n, PetscReal skew, System *system);
PetscErrorCode SystemTridiagonal(PetscInt n, PetscInt local, const PetscScalar stencil[3], System *system);
PetscErrorCode SystemT(System *system);
PetscErrorCode SystemFlow(PetscInt dim, PetscInt level, PetscReal peclet, PetscReal upwind, System *system);
PetscErrorCode SystemBoundaryLayer(PetscInt level, System *system);
PetscErrorCode MatrixMove(Mat *A);
PetscErrorCode SystemMove(System *system);
PetscErrorCode SystemDestroy(System *system);

/* A new solver of the variant, with no preconditioner and RTOL unless the options say otherwise. */
PetscErrorCode Configure(System *system, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode Solve(System *system);
PetscErrorCode SolveByNewton(System *system);
PetscErrorCode ExpectSolved(System *system, PetscReal slack);
PetscErrorCode ExpectReason(System *system, KSPConvergedReason reason);
PetscErrorCode ExpectOwnNorm(System *system);
PetscErrorCode ExpectAnEntryEach(System *system);
PetscErrorCode Nest(System *system);
PetscErrorCode ExpectFinite(Vec x);
PetscErrorCode ExpectClose(Vec x, Vec y, PetscReal tolerance);
PetscErrorCode ExpectSameHistory(const System *a, const System *b, PetscInt count, PetscReal tolerance);
PetscErrorCode Gather(Vec x, PetscScalar values[]);

/* KSPView() must show these words. Gives the number that follows them, unless that is NULL. */
PetscErrorCode ExpectView(KSP ksp, const char words[], PetscInt *number);

/* models.c: small systems of the kinds that people report, on a grid of GRID x GRID nodes */
#define GRID 24

typedef struct {
  PetscReal wind;      /* upwinded, in both directions */
  PetscReal shift;     /* of the diagonal */
  PetscReal stiffness; /* if given, the factor of the inner rows, and the edge has rows of the identity */
  PetscReal penalty;   /* if given, it is added to the diagonal on the edge, where u = 1 */
  PetscInt  grid;      /* nodes along an edge, if not GRID */
  PetscBool neumann;   /* rows sum to zero, and the constants are attached as the null space */
} Model;

PetscErrorCode SystemModel(Model model, System *system);
PetscErrorCode ScaleRows(System *system, PetscReal factor, PetscBool randomly);
PetscErrorCode SetSmooth(Vec x);
PetscErrorCode MakeSimilar(System *system, PetscReal decades);
PetscErrorCode CreateWindward(const Model *model, const System *system, MatNullSpace *space);
PetscErrorCode AddPenalty(Mat A, PetscInt rows, PetscReal weight);
PetscErrorCode SystemGraded(PetscInt n, PetscReal decades, System *system);
PetscErrorCode SystemRotations(PetscInt pairs, System *system);
PetscErrorCode SystemOutliers(System *system);
PetscErrorCode ApplyIdentity(PC pc, Vec x, Vec y);
PetscErrorCode SolveDirectly(System *system, Vec *x);
PetscErrorCode StepsOf(System *system, const char options[], PetscInt *steps);

/* forms.c: one AIJ matrix in the other forms that programs give it */
typedef enum {
  AS_AIJ,
  AS_BAIJ,
  AS_NEST,
  AS_NESTED_VECTORS, /* a nest, whose b and x are nests too */
  AS_SHELL,
  FORMS
} Form;

PetscErrorCode ShellAround(Mat A, Mat *shell);
PetscErrorCode Recast(Mat A, Form form, Mat *other);
PetscErrorCode SplitInHalves(System *system);
PetscErrorCode InverseDiagonal(Mat A, Mat *inverse);
PetscErrorCode SolveInForm(System *system, Form form);
