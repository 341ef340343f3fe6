/* These functions take the place of MPI's through its profiling layer, for PETSc too. */
#include "counters.h"

#define PENDING 8 /* reductions that may be under way at once */

PetscInt reductions;
double   delay;

static struct {
  MPI_Request request;
  double      done; /* 0 in a free place */
} pending[PENDING];

/* PETSc's logging macros have these names too. */
#undef MPI_Allreduce
#undef MPI_Iallreduce
#undef MPI_Bcast
#undef MPI_Wait

/* When a collective call that starts now may complete. One within a rank is not delayed. */
static double Completion(MPI_Comm comm)
{
  int size = 1;

  return delay > 0 && !PMPI_Comm_size(comm, &size) && size > 1 ? PMPI_Wtime() + delay : 0;
}

static void WaitUntil(double time)
{
  while (time > 0 && PMPI_Wtime() < time) continue;
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  WaitUntil(Completion(comm));
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

/* It is no reduction, but takes as long. */
int MPI_Bcast(void *buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm)
{
  WaitUntil(Completion(comm));
  return PMPI_Bcast(buffer, count, datatype, root, comm);
}

/* Work between this call and the wait hides as much of the delay. */
int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  const int error = PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
  int       k     = 0;

  reductions++;
  while (k < PENDING - 1 && pending[k].done > 0) k++;
  pending[k].request = *request;
  pending[k].done    = Completion(comm);
  return error;
}

int MPI_Wait(MPI_Request *request, MPI_Status *status)
{
  for (int k = 0; k < PENDING; k++) {
    if (pending[k].done == 0 || pending[k].request != *request) continue;
    WaitUntil(pending[k].done);
    pending[k].done = 0;
  }
  return PMPI_Wait(request, status);
}
