static const char help[] = "Solves a small convection-diffusion problem with SWI, chosen in the code.\n\
  mpicc minimal.c $(pkg-config --cflags --libs petscscg) -o minimal\n";

#include <petscscg.h>

int main(int argc, char **argv)
{
  const PetscInt    n         = 100;
  const PetscScalar stencil[] = {-1.5, 2.1, -0.5};
  PetscInt          first, end;
  PetscReal         error;
  Mat               A;
  Vec               x, b;
  KSP               ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());

  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt columns[] = {i - 1, i, i + 1 < n ? i + 1 : -1}; /* PETSc skips negative indices */

    PetscCall(MatSetValues(A, 1, &i, 3, columns, stencil, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSWISetWindow(ksp, 10)); /* leave this out for an adaptive window */
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest error %.1e\n", (double)error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
