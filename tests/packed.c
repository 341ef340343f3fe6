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
    PetscCall(ViewFind(system->ksp, "packed copy of", &found));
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

/* Each preconditioner on a flow in each form. A block has two nodes of the grid, which is too little for a copy to pay with point blocks. */
static PetscErrorCode DefaultPreconditioners(void)
{
  const char *const options[] = {"-pc_type bjacobi", "-pc_type bjacobi -ksp_rtol 1e-12", "-pc_type bjacobi -ksp_pc_side left", "-pc_type asm -sub_pc_factor_levels 1", "-pc_type pbjacobi", "-pc_type sor"};

  PetscFunctionBeginUser;
  RequirePacks();
  for (int blocks = 0; blocks < 2; blocks++) {
    System system;
    Mat    A = NULL;

    PetscCall(SystemModel((Model){.grid = 60, .wind = 10}, &system));
    PetscCall(Recast(system.A, blocks ? AS_BAIJ : AS_AIJ, &A));
    PetscCall(MatDestroy(&system.A));
    system.A = A;
    for (PetscInt k = 0; k < LENGTH(options) - 2 * blocks; k++) PetscCall(ExpectAlike(&system, options[k], PETSC_TRUE));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What no copy serves or matches takes MatMult() and PCApply(), and the view says why. */
static PetscErrorCode SaysWhyNot(void)
{
  const char *const cases[][2] = {{"-pc_type bjacobi", "from that copy, which matched"},
                                  {"-pc_type bjacobi -sub_pc_factor_mat_ordering_type nd", "from that copy, which matched"},
                                  {"-pc_type asm -sub_pc_factor_levels 1 -sub_pc_factor_mat_ordering_type rcm", "from that copy, which matched"},
                                  {"-pc_type bjacobi -pc_bjacobi_local_blocks 2", "from that copy, which matched"},
                                  {"-pc_type asm -pc_asm_type basic", "from that copy, which matched"},
                                  {"-pc_type sor -pc_sor_diagonal_shift 1", "since a copy did not match"},
                                  {"-pc_type asm -pc_asm_local_blocks 2 -pc_asm_local_type multiplicative", "since a rank's subdomains are multiplicative"},
                                  {"-pc_type bjacobi -sub_ksp_type richardson -sub_ksp_max_it 2", "since a subdomain has a Krylov solver"},
                                  {"-pc_type asm -pc_asm_type interpolate", "since only restricted ASM"},
                                  {"-pc_type bjacobi -sub_pc_type jacobi", "since this preconditioner is not packed"},
                                  {"-pc_type bjacobi -ksp_swi_fused 0", "since the fused loops are off"}};
  System            system;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel((Model){.grid = 50, .wind = 10}, &system));
  for (PetscInt k = 0; k < LENGTH(cases); k++) {
    PetscCall(Configure(&system, "-ksp_swi_degree 9 %s", cases[k][0]));
    for (int solve = 0; solve < 2; solve++) {
      PetscCall(ExpectSolved(&system, 1));
      PetscCall(ExpectView(system.ksp, cases[k][1], NULL));
    }
  }
  PetscCall(SystemDestroy(&system));
  PetscCall(SystemTridiagonal(30000, PETSC_DECIDE, (PetscScalar[]){-1, 2.01, -1}, &system));
  PetscCall(Configure(&system, "-ksp_swi_degree 9 -pc_type sor"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "since too few of the rows are independent", NULL));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copies of a transpose and of overlapping subdomains assemble matrices of their own. */
static PetscErrorCode ViewersSeeNoCopy(void)
{
  char   text[4096] = "";
  FILE  *file, *before = PETSC_STDOUT;
  System system;

  PetscFunctionBeginUser;
  RequirePacks();
  file = fmemopen(text, sizeof(text) - 1, "w");
  PetscCall(SystemModel((Model){.grid = 50, .wind = 10}, &system));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-ksp_swi_degree 9 -pc_type %s", k ? "asm" : "jacobi"));
    PetscCall(KSPSetUp(system.ksp));
    PetscCall(KSPSetUpOnBlocks(system.ksp));
    PetscCall(SetOptions("-mat_view ::ascii_info -is_view -sf_view -vecscatter_view"));
    PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, file));
    PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_SELF, file));
    PetscCall((k ? KSPSolve : KSPSolveTranspose)(system.ksp, system.b, system.x));
    PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, before));
    PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_SELF, before));
    PetscCall(ExpectView(system.ksp, "from that copy", NULL));
  }
  Expect(!fclose(file) && !text[0], "%s", text);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No getter tells of SOR's shift, so no copy matches. A sequence tries again, but ever more rarely. This case comes last, as it turns PETSc's log on. */
