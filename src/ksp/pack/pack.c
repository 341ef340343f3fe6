/* What all layouts share: the matrices that they may read, the agreement of the ranks, and the floating-point mode. */
#include "layout.h"
#include "package.h"
#include "traps.h"

#define HEADING 0x1p90 /* The size that a vector's largest entries are given. It is high in a float's range, with room to grow. */
#define DECADES 45     /* The decades that B's rows may span, for a float to hold some digits of B u in every row. */

static const SCGLayout *const layouts[SCG_LAYOUTS] = {&SCGLayout_Diagonals, &SCGLayout_Sweeps, &SCGLayout_Resident};

/* What rules out every layout, on all ranks alike. */
static PetscErrorCode WhyNoCopy(const SCGOriginal *original, const char **why)
{
  PetscBool suits;

  PetscFunctionBegin;
  PetscCall((original->device ? original->device->holds : SCGMatrixSuits)(original->A, &suits));
  *why = suits ? NULL : original->device ? "the matrix is not an AIJ matrix on the device" : "the matrix is neither AIJ nor BAIJ";
  if (PetscDefined(USE_COMPLEX) || !PetscDefined(USE_REAL_DOUBLE)) *why = "only real double precision is packed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host reads no entries of a matrix on a device. */
static PetscErrorCode OpenMatrix(const SCGOriginal *original, SCGMatrix *A)
{
  return original->device ? SCGMatrixOutline(original->A, A) : SCGMatrixOpen(original->A, A);
}

/* Estimates what this rank's part would cost in each layout. The stage of one that cannot be is infinite. */
PetscErrorCode SCGPackSurvey(const SCGOriginal *original, SCGCopyCosts costs[SCG_LAYOUTS], const char **why)
{
  SCGMatrix A;

  PetscFunctionBegin;
  for (int k = 0; k < SCG_LAYOUTS; k++) costs[k] = (SCGCopyCosts){.stage = (PetscReal)INFINITY};
  PetscCall(WhyNoCopy(original, why));
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OpenMatrix(original, &A));
  for (int k = 0; k < SCG_LAYOUTS; k++) {
    if ((layouts[k] == &SCGLayout_Resident) != (original->device != NULL)) continue;
    *why = NULL;
    PetscCall(layouts[k]->survey(original, &A, &costs[k], why));
  }
  PetscCall(SCGMatrixClose(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes one outcome, and one set of costs, of those of all ranks. The busiest rank sets the pace, with the copy and without. */
static PetscErrorCode Agree(const SCGOriginal *original, const SCGMatrix *A, SCGPack *pack, SCGOutcome *outcome)
{
  enum {
    REFUSED,
    MOVED,
    LEAST,
    LARGEST,
    STAGE,
    VALUES,
    ROWS,
    BYTES,
    PRODUCT
  };
  PetscReal all[] = {outcome->why ? 1 : 0, outcome->moved ? 1 : 0, -outcome->least, outcome->largest, pack->costs.stage, pack->costs.values, (PetscReal)A->rows, (PetscReal)pack->bytes, original->product};
  PetscBool too_slow;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, PETSC_STATIC_ARRAY_LENGTH(all), MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)A->whole)));
  pack->costs = (SCGCopyCosts){.stage = all[STAGE] / all[ROWS], .values = all[VALUES] / all[ROWS], .vectors = all[BYTES] / all[ROWS] / sizeof(PetscScalar)};
  *outcome    = (SCGOutcome){.why = outcome->why, .moved = (PetscBool)(all[MOVED] > 0), .least = -all[LEAST], .largest = all[LARGEST]};
  if (all[REFUSED] > 0 && !outcome->why) outcome->why = "another rank cannot pack its part";
  too_slow = (PetscBool)(all[PRODUCT] > 0 && all[STAGE] > SCG_WORTHWHILE * all[PRODUCT] + SCGOverheadOfProduct(&original->speeds));
  if (!outcome->why && too_slow) outcome->why = "a product with a copy would cost about as much as a true one";
  if (!outcome->why && !(PetscLog10Real(outcome->largest) - PetscLog10Real(outcome->least) <= DECADES)) outcome->why = "the preconditioner spans more than a float can";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. What an older copy in this layout knows of the pattern is used again, if it still holds. */
