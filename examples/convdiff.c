static const char help[] = "Solves a convection-diffusion problem, by default the paper's Example 1, as the paper does:\n\
with no preconditioner, to a relative residual of 1e-6. PETSc's options change any of that.\n\
  mpiexec -n 2 convdiff -level 8 -ksp_type swi -ksp_swi_window 10\n";

#include <petscscg.h>
#include "outcome.h"
#include "problems.h"

int main(int argc, char **argv)
{
  Problem problem;
  Outcome outcome;
  KSPType type;
  KSP     ksp;
  PC      pc;
  Vec     x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(ProblemCreateFromOptions(PETSC_COMM_WORLD, &problem));
  PetscCall(VecDuplicate(problem.b, &x));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem.A, problem.A));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSetTolerances(ksp, (PetscReal)PetscMax(1e-6, 1e3 * PETSC_MACHINE_EPSILON), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(TimedSolve(ksp, problem.b, x, &outcome));
  PetscCall(KSPGetType(ksp, &type));
  PetscCall(OutcomePrint(type, &outcome));

  if (problem.exact) {
    PetscReal error;

    PetscCall(VecAXPY(x, -1, problem.exact));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "       largest error against the exact solution %.2e\n", (double)error));
  }

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return outcome.reason < 0;
}
