/* Solves whose polynomial has a packed copy, held to those whose polynomial goes through MatMult() and PCApply(). */
#include "harness.h"
#include <fenv.h>
#include <petsc/private/petscimpl.h>

/* Solves with the pack and without. */
static PetscErrorCode ExpectAlike(System *system, const char options[], PetscBool packs)
{
  PetscInt steps[2], found;

  PetscFunctionBeginUser;
  for (int fused = 0; fused < 2; fused++) {
    PetscCall(Configure(system, "-ksp_swi_degree 15 -ksp_atol 0 -ksp_swi_fused %d %s", fused, options));
    PetscCall(ExpectSolved(system, 10));
    PetscCall(ViewFind(system->ksp, "packed copy", &found));
    Expect((found >= 0) == (fused && packs), "a packed copy, or none, with %s", options);
    steps[fused] = system->steps;
  }
  Expect(steps[1] <= 1.1 * steps[0] + 15, "%" PetscInt_FMT " steps against %" PetscInt_FMT " with %s", steps[1], steps[0], options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesTheSameSteps(void)
{
  const char *const options[] = {"", "-pc_type jacobi", "-pc_type jacobi -ksp_pc_side left", "-ksp_swi_window 10", "-pc_type jacobi -ksp_rtol 1e-12"};
  System            system;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemFlow(2, 6, 10, 1, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) PetscCall(ExpectAlike(&system, options[k], PETSC_TRUE));
  PetscCall(ExpectAlike(&system, "-pc_type sor -pc_sor_its 2", PETSC_FALSE));
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(ExpectAlike(&system, "-pc_type jacobi", PETSC_TRUE));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With traps on. The caller's mode must come back, subnormal numbers and all. */
static PetscErrorCode BeyondTheRangeOfAFloat(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  for (int k = 0; k < 10; k++) {
    volatile double tiny = 1e-300;
    System          system;

    PetscCall(SystemModel((Model){.wind = 5, .penalty = k / 2 == 3 ? 1e30 : k / 2 == 4 ? 1e60 : 0}, &system));
    if (k / 2 < 2) PetscCall(MatScale(system.A, k / 2 ? 1e60 : 1e-60));
    if (k / 2 == 2) PetscCall(ScaleRows(&system, 1e4, PETSC_TRUE));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_FLTOVF | PETSC_FP_TRAP_FLTOPERR | PETSC_FP_TRAP_FLTDIV));
    PetscCall(ExpectAlike(&system, k % 2 ? "-pc_type jacobi -ksp_rtol 1e-7" : "-ksp_rtol 1e-7", (PetscBool)(k / 2 < 4)));
    PetscCall(PetscFPTrapPop());
    Expect(tiny / 1e20 > 0 && fegetround() == FE_TONEAREST, "the floating-point mode");
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last rank scales its diagonal block, and no other knows. Then the transpose is solved. */
static PetscErrorCode FollowsTheMatrix(void)
{
  PetscInt first, after;
  System   system;
  Mat      block;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemFlow(2, 6, 10, 1, &system));
  PetscCall(Configure(&system, "-ksp_reuse_preconditioner -ksp_swi_recycle 0"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(MatGetDiagonalBlock(system.A, &block));
  if (rank == ranks - 1) PetscCall(MatScale(block, 1.5));
  if (rank == ranks - 1) PetscCall(PetscObjectStateIncrease((PetscObject)system.A));
  PetscCall(ExpectSolved(&system, 1));
  after = system.steps;
  PetscCall(StepsOf(&system, "", &first));
  Expect(after == first, "%" PetscInt_FMT " steps, and %" PetscInt_FMT " for a new solver", after, first);
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(MatTranspose(system.A, MAT_INITIAL_MATRIX, &block));
  PetscCall(RelativeResidual(block, system.b, system.x, &system.residual));
  Expect(system.residual <= RTOL, "the transpose leaves %g", (double)system.residual);
  PetscCall(MatDestroy(&block));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(TakesTheSameSteps, ONCE), CASE(BeyondTheRangeOfAFloat, ONCE), CASE(FollowsTheMatrix, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