PetscErrorCode SCGPackBuild(SCGPack *pack, int layout, const SCGOriginal *original, const char **why)
{
  SCGOutcome outcome = {.least = PETSC_MAX_REAL, .largest = PETSC_REAL_MIN};
  SCGMatrix  A;
  fenv_t     mode;

  PetscFunctionBegin;
  PetscCall(WhyNoCopy(original, why));
  if (*why || pack->layout != layouts[layout]) PetscCall(SCGPackReset(pack));
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(SCG_Pack, 0, 0, 0, 0));
  PetscCall(PetscOptionsPushCreateViewerOff(PETSC_TRUE)); /* -mat_view is meant for the user's matrix, and not for ours */
  PetscCall(SCGTrapsOff(&mode));
  pack->layout = layouts[layout];
  pack->unit   = original->unit;
  PetscCall(OpenMatrix(original, &A));
  PetscCall(SCGMatrixListGhosts(&A));
  if (original->transposed && !original->device) PetscCall(SCGMatrixTranspose(&A));
  PetscCall(pack->layout->fill(pack, original, &A, &outcome));
  PetscCall(Agree(original, &A, pack, &outcome));
  pack->largest = SCGUnit(outcome.largest);
  *why          = outcome.why;
  if (*why) PetscCall(SCGPackReset(pack));
  else if (outcome.moved) PetscCall(pack->layout->connect(pack, &A));
  PetscCall(SCGMatrixClose(&A));
  PetscCall(SCGTrapsRestore(&mode));
  PetscCall(PetscOptionsPopCreateViewerOff());
  PetscCall(PetscLogEventEnd(SCG_Pack, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Traps are off meanwhile, and subnormal numbers, which can be very slow, are flushed. */
static PetscErrorCode Apply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal up, PetscReal down, Vec u, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscErrorCode     error;
  fenv_t             mode;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(SCG_PackedMult, 0, 0, 0, 0));
  PetscCall(VecGetArrayAndMemType(y, &out, NULL));
  if (u != y) PetscCall(VecGetArrayReadAndMemType(u, &in, NULL));
  PetscCall(SCGTrapsOff(&mode));
#if defined(__SSE__)
  __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040U);
#endif
  error = pack->layout->apply(pack, stages, table, up, down, u != y ? in : out, out);
  PetscCall(SCGTrapsRestore(&mode));
  PetscCall(error);
  if (u != y) PetscCall(VecRestoreArrayReadAndMemType(u, &in));
  PetscCall(VecRestoreArrayAndMemType(y, &out));
  PetscCall(PetscLogFlops((PetscLogDouble)stages * pack->flops));
  PetscCall(PetscLogEventEnd(SCG_PackedMult, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. y = p(M) u, for the table that SCGFit() gives. y may be u, whose entries are at most about `size`. */
PetscErrorCode SCGPackApply(SCGPack *pack, PetscInt stages, const PetscScalar table[], PetscReal size, Vec u, Vec y)
{
  return Apply(pack, stages, table, (PetscReal)HEADING / size, size / (PetscReal)HEADING, u, y);
}

/* Collective. v = M u, for entries of u that are at most about 1. */
PetscErrorCode SCGPackMultiply(SCGPack *pack, Vec u, Vec v)
{
  const PetscScalar table[2 * SCG_TERMS] = {[SCG_TERMS] = 1 / pack->unit};

  return Apply(pack, 1, table, (PetscReal)HEADING, pack->unit / (PetscReal)HEADING, u, v);
}

PetscErrorCode SCGPackReset(SCGPack *pack)
{
  PetscFunctionBegin;
  if (pack->data) PetscCall(pack->layout->destroy(pack));
  *pack = (SCGPack){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SCGPackName(const SCGPack *pack)
{
  return pack->layout->name;
}
