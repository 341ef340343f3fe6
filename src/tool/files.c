#include "files.h"
#include "petscbinary.h"
#include <errno.h>

/* Rank 0 prints its fault, if any, and tells the others. */
static PetscErrorCode FaultShare(MPI_Comm comm, const char path[], Fault *fault, PetscBool *good)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(fault->cause, 1, MPI_CHAR, 0, comm));
  *good = (PetscBool)!fault->cause[0];
  if (!*good && fault->line) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "%s:%" PetscInt64_FMT ": %s\n", path, fault->line, fault->cause));
  else if (!*good) PetscCall(PetscFPrintf(comm, PETSC_STDERR, "%s: %s\n", path, fault->cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOnOneRank(const char path[], PetscInt length, Entries *entries, PetscBool *binary, Fault *fault)
{
  gzFile file = gzopen(path, "rb");

  PetscFunctionBeginUser;
  Require(file, fault, "cannot open: %s", strerror(errno));
  PetscCall(PetscBinaryDetect(file, binary));
  if (*binary) PetscCall(PetscBinaryCheck(file, length, fault));
  else PetscCall(MatrixMarketRead(file, length, entries, fault));
  (void)gzclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A good file gives either a viewer to load it from, or its entries on rank 0. */
static PetscErrorCode Open(MPI_Comm comm, const char path[], PetscInt length, Entries *entries, PetscViewer *viewer, PetscBool *good)
{
  Fault       fault  = {0};
  PetscBool   binary = PETSC_FALSE;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(ReadOnOneRank(path, length, entries, &binary, &fault));
  PetscCall(FaultShare(comm, path, &fault, good));
  PetscCallMPI(MPI_Bcast(&binary, (int)sizeof(binary), MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(&entries->rows, 1, MPIU_INT, 0, comm));
  *viewer = NULL;
  if (*good && binary) PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_READ, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixLoad(MPI_Comm comm, const char path[], Mat *A, PetscBool *loaded)
{
  Entries     entries = {0};
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(Open(comm, path, 0, &entries, &viewer, loaded));
  if (*loaded) {
    PetscCall(MatCreate(comm, A));
    if (!viewer) PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, entries.rows, entries.rows));
    PetscCall(MatSetFromOptions(*A));
    if (viewer) PetscCall(MatLoad(*A, viewer));
    else {
      /* Factorisations need every diagonal entry to be stored. Only rank 0 knows the columns. */
      for (PetscInt i = 0; i < entries.columns; i++) PetscCall(EntriesAppend(&entries, i, i, 0));
      PetscCall(MatSetPreallocationCOO(*A, (PetscCount)entries.count, entries.i, entries.j));
      PetscCall(MatSetValuesCOO(*A, entries.value, INSERT_VALUES));
    }
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VectorLoad(const char path[], Vec b, PetscBool *loaded)
{
  Entries     entries = {0};
  PetscViewer viewer;
  PetscInt    n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &n));
  PetscCall(Open(PetscObjectComm((PetscObject)b), path, n, &entries, &viewer, loaded));
  if (viewer) PetscCall(VecLoad(b, viewer));
  else if (*loaded) {
    PetscCall(VecZeroEntries(b));
    PetscCall(VecSetValues(b, (PetscInt)entries.count, entries.columns == 1 ? entries.i : entries.j, entries.value, ADD_VALUES));
    PetscCall(VecAssemblyBegin(b));
    PetscCall(VecAssemblyEnd(b));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(EntriesDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty name for the right-hand side gives b = A 1. */
PetscErrorCode ProblemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Problem *problem, PetscBool *loaded)
{
  Vec ones;

  PetscFunctionBeginUser;
  *problem = (Problem){0};
  PetscCall(MatrixLoad(comm, matrix, &problem->A, loaded));
  if (!*loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(problem->A, &ones, &problem->b));
  PetscCall(VecSet(ones, 1));
  if (rhs[0]) PetscCall(VectorLoad(rhs, problem->b, loaded));
  else PetscCall(MatMult(problem->A, ones, problem->b));
  PetscCall(VecDestroy(&ones));
  if (!*loaded) PetscCall(ProblemDestroy(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes a sequential vector. */
static PetscErrorCode WriteOnOneRank(Vec x, const char path[], Fault *fault)
{
  FILE              *file = fopen(path, "wb");
  const PetscScalar *a;
  PetscInt           n;
  PetscBool          text;
  int                failed;

  PetscFunctionBeginUser;
  Require(file, fault, "cannot write: %s", strerror(errno));
  PetscCall(PetscStrendswith(path, ".mtx", &text));
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetArrayRead(x, &a));
  if (text) {
    (void)fprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", n);
    for (PetscInt i = 0; i < n; i++) {
      if (PetscDefined(USE_COMPLEX)) (void)fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(a[i]), (double)PetscImaginaryPart(a[i]));
      else (void)fprintf(file, "%.17g\n", (double)PetscRealPart(a[i]));
    }
  } else {
    PetscInt header[] = {VEC_FILE_CLASSID, n};

    PetscCall(PetscBinaryWrite(fileno(file), header, 2, PETSC_INT));
    PetscCall(PetscBinaryWrite(fileno(file), a, n, PETSC_SCALAR));
  }
  PetscCall(VecRestoreArrayRead(x, &a));
  failed = ferror(file);
  Require(!fclose(file) && !failed, fault, "cannot write: %s", strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name that ends in .mtx gives Matrix Market, and any other PETSc binary. */
PetscErrorCode SolutionSave(Vec x, const char path[], PetscBool *saved)
{
  MPI_Comm    comm  = PetscObjectComm((PetscObject)x);
  Fault       fault = {0};
  VecScatter  scatter;
  Vec         whole;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecScatterCreateToZero(x, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  if (rank == 0) PetscCall(WriteOnOneRank(whole, path, &fault));
  PetscCall(FaultShare(comm, path, &fault, saved));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
