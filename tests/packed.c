/* The polynomial on a packed copy of the matrix, held to the one that goes through MatMult(). */
#include "harness.h"
#include "fit.h"
#include "pack.h"
#include <fenv.h>
#include <petsc/private/petscimpl.h>

#define RequirePacks() SkipIf(SINGLE || PetscDefined(USE_COMPLEX) || device[0], "only real double precision on the host is packed")

/* A band with holes in it and a few far entries, on ranks of very different sizes. Some rows are read by a rank that they do not read. */
static PetscErrorCode RandomBand(PetscInt n, PetscInt band, Mat *A)
{
  PetscInt first, end, local = ranks == 1 ? n : rank == 0 ? n / 5 : rank == ranks - 1 ? n - n / 5 : 0;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, n, n, 6, NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt columns[] = {i - band, i - 1, i, i + 1, i + band, i == 0 ? n - 1 : -1};

    for (int k = 0; k < 6; k++) {
      const PetscScalar value = i < n / 2 ? RandomScalar() / 4 : 0.1 * k;

      if ((i >= n / 2 || RandomBelow(9)) && columns[k] < n && i >= first && i < end && (k < 5 || ranks > 1)) PetscCall(MatSetValue(*A, i, columns[k], value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StagesAgreeWithMatMult(void)
{
  const PetscInt sizes[][2] = {{1, 2}, {17, 5}, {700, 30}, {9001, 600}, {150000, 9000}};

  PetscFunctionBeginUser;
  RequirePacks();
  for (PetscInt trial = 0; trial < 2 * LENGTH(sizes); trial++) {
    const PetscInt stages = trial % 2 ? 13 : 2;
    PetscScalar    table[14 * SCG_TERMS];
    SCGPack        pack = {0};
    const char    *why;
    Mat            A;
    Vec            u, D, v, y[2], packed;

    PetscCall(RandomBand(sizes[trial / 2][0], sizes[trial / 2][1], &A));
    for (PetscInt k = 0; k < LENGTH(table); k++) table[k] = k % SCG_TERMS ? RandomScalar() / 2 : 1;
    PetscCall(MatCreateVecs(A, &u, &D));
    PetscCall(MatCreateVecs(A, &v, &packed));
    PetscCall(MatCreateVecs(A, &y[0], &y[1]));
    PetscCall(VecSetRandom(u, NULL));
    PetscCall(VecAXPBY(D, -1, 0, u));
    for (int k = 0; k < 2; k++) PetscCall(VecCopy(u, y[k]));
    for (PetscInt k = 1; k <= stages; k++) {
      PetscCall(MatMult(A, y[(k - 1) % 2], v));
      PetscCall(VecPointwiseMult(v, v, D));
      PetscCall(VecScale(y[k % 2], table[SCG_TERMS * k + 3]));
      PetscCall(VecMAXPY(y[k % 2], 3, table + SCG_TERMS * k, (Vec[]){v, u, y[(k - 1) % 2]}));
    }
    PetscCall(SCGPackBuild(&pack, 0, &(SCGOriginal){.A = A, .diagonal = D, .unit = 4}, &why));
    for (int baseline = 0; baseline < 2; baseline++) {
      pack.baseline = (PetscBool)baseline;
      PetscCall(SCGPackApply(&pack, stages, table, 1, u, packed));
      PetscCall(ExpectClose(packed, y[stages % 2], 1e-5));
    }
    PetscCall(SCGPackReset(&pack));
    for (PetscInt k = 0; k < 6; k++) PetscCall(VecDestroy((Vec *[]){&u, &D, &v, &y[0], &y[1], &packed}[k]));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(ExpectAlike(&system, "-pc_type sor", PETSC_FALSE));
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
  const Case cases[] = {CASE(StagesAgreeWithMatMult, ONCE), CASE(TakesTheSameSteps, ONCE), CASE(BeyondTheRangeOfAFloat, ONCE), CASE(FollowsTheMatrix, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
