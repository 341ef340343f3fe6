#include "counters.h"

Counters counters;

/* PETSc's logging macros have these names too. The functions take the place of MPI's through its profiling layer. */
#undef MPI_Allreduce
#undef MPI_Iallreduce

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  counters.reductions++;
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  counters.reductions++;
  return PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
}

static SCGOperation multiply;

static PetscErrorCode CountingMult(Mat A, Vec x, Vec y)
{
  counters.products++;
  return ((PetscErrorCode(*)(Mat, Vec, Vec))multiply)(A, x, y);
}

/* The matrix keeps its type, so every preconditioner takes it. All that are counted at one time must be of one type. */
PetscErrorCode CountProducts(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatGetOperation(A, MATOP_MULT, &multiply));
  PetscCall(MatSetOperation(A, MATOP_MULT, (SCGOperation)CountingMult));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscLogDouble before;

PetscErrorCode PeakBegin(void)
{
  PetscFunctionBeginUser;
  PetscLogMemory = PETSC_TRUE;
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(PetscMallocPushMaximumUsage(0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeakEnd(PetscLogDouble *bytes)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMallocPopMaximumUsage(0, bytes));
  PetscLogMemory = PETSC_FALSE;
  *bytes -= before;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
