/* One flow on ranks of uneven sizes, of which every fourth is empty. It prints the steps of each solver; test_ranks.py compares them. */
#include "harness.h"

/* The first solver chooses by its costs, which depend on the ranks. The second has so high a latency that it always takes the highest degree. */
static PetscErrorCode Steps(void)
{
  const char *const options[] = {"", "-ksp_swi_latency 1e8", "-ksp_swi_cost 1e9", "-ksp_swi_window 10", "-ksp_type scg"};
  const PetscInt    side = 100, n = side * side;
  PetscInt          shares = 0, before = 0, own = 0, first, end;
  char              host[MPI_MAX_PROCESSOR_NAME];
  int               length;
  System            system = {0};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < ranks; k++) {
    const PetscInt share = k % 4 == 3 ? 0 : 1 + k * k % 7;

    shares += share;
    before += k < rank ? share : 0;
    own += k == rank ? share : 0;
  }
  first = n * before / PetscMax(shares, 1);
  end   = n * (before + own) / PetscMax(shares, 1);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, n, n, 5, NULL, 4, NULL, &system.A));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    columns[] = {i - side, i % side ? i - 1 : -1, i, (i + 1) % side ? i + 1 : -1, i + side < n ? i + side : -1};
    const PetscScalar values[]  = {-1.2, -1.4, 4.6 + (PetscReal)(i % 3) / 100, -1, -1};

    PetscCall(MatSetValues(system.A, 1, &i, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system.A, &system.x, &system.b));
  PetscCall(VecSet(system.b, 1));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol %g %s", SINGLE ? 1e-2 : 1e-6, options[k]));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps %" PetscInt_FMT "\n", system.steps));
  }
  PetscCallMPI(MPI_Get_processor_name(host, &length));
  if (rank == ranks - 1) PetscCall(PetscPrintf(PETSC_COMM_SELF, "the last rank is on %s\n", host));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return RunCases(argc, argv, &(Case){"Steps", Steps, ONCE}, 1);
}
