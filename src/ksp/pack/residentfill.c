/*
  Makes a copy on the device. Kernels survey the pattern, the host fetches their tally and chooses the form, and kernels fill it in.
  A refresh does all of that again, since a survey costs less than the filling. Only the exchange between the ranks is kept.
*/
#include "resident.h"

#define NO_EXPONENT INT32_MIN
#define DEVICE_FULL "the device has no memory for a copy"

/* A copy in the making. */
typedef struct {
  SCGResident     *copy;
  SCGOutcome      *outcome;
  SCGFillArguments part[2]; /* The part of this rank's columns, and that of the ghosts. */
  SCGTally         tally[2];
  size_t           bytes; /* The bytes that have been allocated. */
} Maker;

/* Gives memory that the copy owns, or else a reason in the outcome. It gives none once there is a reason. */
static PetscErrorCode Allocate(Maker *maker, size_t bytes, void *pointer)
{
  SCGResident *copy   = maker->copy;
  void        *memory = NULL;

  PetscFunctionBegin;
  PetscCheck(copy->arrays < SCG_RESIDENT_ARRAYS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many arrays in a copy");
  if (!maker->outcome->why && bytes) {
    PetscCall(copy->device->allocate(bytes, &memory));
    if (memory) copy->array[copy->arrays++] = memory;
    else maker->outcome->why = DEVICE_FULL;
  }
  maker->bytes += bytes;
  PetscCall(PetscMemcpy(pointer, &memory, sizeof(memory)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees all that the copy has on the device. */
PetscErrorCode SCGResidentRelease(SCGResident *copy)
{
  PetscFunctionBegin;
  while (copy->arrays > 0) PetscCall(copy->device->release(copy->array[--copy->arrays]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Column c of every block of B is B times the vector with ones in row c of each node. With no memory for them they are dropped. */
static PetscErrorCode ReadBlocks(const SCGOriginal *original, PetscInt rows, int blocks, double *inverse)
{
  const PetscScalar *column;
  Vec                x, y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(original->model, &x));
  PetscCall(VecDuplicate(original->model, &y));
  for (int c = 0; c < blocks; c++) {
    PetscCall(SCGVecMap(original->device, (SCGMap){.kind = SCG_INDICATE, .size = blocks, .row = c}, NULL, x));
    PetscCall(PCApply(original->pc, x, y));
    PetscCall(VecGetArrayReadAndMemType(y, &column, NULL));
    if (inverse) PetscCall(original->device->copy(inverse + (size_t)c * (size_t)rows, column, (size_t)rows * sizeof(double)));
    PetscCall(VecRestoreArrayReadAndMemType(y, &column));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the device survey both parts for nodes of the copy's size, and waits for the tallies. */
static PetscErrorCode Survey(Maker *maker)
{
  const SCGDevice *device = maker->copy->device;
  const int        size   = maker->copy->size;
  const int64_t    rows = maker->part[0].part.rows, slices = SCGGroupsOf(SCG_WARP, rows / size);

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    maker->tally[k] = (SCGTally){.slices = k ? 0 : (int32_t)slices, .overflow = k || size > 1, .highest = NO_EXPONENT, .lowest = NO_EXPONENT};
    for (int d = 0; d < SCG_MOST_DIAGONALS; d++) maker->tally[k].offset[d] = SCG_NO_DIAGONAL;
  }
  PetscCall(device->copy(maker->part[0].tally, maker->tally, sizeof(maker->tally)));
  PetscCall(SCGDeviceLaunch(device, SCG_SpanInverse, 1, rows, &maker->part[0]));
  if (size == 1) PetscCall(SCGDeviceLaunch(device, SCG_FindDiagonals, 1, rows, &maker->part[0]));
  for (const SCGFillArguments *part = maker->part; part < maker->part + 2 && slices; part++) {
    if (part->ghosts && !part->A.start) continue;
    PetscCall(device->clear(part->terms, (size_t)slices * sizeof(int32_t)));
    PetscCall(SCGDeviceLaunch(device, SCG_MeasureSlices, size, rows / size, part));
    PetscCall(SCGDeviceLaunch(device, SCG_PlaceSlices, 1, slices, part));
  }
  PetscCall(device->fetch(maker->tally, maker->part[0].tally, sizeof(maker->tally)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of values that part k has in slices. */
static size_t ValuesInSlices(const Maker *maker, int k)
{
  const size_t size = (size_t)maker->copy->size;

  return (size_t)maker->tally[k].terms * SCG_WARP * size * (k ? 1 : size);
}

static size_t BytesInSlices(const Maker *maker, int k)
{
  return ValuesInSlices(maker, k) * sizeof(float) + (size_t)maker->tally[k].terms * SCG_WARP * sizeof(int32_t);
}

/* Gives this rank's columns their diagonals, if they have few enough to take less memory than slices do. */
static PetscErrorCode ChooseDiagonals(Maker *maker)
{
  const SCGTally *tally = &maker->tally[0];
  SCGDevicePart  *part  = &maker->part[0].part;
  PetscInt        offsets[SCG_MOST_DIAGONALS], count = 0;

  PetscFunctionBegin;
  for (; count < SCG_MOST_DIAGONALS && tally->offset[count] != SCG_NO_DIAGONAL; count++) offsets[count] = tally->offset[count];
  part->pitch = SCGGroupsOf(SCG_WARP, part->rows) * SCG_WARP;
  if (tally->overflow || (size_t)(count * part->pitch) * sizeof(float) > BytesInSlices(maker, 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSortInt(count, offsets));
  part->diagonals = (int32_t)count;
  for (PetscInt d = 0; d < count; d++) part->offset[d] = (int32_t)offsets[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the values of part k, within the bytes that the copy may take, and has the device fill them in. */
static PetscErrorCode FillPart(Maker *maker, int k)
{
  SCGFillArguments *fill    = &maker->part[k];
  SCGDevicePart    *part    = &fill->part;
  const size_t      values  = part->diagonals ? (size_t)(part->diagonals * part->pitch) : ValuesInSlices(maker, k);
  const size_t      columns = part->diagonals ? 0 : (size_t)maker->tally[k].terms * SCG_WARP;

  PetscFunctionBegin;
  part->slices = part->diagonals ? 0 : maker->tally[k].slices;
  if (!maker->outcome->why && maker->bytes + values * sizeof(float) + columns * sizeof(int32_t) > maker->outcome->allowed) maker->outcome->why = SCG_TOO_LARGE;
  PetscCall(Allocate(maker, values * sizeof(float), &part->value));
  PetscCall(Allocate(maker, columns * sizeof(int32_t), &part->column));
  if (maker->outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
  if (part->diagonals) PetscCall(SCGDeviceLaunch(maker->copy->device, SCG_FillDiagonals, 1, part->rows, fill));
  else PetscCall(SCGDeviceLaunch(maker->copy->device, SCG_FillSlices, maker->copy->size, (int64_t)part->slices * SCG_WARP, fill));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors, and what a survey writes. That has room for nodes of one row. */
static PetscErrorCode AllocateFrame(Maker *maker, const SCGMatrix *A)
{
  SCGResident *copy   = maker->copy;
  const size_t slices = (size_t)SCGGroupsOf(SCG_WARP, A->rows), length = slices * SCG_WARP;

  PetscFunctionBegin;
  PetscCall(Allocate(maker, (3 * length + (size_t)A->ghosts + 1) * sizeof(float), &copy->u));
  PetscCall(Allocate(maker, sizeof(maker->tally), &maker->part[0].tally));
  PetscCall(Allocate(maker, slices * sizeof(int32_t), &maker->part[0].terms));
  for (int k = 0; k < 2; k++) PetscCall(Allocate(maker, k && !A->ghosts ? 0 : slices * sizeof(SCGSliceHead), &maker->part[k].part.head));
  if (maker->outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
  copy->y[0]           = copy->u + length;
  copy->y[1]           = copy->y[0] + length;
  copy->ghosts         = copy->y[1] + length;
  maker->part[1].tally = maker->part[0].tally + 1;
  maker->part[1].terms = maker->part[0].terms;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks with many zeros may take more memory than rows would. A diagonal B then lets the nodes be rows. */
static PetscErrorCode SurveyBestNodes(Maker *maker, PetscLogDouble entries)
{
  const int size = maker->copy->size;
  size_t    bytes;

  PetscFunctionBegin;
  PetscCall(Survey(maker));
  bytes = BytesInSlices(maker, 0);
  if (size == maker->part[0].blocks || (double)bytes <= entries * (sizeof(float) + sizeof(int32_t))) PetscFunctionReturn(PETSC_SUCCESS);
  maker->copy->size = 1;
  PetscCall(Survey(maker));
  if (BytesInSlices(maker, 0) < bytes) PetscFunctionReturn(PETSC_SUCCESS);
  maker->copy->size = size;
  PetscCall(Survey(maker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(Maker *maker, PetscLogDouble entries, SCGPack *pack, const SCGSpeeds *speeds)
{
  SCGResident *copy  = maker->copy;
  const size_t frame = maker->bytes;

  PetscFunctionBegin;
  PetscCall(SurveyBestNodes(maker, entries));
  PetscCall(ChooseDiagonals(maker));
  for (int k = 0; k < 2; k++) PetscCall(FillPart(maker, k));
  if (maker->tally[0].highest != NO_EXPONENT) {
    SCGOutcomeSpan(maker->outcome, (PetscReal)ldexp(1, maker->tally[0].highest));
    SCGOutcomeSpan(maker->outcome, (PetscReal)ldexp(1, -maker->tally[0].lowest));
  }
  copy->own   = maker->part[0].part;
  copy->other = maker->part[1].part;
  pack->bytes = (PetscLogDouble)maker->bytes;
  pack->flops = 2 * entries + 6 * (PetscLogDouble)copy->own.rows;
  pack->costs = SCGResidentCosts(speeds, (PetscReal)copy->own.rows, (PetscReal)entries, (PetscReal)(maker->bytes - frame), (PetscReal)(maker->tally[0].longest + maker->tally[1].longest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an empty copy. The outcome has moved unless an older one has an exchange for the same ghosts. */
static PetscErrorCode Start(SCGPack *pack, const SCGOriginal *original, const SCGMatrix *A, SCGOutcome *outcome)
{
  SCGResident *copy = (SCGResident *)pack->data;
  PetscBool    same = PETSC_FALSE;

  PetscFunctionBegin;
  if (!copy) PetscCall(PetscNew(&copy));
  else if (copy->count == A->ghosts) PetscCall(PetscArraycmp(copy->owners, A->owners, A->ghosts, &same));
  PetscCall(SCGResidentRelease(copy));
  copy->device   = original->device;
  pack->data     = copy;
  outcome->moved = (PetscBool)!same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGResidentFill(SCGPack *pack, const SCGOriginal *original, SCGMatrix *A, SCGOutcome *outcome)
{
  const SCGDevice   *device   = original->device;
  const PetscScalar *diagonal = NULL;
  Maker              maker    = {.outcome = outcome};
  void              *inverse  = NULL;
  MatInfo            info;
  int                blocks = 1;

  PetscFunctionBegin;
  PetscCall(Start(pack, original, A, outcome));
  maker.copy = (SCGResident *)pack->data;
  PetscCall(SCGResidentFindSizes(original, A, &maker.copy->size, &blocks, &outcome->why));
  if (outcome->why) PetscFunctionReturn(PETSC_SUCCESS);
  if (original->pc && A->rows) PetscCall(device->allocate((size_t)blocks * (size_t)A->rows * sizeof(double), &inverse));
  if (original->pc && A->rows && !inverse) outcome->why = DEVICE_FULL;
  if (original->pc) PetscCall(ReadBlocks(original, A->rows, blocks, (double *)inverse));
  if (original->diagonal) PetscCall(VecGetArrayReadAndMemType(original->diagonal, &diagonal, NULL));
  if ((double)A->rows + (double)A->ghosts > INT32_MAX / 2) outcome->why = "32 bits cannot index a rank's rows";

  for (int k = 0; k < 2; k++) maker.part[k] = (SCGFillArguments){.inverse = diagonal ? (const double *)diagonal : (const double *)inverse, .blocks = blocks, .ghosts = k, .scale = 1 / (double)pack->unit, .part.rows = (int32_t)A->rows};
  PetscCall(SCGDeviceLendMatrix(device, A->whole, &maker.part[0].A, &maker.part[1].A));
  PetscCall(MatGetInfo(A->whole, MAT_LOCAL, &info));
  outcome->allowed = SCGBytesAllowedFor(original, info.nz_used);
  PetscCall(AllocateFrame(&maker, A));
  if (!outcome->why) PetscCall(Make(&maker, info.nz_used, pack, &original->speeds));

  if (original->diagonal) PetscCall(VecRestoreArrayReadAndMemType(original->diagonal, &diagonal));
  if (inverse) PetscCall(device->release(inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