static PetscErrorCode AFailedCopyRests(void)
{
  PetscEventPerfInfo before, after;
  PetscLogEvent      packing;
  PetscInt           found;
  System             system;

  PetscFunctionBeginUser;
  RequirePacks();
  SkipIf(!PetscDefined(USE_LOG), "it counts the attempts in PETSc's log");
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscLogEventGetId("KSPSCGPack", &packing));
  PetscCall(PetscLogEventGetPerfInfo(0, packing, &before));
  PetscCall(SystemModel((Model){.grid = 100, .wind = 30}, &system));
  PetscCall(Configure(&system, "-pc_type sor -pc_sor_diagonal_shift 1 -ksp_swi_latency 0"));
  for (int solve = 0; solve < 12; solve++) {
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ViewFind(system.ksp, "packed copy of", &found));
    Expect(found < 0, "a copy in solve %d", solve);
  }
  PetscCall(PetscLogEventGetPerfInfo(0, packing, &after));
  Expect(after.count - before.count >= 2 && after.count - before.count <= 3, "%d attempts", after.count - before.count);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first pivot is zero, which a shift mends or else fails the solve; or it is small; or so tiny that rounding may end the solve. A singular matrix makes the last one small. */
static PetscErrorCode SmallPivots(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  for (int k = 0; k < 5; k++) {
    System system;

    PetscCall(SystemModel((Model){.grid = 40, .wind = k == 4 ? 0 : 5, .neumann = (PetscBool)(k == 4)}, &system));
    if (k < 4 && rank == 0) PetscCall(MatSetValue(system.A, 0, 0, k < 2 ? 0 : k == 2 ? 1e-6 : 1e-12, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(Configure(&system, "-pc_type bjacobi -ksp_swi_degree 9 -ksp_rtol 1e-7 -sub_pc_factor_shift_type %s", k == 1 ? "positive_definite" : "none"));
    PetscCall(k % 3 ? ExpectSolved(&system, 1) : k ? Solve(&system) : ExpectReason(&system, KSP_DIVERGED_PC_FAILED));
    Expect(system.reason < 0 || system.residual <= 1e-7, "a success with a residual of %g", (double)system.residual);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no options, on a matrix that changes, under a preconditioner that is rebuilt or lags. Then the transpose is solved. */
static PetscErrorCode NewtonSteps(void)
{
  PetscInt fresh = 0;
  System   system;
  Mat      T;

  PetscFunctionBeginUser;
  RequirePacks();
  PetscCall(SystemModel((Model){.grid = 150, .wind = 10}, &system));
  PetscCall(Configure(&system, "-pc_type bjacobi -ksp_swi_latency 0"));
  for (int k = 0; k < 4; k++) {
    PetscCall(MatShift(system.A, 1e-4));
    PetscCall(KSPSetReusePreconditioner(system.ksp, (PetscBool)(k == 2)));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "from that copy", NULL));
    if (!k) fresh = system.steps;
    Expect(system.steps <= fresh + 25, "%" PetscInt_FMT " steps in solve %d, and %" PetscInt_FMT " in the first", system.steps, k, fresh);
  }
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(ExpectView(system.ksp, "from that copy", NULL));
  PetscCall(MatTranspose(system.A, MAT_INITIAL_MATRIX, &T));
  PetscCall(RelativeResidual(T, system.b, system.x, &system.residual));
  Expect(system.residual <= RTOL, "the transpose leaves %g", (double)system.residual);
  PetscCall(MatDestroy(&T));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With traps on. The caller's mode must come back, subnormal numbers and all. */
static PetscErrorCode BeyondTheRangeOfAFloat(void)
{
  PetscFunctionBeginUser;
  RequirePacks();
  for (int trial = 0; trial < 15; trial++) {
    const char *const pcs[] = {"none", "jacobi", "bjacobi"};
    const int         k     = trial / 3;
    char              options[128];
    volatile double   tiny = 1e-300;
    System            system;

    PetscCall(SystemModel((Model){.grid = trial % 3 == 2 ? 80 : GRID, .wind = 5, .penalty = k == 3 ? 1e30 : k == 4 ? 1e60 : 0}, &system));
    if (k < 2) PetscCall(MatScale(system.A, k ? 1e60 : 1e-60));
    if (k == 2) PetscCall(ScaleRows(&system, 1e4, PETSC_TRUE));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_FLTOVF | PETSC_FP_TRAP_FLTOPERR | PETSC_FP_TRAP_FLTDIV));
    PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_type %s -sub_pc_factor_zeropivot 0 -ksp_rtol 1e-7", pcs[trial % 3]));
    PetscCall(ExpectAlike(&system, options, (PetscBool)(k < 4)));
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
  const Case cases[] = {CASE(TakesTheSameSteps, ONCE), CASE(DefaultPreconditioners, ONCE), CASE(SaysWhyNot, ONCE),       CASE(ViewersSeeNoCopy, ONCE), CASE(SmallPivots, ONCE),
                        CASE(NewtonSteps, ONCE),       CASE(BeyondTheRangeOfAFloat, ONCE), CASE(FollowsTheMatrix, ONCE), CASE(AFailedCopyRests, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
