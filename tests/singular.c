/* Singular systems, consistent or not. */
#include "harness.h"

static PetscErrorCode ExpectBoundedWithoutConstants(Vec x)
{
  PetscScalar sum;
  PetscReal   largest;

  PetscFunctionBeginUser;
  PetscCall(VecSum(x, &sum));
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  Expect(largest < 100 && PetscAbsScalar(sum) < 100 * CLOSE, "entries of %g, with a sum of %g", (double)largest, (double)PetscAbsScalar(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a wind, that makes x the least-squares solution. */
static PetscErrorCode ExpectConstantResidual(System *system)
{
  MatNullSpace constants;
  PetscReal    norm, size;
  Vec          r;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &r));
  PetscCall(MatResidual(system->A, system->b, system->x, r));
  PetscCall(MatGetNullSpace(system->A, &constants));
  PetscCall(MatNullSpaceRemove(constants, r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  Expect(norm <= 1.01 * LOOSE * size, "%g beside the constants", (double)(norm / size));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InconsistentRightHandSide(void)
{
  const char *const pcs[] = {"sor", "jacobi", "none", "gamg -mg_coarse_pc_type svd"};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(pcs); k++) {
    PetscInt theirs;
    System   system;

    if (SINGLE && k > 1) continue; /* in single precision GMRES gives no reference */
    PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
    PetscCall(VecShift(system.b, 1e3 * LOOSE / (SINGLE ? 30 : 1)));
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_type gmres", LOOSE, pcs[k]));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    theirs = system.steps;

    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_swi_degree 1", LOOSE, pcs[k]));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    PetscCall(ExpectConstantResidual(&system));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectView(system.ksp, "outside the range", NULL));
    Expect(system.steps <= 1.3 * theirs + 1, "%" PetscInt_FMT " steps against %" PetscInt_FMT, system.steps, theirs);

    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_pc_side right -ksp_scg_smooth", LOOSE, pcs[k]));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectBoundedWithoutConstants(system.x));
    PetscCall(ExpectView(system.ksp, "MatSetTransposeNullSpace()", NULL));
    Expect(system.steps < 400, "%" PetscInt_FMT " steps are no early end", system.steps);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(void *A, Vec u, Vec f)
{
  return MatMult((Mat)A, u, f);
}

/* A as the differences of a function. */
static PetscErrorCode CreateDifferences(const System *system, Mat *J)
{
  MatNullSpace nullspace;
  PetscInt     n;
  Vec          base;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(system->x, &n));
  PetscCall(VecDuplicate(system->x, &base));
  PetscCall(SetSmooth(base));
  PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, J));
  PetscCall(MatMFFDSetFunction(*J, Residual, system->A));
  PetscCall(MatMFFDSetBase(*J, base, NULL));
  PetscCall(VecDestroy(&base));
  PetscCall(MatGetNullSpace(system->A, &nullspace));
  PetscCall(MatSetNullSpace(*J, nullspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a wind the transpose has another null space, which a shell cannot find. The residual is left in A's own. PETSc takes that out of differences itself. */
static PetscErrorCode ProofWithNoTranspose(void)
{
  System system;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the proof needs more digits than single precision has");
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE, .wind = 3}, &system));
  PetscCall(VecShift(system.b, 1e-3));
  for (int k = 0; k < 4; k++) {
    Mat A = NULL;

    PetscCall(k % 2 ? CreateDifferences(&system, &A) : Recast(system.A, AS_SHELL, &A));
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type sor -ksp_scg_smooth %s", LOOSE, k / 2 ? "-ksp_pc_side right" : ""));
    PetscCall(KSPSetOperators(system.ksp, A, system.A));
    PetscCall(ExpectReason(&system, k / 2 ? KSP_DIVERGED_BREAKDOWN : KSP_CONVERGED_RTOL));
    PetscCall(ExpectConstantResidual(&system));
    PetscCall(ExpectBoundedWithoutConstants(system.x));
    if (k % 2 == 0) PetscCall(ExpectView(system.ksp, "a proof that b is out of range:", NULL));
    PetscCall(ExpectView(system.ksp, "MatSetTransposeNullSpace()", NULL));
    if (k % 2 == 0) PetscCall(ExpectOwnNorm(&system));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual must lie in the null space of the transpose, which makes x the least-squares solution. The second solve keeps that space. */
static PetscErrorCode ProofByATransposedSolve(void)
{
  const char *const pcs[] = {"bjacobi -sub_pc_factor_shift_type nonzero", "jacobi", "sor", "gamg -mg_coarse_pc_type svd"};
  const Model       model = {.neumann = PETSC_TRUE, .wind = 3, .grid = GRID};
  MatNullSpace      windward;
  System            system;
  Vec               r;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the search needs more digits than single precision has");
  PetscCall(SystemModel(model, &system));
  PetscCall(CreateWindward(&model, &system, &windward));
  PetscCall(VecDuplicate(system.b, &r));
  for (PetscInt k = 0; k < LENGTH(pcs); k++) {
    PetscInt  theirs, searched[2];
    PetscReal rest, size;

    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_type gmres", LOOSE, pcs[k]));
    PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
    theirs = system.steps;
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_swi_degree 1 -ksp_scg_smooth", LOOSE, pcs[k]));
    for (int solve = 0; solve < 2; solve++) {
      PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
      PetscCall(ExpectOwnNorm(&system));
      PetscCall(ExpectView(system.ksp, "converged: a part of b is outside the range", NULL));
      PetscCall(ExpectView(system.ksp, "null space of the transpose:", &searched[solve]));
      PetscCall(MatResidual(system.A, system.b, system.x, r));
      PetscCall(MatNullSpaceRemove(windward, r));
      PetscCall(VecNorm(r, NORM_2, &rest));
      PetscCall(VecNorm(system.b, NORM_2, &size));
      Expect(rest <= 1.01 * LOOSE * size, "%g beside that space with %s", (double)(rest / size), pcs[k]);
      Expect(!variant.swi || system.steps <= 2 * theirs + 10, "%" PetscInt_FMT " steps against %" PetscInt_FMT " with %s", system.steps, theirs, pcs[k]);
    }
    Expect(searched[1] == 1 && searched[0] > 1, "searches of %" PetscInt_FMT " and %" PetscInt_FMT " steps", searched[0], searched[1]);
  }
  PetscCall(Configure(&system, "-ksp_rtol %g -pc_type jacobi -ksp_pc_side right -ksp_scg_smooth", LOOSE));
  PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
  PetscCall(VecDestroy(&r));
  PetscCall(MatNullSpaceDestroy(&windward));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some releases of PETSc ask Pmat for the null space of the transpose. */
static PetscErrorCode BothNullSpacesOnAAlone(void)
{
  MatNullSpace constants;
  System       system;
  Mat          P;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(VecShift(system.b, 1e-2));
  PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &P));
  PetscCall(MatGetNullSpace(system.A, &constants));
  PetscCall(MatSetTransposeNullSpace(system.A, constants));
  PetscCall(Configure(&system, "-ksp_rtol %g -pc_type sor -ksp_pc_side right", LOOSE));
  PetscCall(KSPSetOperators(system.ksp, system.A, P));
  PetscCall(ExpectReason(&system, KSP_CONVERGED_RTOL));
  PetscCall(ExpectConstantResidual(&system));
  PetscCall(MatDestroy(&P));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b is consistent, and the two null spaces are at a wide angle, or a right one. A residual in the null space is then no answer. */
static PetscErrorCode NullSpacesDiffer(void)
{
  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the systems are too hard for single precision");
  for (int trial = 0; trial < 6; trial++) {
    const int       k    = trial % 3;
    const PetscReal rtol = k == 0 ? 1e-6 : k == 1 ? 1e-8 : 1e-9;
    System          system;
    Mat             A = NULL;

    PetscCall(SystemModel((Model){.grid = 20, .neumann = PETSC_TRUE, .wind = k == 2 ? 19 : 0}, &system));
    PetscCall(k ? ScaleRows(&system, k == 1 ? -1 : 1e9, PETSC_FALSE) : MakeSimilar(&system, -4));
    PetscCall(SetSmooth(system.x));
    PetscCall(MatMult(system.A, system.x, system.b));
    PetscCall(Configure(&system, "-ksp_rtol %g -ksp_max_it 1500 -pc_type %s", (double)rtol, k == 2 ? "jacobi" : "none"));
    PetscCall(Recast(system.A, trial < 3 ? AS_AIJ : AS_SHELL, &A));
    PetscCall(KSPSetOperators(system.ksp, A, system.A));
    PetscCall(MatDestroy(&A));
    PetscCall(Solve(&system));
    Expect(system.reason < 0 || system.residual <= rtol, "%s at %g in case %d", KSPConvergedReasons[system.reason], (double)system.residual, trial);
    Expect(!variant.swi || k == 1 || (system.reason > 0 && system.steps < 500), "%s after %" PetscInt_FMT " steps in case %d", KSPConvergedReasons[system.reason], system.steps, trial);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NullSpaceNotAttached(void)
{
  const char *const options[] = {"", "-pc_type sor", "-pc_type jacobi -ksp_swi_cost 1e30", "-pc_type sor -ksp_swi_window 10"};
  PetscReal         largest;
  System            system;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "the mismatch is near the rounding of single precision");
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(MatSetNullSpace(system.A, NULL));
  PetscCall(VecShift(system.b, 1e-3));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscCall(Configure(&system, "%s", options[k]));
    if (k % 2) PetscCall(Nest(&system));
    PetscCall(ExpectReason(&system, KSP_DIVERGED_BREAKDOWN));
    PetscCall(ExpectOwnNorm(&system));
    PetscCall(ExpectView(system.ksp, "MatSetTransposeNullSpace()", NULL));
    PetscCall(VecNorm(system.x, NORM_INFINITY, &largest));
    Expect(system.steps < 2000 && system.residual < 2e-3 && largest < 1e7, "%" PetscInt_FMT " steps to %g, with entries of %g", system.steps, (double)system.residual, (double)largest);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddConstants(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(VecShift(y, SINGLE ? 1e2 : 1e11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both of these preconditioners change from step to step. */
static PetscErrorCode ConsistentSingularSystem(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-ksp_rtol %g -pc_type %s -ksp_ksp_rtol 0.1 -ksp_pc_type jacobi", LOOSE, k ? "shell" : "ksp"));
    PetscCall(PCShellSetApply(system.pc, AddConstants));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectBoundedWithoutConstants(system.x));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As under -snes_type ksponly, which has no test of its own. */
static PetscErrorCode NestedAndFarFromTheRange(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE}, &system));
  PetscCall(MatSetNullSpace(system.A, NULL));
  PetscCall(VecShift(system.b, 0.15));
  for (int k = 0; k < 2; k++) {
    PetscCall(Configure(&system, "-pc_type bjacobi -sub_pc_factor_shift_type nonzero -ksp_max_it 400 -ksp_swi_window %d", k ? 10 : -1));
    PetscCall(Nest(&system));
    PetscCall(Solve(&system));
    Expect(system.reason < 0, "%s at %g", KSPConvergedReasons[system.reason], (double)system.residual);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A source and a sink in a closed box with a wind. b is consistent, though its sum is not zero and that of A b is.
   With a few hundred rows on each rank, a polynomial would trade steps for time. */
static PetscErrorCode Wells(void)
{
  const char *const options[] = {"-pc_type bjacobi -sub_pc_factor_shift_type nonzero", "-pc_type sor", "-pc_type ksp -ksp_ksp_max_it 6 -ksp_pc_type sor"};
  const PetscInt    source = GRID / 3, sink = 2 * source;
  const PetscReal   w = (PetscReal)0.1;
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.neumann = PETSC_TRUE, .wind = w * (GRID - 1)}, &system));
  PetscCall(VecZeroEntries(system.b));
  PetscCall(VecSetValues(system.b, 2, (PetscInt[]){source * (GRID + 1), sink * (GRID + 1)}, (PetscScalar[]){1, -PetscPowRealInt((1 + w) * (1 + w / 2), sink - source)}, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system.b));
  PetscCall(VecAssemblyEnd(system.b));
  for (PetscInt k = 0; k < 2 * LENGTH(options); k++) {
    PetscInt theirs;

    PetscCall(Configure(&system, "-ksp_type fgmres %s", options[k / 2]));
    PetscCall(ExpectSolved(&system, 10));
    theirs = system.steps;
    PetscCall(Configure(&system, "%s %s %s", options[k / 2], k % 2 ? "-ksp_pc_side right" : "", ranks > 1 ? "-ksp_swi_degree 1" : ""));
    PetscCall(ExpectSolved(&system, 1));
    Expect(system.steps <= (k / 2 == 2 ? 18 : PetscClipInterval(ranks == 1 ? 0 : 1.1 * theirs, 75, 100)), "%" PetscInt_FMT " steps against %" PetscInt_FMT " with %s", system.steps, theirs, options[k / 2]);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bias equation of a queue. It is consistent, and its residual stays level for hundreds of steps. */
static PetscErrorCode Queue(void)
{
  const PetscInt n = 400;
  MatNullSpace   constants;
  PetscInt       first, end;
  System         system;

  PetscFunctionBeginUser;
  SkipIf(SINGLE && variant.single && !variant.swi, "with one reduction, n steps of SCG lose too many digits in single precision");
  PetscCall(SystemTridiagonal(n, PETSC_DECIDE, (const PetscScalar[]){-21, 22, -1}, &system));
  PetscCall(MatSetValue(system.A, 0, 0, 1, INSERT_VALUES));
  PetscCall(MatSetValue(system.A, n - 1, n - 1, 21, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system.A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(VecGetOwnershipRange(system.b, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(system.b, i, (PetscReal)i - (PetscReal)1 / 20, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system.b));
  PetscCall(VecAssemblyEnd(system.b));
  for (int k = 0; k < 8; k++) {
    Mat A = NULL;

    PetscCall(Configure(&system, "-pc_type jacobi -ksp_max_it 2000 -ksp_rtol %g -ksp_swi_window %d %s", SINGLE ? 1e-3 : 1e-8, k / 2 % 2 ? 10 : -1, k % 2 ? "-ksp_pc_side right" : ""));
    PetscCall(Recast(system.A, k < 4 ? AS_AIJ : AS_SHELL, &A));
    PetscCall(KSPSetOperators(system.ksp, A, system.A));
    PetscCall(MatDestroy(&A));
    PetscCall(ExpectSolved(&system, 1));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(InconsistentRightHandSide, BOTH),
                        CASE(ProofWithNoTranspose, BOTH),
                        CASE(ProofByATransposedSolve, BOTH),
                        CASE(BothNullSpacesOnAAlone, BOTH),
                        CASE(NullSpacesDiffer, BOTH),
                        CASE(NullSpaceNotAttached, SWI),
                        CASE(ConsistentSingularSystem, BOTH),
                        CASE(NestedAndFarFromTheRange, BOTH),
                        CASE(Wells, BOTH),
                        CASE(Queue, BOTH)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
