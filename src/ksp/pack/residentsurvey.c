/* Whether there can be a copy on the device, and what it costs. */
#include "resident.h"

/* What the work on a copy takes, as counted in the code. */
#define STAGE_BYTES   16 /* The bytes of vectors that a stage moves for each row. */
#define FILL_BYTES    64 /* The bytes that a fill moves for each entry. It reads the pattern three times, and a warp's reads are not adjacent. */
#define FILL_LAUNCHES 20
#define FILL_WAITS    2
#define SERIAL_TERMS  32 /* The terms that one thread works through in the time of a launch. */

/* Gives the size of a node and that of B's blocks, or says why there can be no copy. All ranks get the same answer. */
PetscErrorCode SCGResidentFindSizes(const SCGOriginal *original, const SCGMatrix *A, int *size, int *blocks, const char **why)
{
  PetscBool points = PETSC_FALSE;
  PetscInt  stored;
  Mat       P = A->whole;

  PetscFunctionBegin;
  if (original->pc) PetscCall(PetscObjectTypeCompare((PetscObject)original->pc, PCPBJACOBI, &points));
  if (points) PetscCall(PCGetOperators(original->pc, NULL, &P));
  PetscCall(MatGetBlockSize(P, &stored));
  *size   = stored <= SCG_LARGEST_NODE ? (int)stored : 1;
  *blocks = points ? *size : 1;
  if (original->transposed) *why = "a transpose is not packed on a device";
  else if (original->pc && !points) *why = "only Jacobi and point-block Jacobi are packed on a device";
  else if (points && stored > SCG_LARGEST_NODE) *why = "the blocks are larger than 8";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The costs of a copy whose values and indices take so many bytes. The longest node may hold a whole stage up. */
SCGCopyCosts SCGResidentCosts(const SCGSpeeds *speeds, PetscReal rows, PetscReal entries, PetscReal bytes, PetscReal longest)
{
  const PetscReal byte  = speeds->entry / sizeof(PetscScalar);
  const PetscReal stage = PetscMax(byte * (bytes + STAGE_BYTES * rows), speeds->launch * longest / SERIAL_TERMS);

  return (SCGCopyCosts){.stage = stage + speeds->launch + speeds->halo, .values = byte * FILL_BYTES * entries + FILL_LAUNCHES * speeds->launch + FILL_WAITS * speeds->wait};
}

/* The pattern is on the device, so the estimate is for full blocks in slices with no gaps. */
PetscErrorCode SCGResidentSurvey(const SCGOriginal *original, const SCGMatrix *A, SCGCopyCosts *costs, const char **why)
{
  MatInfo info;
  int     size = 1, blocks;

  PetscFunctionBegin;
  PetscCall(SCGResidentFindSizes(original, A, &size, &blocks, why));
  PetscCall(MatGetInfo(A->whole, MAT_LOCAL, &info));
  if (!*why) *costs = SCGResidentCosts(&original->speeds, (PetscReal)A->rows, (PetscReal)info.nz_used, (PetscReal)(info.nz_used * (sizeof(float) + (double)sizeof(int32_t) / (size * size))), 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
