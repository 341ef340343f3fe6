/* Reads a system on rank 0 and hands it to the others. A PETSc binary matrix that needs no repair is loaded by all. */
#include "files.h"
#include "readers.h"

static PetscErrorCode ReadOnOneRank(const char path[], PetscInt length, PetscBool companion, Entries *entries, Contents *contents, Fault *fault)
{
  Input input;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(path, companion, fault, &input));
  if (!fault->cause[0] && input.binary && input.plain && !length) {
    PetscCall(PetscBinaryFileRead(&input, 0, NULL, contents));
    InputClose(&input);
    if (fault->cause[0] || contents->loadable) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(InputOpen(path, companion, fault, &input));
  }
  if (!fault->cause[0]) PetscCall(input.binary ? PetscBinaryFileRead(&input, length, entries, contents) : (length && !InputHasBanner(&input) ? ColumnRead : MatrixMarketRead)(&input, length, entries));
  if (input.accompanied) contents->vector = PETSC_TRUE;
  InputClose(&input);
  Require(length || entries->count <= (size_t)(PETSC_INT_MAX - entries->rows), fault, "the whole matrix has more entries than PetscInt can count");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(MPI_Comm comm, const char path[], PetscInt length, PetscBool companion, Entries *entries, Contents *contents, PetscBool *good)
{
  Fault       fault = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(contents, sizeof(*contents)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(ReadOnOneRank(path, length, companion, entries, contents, &fault));
  if (!contents->loadable) contents->rows = entries->rows;
  PetscCall(FaultShare(comm, path, &fault, good));
  PetscCallMPI(MPI_Bcast(contents, (int)sizeof(*contents), MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes this for a fault of its own, and prints a trace. */
static PetscErrorCode CheckBlocks(MPI_Comm comm, PetscInt rows)
{
  PetscInt size = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mat_block_size", &size, NULL));
  PetscCheck(size > 0 && rows % size == 0, comm, PETSC_ERR_USER_INPUT, "blocks of %" PetscInt_FMT " do not divide the matrix's %" PetscInt_FMT " rows", size, rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixLoad(MPI_Comm comm, const char path[], Mat *A, PetscBool *vector, PetscBool *loaded)
{
  Entries     entries = {0};
  Contents    contents;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(Read(comm, path, 0, PETSC_FALSE, &entries, &contents, loaded));
  *vector = contents.vector;
  if (*loaded) {
    PetscCall(CheckBlocks(comm, contents.rows));
    PetscCall(MatCreate(comm, A));
    if (!contents.loadable) PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, contents.rows, contents.rows));
    PetscCall(MatSetFromOptions(*A));
    if (contents.loadable) {
      PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_READ, &viewer));
      PetscCall(MatLoad(*A, viewer));
      PetscCall(PetscViewerDestroy(&viewer));
    } else {
      /* Factorizations need every diagonal entry to be stored. Only rank 0 knows the columns. */
      for (PetscInt i = 0; i < entries.columns; i++) PetscCall(EntriesAppend(&entries, i, i, 0));
      PetscCall(MatSetPreallocationCOO(*A, (PetscCount)entries.count, entries.i, entries.j));
      PetscCall(MatSetValuesCOO(*A, entries.value, INSERT_VALUES));
    }
  }
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector is a row, or the first column. */
static PetscErrorCode VectorLoad(const char path[], PetscBool companion, Vec b, PetscBool *loaded)
{
  Entries  entries = {0};
  Contents contents;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &n));
  PetscCall(Read(PetscObjectComm((PetscObject)b), path, n, companion, &entries, &contents, loaded));
  PetscCall(VecZeroEntries(b));
  for (size_t k = 0; *loaded && k < entries.count; k++) {
    if (entries.rows != n || !entries.j[k]) PetscCall(VecSetValue(b, entries.i[k] + entries.j[k], entries.value[k], ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RightHandSideLoad(const char path[], Vec b, PetscBool *loaded)
{
  return VectorLoad(path, PETSC_FALSE, b, loaded);
}

/* With an empty name for the right-hand side, b is the vector that comes with the matrix, or else A 1. */
PetscErrorCode SystemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Mat *A, Vec *b, PetscBool *loaded)
{
  PetscBool accompanied = PETSC_FALSE;
  Vec       ones;

  PetscFunctionBeginUser;
  *A = NULL;
  *b = NULL;
  PetscCall(MatrixLoad(comm, matrix, A, &accompanied, loaded));
  if (!*loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(*A, &ones, b));
  PetscCall(VecSet(ones, 1));
  if (accompanied && strcmp(matrix, rhs) != 0) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "%s: note: b is %s%sthe vector that comes with the matrix\n", matrix, rhs, rhs[0] ? ", and not " : ""));
  if (rhs[0] || accompanied) PetscCall(VectorLoad(rhs[0] ? rhs : matrix, (PetscBool)(!rhs[0] || !strcmp(matrix, rhs)), *b, loaded));
  else PetscCall(MatMult(*A, ones, *b));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}
