/*
  The sizes of the rows, and the norms that give all rows a say.

  Large rows, as of a penalty, hide the others in |r|. Let D have the size of each row, and let c = |b| / |D^-1 b| be the typical
  size. The scaled norm is c |D^-1 r|, and the preconditioned one is |B r| |b| / |B b|. b has the same length in all three norms, so
  one tolerance serves them all.
*/
#include "operator.h"
#include "pack/pack.h"

#define EVEN    4 /* Rows whose sizes differ by this factor cost a polynomial half of its effect. */
#define SAMPLES 3 /* The products that give the sizes where there are no entries. With fewer, some row is apt to cancel in all. */

/* The largest product of each row with a few random vectors. */
static PetscErrorCode Sample(SCGOperator *op, const SCGDevice *device, Vec sizes)
{
  PetscReal least;
  Vec       product;

  PetscFunctionBegin;
  PetscCall(SCGOperatorWork(op, 0, &product));
  PetscCall(VecZeroEntries(sizes));
  for (unsigned seed = 0; seed < SAMPLES; seed++) {
    PetscCall(SCGOperatorSample(op, seed, product));
    PetscCall(SCGVecMap(device, (SCGMap){.kind = SCG_RAISE}, product, sizes));
  }
  if (!op->traits.differences) PetscFunctionReturn(PETSC_SUCCESS);
  /* A row that x has not reached looks empty, and may be as small as any. */
  PetscCall(SCGVecMap(device, (SCGMap){.kind = SCG_REPLACE, .from = 0, .to = (double)PETSC_MAX_REAL}, NULL, sizes));
  PetscCall(VecMin(sizes, NULL, &least));
  PetscCall(SCGVecMap(device, (SCGMap){.kind = SCG_REPLACE, .from = (double)PETSC_MAX_REAL, .to = (double)least}, NULL, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverts the sizes. An empty row gets a tiny inverse, since weights must be undone. The sums of the squares are summed with the next reduction. */
static PetscErrorCode Invert(SCGRows *rows, SCGOperator *op, PetscInt n, Vec sizes)
{
  PetscReal    sums[2] = {0};
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArray(sizes, &entries));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PetscRealPart(entries[i]), inverse = size > 0 ? 1 / size : PETSC_REAL_MIN;

    sums[0] += size * size;
    sums[1] += inverse * inverse;
    entries[i] = inverse;
  }
  PetscCall(VecRestoreArray(sizes, &entries));
  for (int k = 0; k < 2; k++) rows->sums[k] = sums[k];
  PetscCall(SCGPassAddSums(&op->pass, 2, rows->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatGetRowMaxAbs() needs a standard Vec. */
static PetscErrorCode FindSizesOnHost(SCGRows *rows, SCGOperator *op)
{
  PetscBool standard;
  PetscInt  local, size;
  Vec       sizes = rows->inverse;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)sizes, &standard, VECSEQ, VECMPI, ""));
  PetscCall(VecGetLocalSize(sizes, &local));
  PetscCall(VecGetSize(sizes, &size));
  if (!standard) PetscCall(VecCreateMPI(op->backend->comm, local, size, &sizes));
  PetscCall(rows->entries ? SCGRowMaxima(rows->entries, sizes) : Sample(op, NULL, sizes));
  PetscCall(Invert(rows, op, local, sizes));
  if (!standard) PetscCall(SCGCopyEntries(sizes, rows->inverse));
  if (!standard) PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of the squares come with the next reduction, as on the host. The first is taken now, since the sizes are then overwritten. */
static PetscErrorCode FindSizesOnDevice(SCGRows *rows, SCGOperator *op)
{
  const SCGDevice *device = op->backend->device;
  SCGPass          pass   = {0};
  Vec              sizes  = rows->inverse;

  PetscFunctionBegin;
  PetscCall(rows->entries ? SCGDeviceRowMaxima(device, rows->entries, sizes) : Sample(op, device, sizes));
  PetscCall(SCGPassDot(&pass, sizes, sizes, &rows->sums[0]));
  rows->sums[0] = 0;
  PetscCall(op->backend->run(op->backend, &pass, &rows->sums[0]));
  PetscCall(SCGPassAddSums(&op->pass, 1, &rows->sums[0]));
  PetscCall(SCGVecMap(device, (SCGMap){.kind = SCG_INVERT, .to = (double)PETSC_REAL_MIN}, NULL, sizes));
  PetscCall(SCGPassDot(&op->pass, sizes, sizes, &rows->sums[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a row is its largest entry, or else a sample of that. */
static PetscErrorCode FindSizes(SCGRows *rows, SCGOperator *op)
{
  const SCGDevice *device   = op->backend->device;
  PetscBool        resident = (PetscBool)(device != NULL);

  PetscFunctionBegin;
  if (op->inverse) PetscFunctionReturn(PETSC_SUCCESS);
  if (!rows->inverse) PetscCall(VecDuplicate(op->ksp->vec_sol, &rows->inverse));
  op->inverse = rows->inverse;
  if (device && rows->entries) PetscCall(device->holds(rows->entries, &resident));
  PetscCall(resident ? FindSizesOnDevice(rows, op) : FindSizesOnHost(rows, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Before the first residual. With `ahead` it finds the sizes now, unless they would take products that may be costly.
  An operator that has no entries borrows those of Pmat, where PETSc builds B from them as from a likeness of A.
*/
PetscErrorCode SCGRowsStart(SCGRows *rows, SCGOperator *op, PetscBool ahead)
{
  PetscBool     opaque, unlike, readable;
  MatFactorType factored; /* Pmat may have given way to its factors */
  Mat           A = op->A;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &opaque, MATSHELL, MATPYTHON, MATMFFD, MATSCHURCOMPLEMENT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->ksp->pc, &unlike, PCNONE, PCMAT, PCSHELL, PCPYTHON, PCEISENSTAT, ""));
  if (opaque && !unlike) PetscCall(PCGetOperators(op->ksp->pc, NULL, &A));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &readable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE, ""));
  PetscCall(MatGetFactorType(A, &factored));
  if (factored != MAT_FACTOR_NONE || op->traits.transposed) readable = PETSC_FALSE;
  *rows = (SCGRows){.entries = readable ? A : NULL, .inverse = rows->inverse, .copy = rows->copy, .even = PETSC_BOOL3_UNKNOWN, .reference = op->b};
  if (!ahead || (opaque && !rows->entries)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindSizes(rows, op));
  PetscCall(SCGPassSquare(&op->pass, rows->inverse, op->b, &rows->scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the typical size, and how far the others lie from it. With `anew` the sizes come from products, whatever was known. */
PetscErrorCode SCGRowsMeasure(SCGRows *rows, SCGOperator *op, PetscBool anew)
{
  PetscReal scaled = PetscSqrtReal(PetscRealPart(rows->scaled));
  PetscInt  size;

  PetscFunctionBegin;
  if (rows->typical > 0 && !anew) PetscFunctionReturn(PETSC_SUCCESS);
  if (anew) rows->entries = NULL;
  if (anew) op->inverse = NULL;
  PetscCall(FindSizes(rows, op));
  if (anew || !SCGInRange(scaled * scaled)) PetscCall(SCGBackendWeightedNorm(op->backend, &op->pass, rows->inverse, rows->reference, &scaled));
  PetscCall(VecGetSize(rows->inverse, &size));
  rows->typical = scaled > 0 ? rows->norm / scaled : 1;
  rows->above   = PetscSqrtReal(PetscRealPart(rows->sums[0]) / (PetscReal)size) / rows->typical;
  rows->below   = PetscSqrtReal(PetscRealPart(rows->sums[1]) / (PetscReal)size) * rows->typical;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance is relative to a vector of this norm: the first residual if it is given, and otherwise b. */
PetscErrorCode SCGRowsRefer(SCGRows *rows, SCGOperator *op, Vec residual, PetscReal norm)
{
  PetscFunctionBegin;
  rows->norm = norm;
  if (residual) {
    if (!rows->copy) PetscCall(VecDuplicate(residual, &rows->copy));
    rows->reference = rows->copy;
    rows->scaled    = 0;
    PetscCall(VecCopy(residual, rows->copy));
  }
  if (op->inverse) PetscCall(SCGRowsMeasure(rows, op, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the diagonal that evens the rows of a system with no preconditioner, or NULL if they need none or cannot be read. */
PetscErrorCode SCGRowsScaling(SCGRows *rows, SCGOperator *op, Vec *scaling)
{
  PetscReal least, largest;

  PetscFunctionBegin;
  *scaling = NULL;
  if (!op->traits.unpreconditioned || op->form.left || op->form.weights || !rows->entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindSizes(rows, op));
  if (rows->even == PETSC_BOOL3_UNKNOWN) {
    PetscCall(VecMin(rows->inverse, NULL, &least));
    PetscCall(VecMax(rows->inverse, NULL, &largest));
    rows->even = least > PETSC_REAL_MIN && largest / EVEN > least ? PETSC_BOOL3_FALSE : PETSC_BOOL3_TRUE;
  }
  if (rows->even == PETSC_BOOL3_FALSE) *scaling = rows->inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source is a multiple of the reference, and z is B times that. Their norms are summed with the pass. */
PetscErrorCode SCGRowsNoteDirection(SCGRows *rows, SCGPass *pass, Vec source, Vec z)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(SCGPassDot(pass, k ? z : source, k ? z : source, &rows->growth[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds |B b|. It applies B only if neither an earlier call nor the first direction has. */
PetscErrorCode SCGRowsPrecondition(SCGRows *rows, SCGOperator *op)
{
  PetscFunctionBegin;
  if (SCGInRange(PetscRealPart(rows->growth[1]))) rows->preconditioned = rows->norm * PetscSqrtReal(PetscRealPart(rows->growth[1] / rows->growth[0]));
  if (rows->preconditioned == 0) PetscCall(SCGOperatorPreconditionedNorm(op, rows->reference, NULL, rows->norm, &rows->preconditioned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
