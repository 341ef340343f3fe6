/* PETSc can be finalized and initialized again. Each round logs and cites anew. */
#include "harness.h"

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int round = 0; round < 3; round++) {
    System system;

    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(KSPSCGInitializePackage());
    PetscCall(KSPSCGInitializePackage());
    variant = (Variant){.type = round % 2 ? KSPSCG : KSPSWI, .fused = PETSC_TRUE};
    PetscCall(SystemT(&system));
    PetscCall(Configure(&system, " "));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(SystemDestroy(&system));
    PetscCall(DropOptions());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
