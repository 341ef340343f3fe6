/* Only the first rank makes a solver. An event that all ranks register afterwards must still be one event. */
#include "harness.h"

int main(int argc, char **argv)
{
  PetscLogEvent event;
  Problem       problem;
  KSP           ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(ProblemCreateBoundaryLayer(PETSC_COMM_SELF, 3, &problem));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPSetOperators(ksp, problem.A, problem.A));
  PetscCall(KSPSetType(ksp, PetscGlobalRank ? KSPCG : KSPSWI));
  PetscCall(KSPSolve(ksp, problem.b, problem.exact));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscLogEventRegister("Afterwards", KSP_CLASSID, &event));
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  PetscCall(PetscFinalize());
  return 0;
}
