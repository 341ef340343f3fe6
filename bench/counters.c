#include "counters.h"

PetscInt reductions;

/* PETSc's logging macros have these names too. The functions take the place of MPI's through its profiling layer. */
#undef MPI_Allreduce
#undef MPI_Iallreduce

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  reductions++;
  return PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
}
