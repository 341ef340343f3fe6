/* Drawn systems, guesses, preconditioners, sides and nestings, against a direct solve and PETSc's own solvers. */
#include "harness.h"

#define MODEST 100 /* ten for the scaled residual, and ten for what a residual leaves open of the error */

enum {
  RANDOM_ROWS,
  TWO_UNITS,
  PENALTY,
  SINGULAR,
  INCONSISTENT,
  UNDECLARED, /* inconsistent, with no null space attached */
  KINDS
};

typedef struct {
  PetscBool converged;
  PetscReal error;
} Result;

/* The solution of a singular system is that of a matrix with one entry raised, less its mean. */
static PetscErrorCode Draw(PetscInt kind, System *system, Vec *exact)
{
  const PetscReal size = PetscPowReal(10, (PetscReal)(1 + RandomBelow(SINGLE ? 6 : kind == PENALTY ? 30 : 12)));
  const Model  model = {.wind = kind >= INCONSISTENT ? 0 : (PetscReal)RandomBelow(kind == SINGULAR ? 5 : 40), .shift = kind < SINGULAR ? (PetscReal)RandomBelow(3) : 0, .penalty = kind == PENALTY ? size : 0, .neumann = (PetscBool)(kind >= SINGULAR)};
  MatNullSpace constants;
  System       pinned;

  PetscFunctionBeginUser;
  PetscCall(SystemModel(model, system));
  if (kind < PENALTY) PetscCall(ScaleRows(system, RandomBelow(2) ? size : 1 / size, (PetscBool)(kind == RANDOM_ROWS)));
  if (kind < SINGULAR) PetscCall(SolveDirectly(system, exact));
  else {
    PetscCall(VecCopy(system->b, system->x));
    PetscCall(MatMult(system->A, system->x, system->b));
    pinned = *system;
    PetscCall(MatDuplicate(system->A, MAT_COPY_VALUES, &pinned.A));
    PetscCall(MatSetNullSpace(pinned.A, NULL));
    PetscCall(MatSetValue(pinned.A, 0, 0, 1, ADD_VALUES));
    PetscCall(MatAssemblyBegin(pinned.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(pinned.A, MAT_FINAL_ASSEMBLY));
    PetscCall(SolveDirectly(&pinned, exact));
    PetscCall(KSPDestroy(&pinned.ksp));
    PetscCall(MatDestroy(&pinned.A));
    PetscCall(MatGetNullSpace(system->A, &constants));
    PetscCall(MatNullSpaceRemove(constants, *exact));
    if (kind >= INCONSISTENT) PetscCall(VecShift(system->b, PetscPowReal(10, (PetscReal)-RandomBelow(6))));
    if (kind == UNDECLARED) PetscCall(MatSetNullSpace(system->A, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess is zero, a constant, or right in the upper half and off by a little below. */
static PetscErrorCode Try(System *system, PetscInt guess, Vec exact, PetscBool singular, Result *result)
{
  PetscScalar sum;
  PetscReal   size;
  PetscInt    first, end;

  PetscFunctionBeginUser;
  PetscCall(KSPSetInitialGuessNonzero(system->ksp, (PetscBool)(guess > 0)));
  PetscCall(guess == 2 ? VecCopy(exact, system->x) : VecSet(system->x, 1));
  PetscCall(VecGetOwnershipRange(exact, &first, &end));
  for (PetscInt i = PetscMax(first, GRID * GRID / 2); i < end && guess == 2; i++) {
    if (i % GRID && (i + 1) % GRID && i < GRID * (GRID - 1)) PetscCall(VecSetValue(system->x, i, 0.01, ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(system->x));
  PetscCall(VecAssemblyEnd(system->x));
  PetscCall(Solve(system));
  PetscCall(VecAXPY(system->x, -1, exact));
  PetscCall(VecSum(system->x, &sum));
  if (singular) PetscCall(VecShift(system->x, -sum / (GRID * GRID)));
  PetscCall(VecNorm(system->x, NORM_2, &result->error));
  PetscCall(VecNorm(exact, NORM_2, &size));
  result->error /= size;
  result->converged = (PetscBool)(system->reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A side that the user chose is given to GMRES too. */
static PetscErrorCode SuccessIsTrue(void)
{
  const char *const pcs[]     = {"jacobi", "bjacobi -sub_pc_factor_shift_type nonzero", "sor", "asm -sub_pc_factor_shift_type nonzero", "none"};
  const char *const sides[]   = {"", "", "", "-ksp_pc_side left", "-ksp_pc_side right"};
  const char *const solvers[] = {"-ksp_type gmres", "-ksp_type fgmres -ksp_pc_side right", "-ksp_type swi", "-ksp_type swi -ksp_swi_window 10", "-ksp_type scg -ksp_scg_restart 100"};
  PetscInt          trials = 60, successes = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (PetscInt trial = 0; trial < trials; trial++) {
    const PetscInt kind = trial % KINDS;
    PetscInt       draw[5];
    PetscReal      rtol;
    Result         results[LENGTH(solvers)];
    System         system;
    Vec            exact;

    Seed(10000 * (unsigned)ranks + (unsigned)trial);
    for (PetscInt k = 0; k < LENGTH(draw); k++) draw[k] = RandomBelow(60);
    rtol = SINGLE ? (PetscReal)1e-4 : PetscPowReal(10, (PetscReal)(-5 - draw[0] % 5));
    PetscCall(Draw(kind, &system, &exact));
    for (PetscInt k = 0; k < LENGTH(solvers); k++) {
      PetscCall(Configure(&system, "-ksp_max_it 1000 -ksp_rtol %g -pc_type %s %s %s", (double)rtol, pcs[draw[1] % LENGTH(pcs)], sides[draw[2] % LENGTH(sides)], solvers[k]));
      if (draw[3] % 2) PetscCall(Nest(&system));
      PetscCall(Try(&system, draw[4] % 3, exact, (PetscBool)(kind >= SINGULAR), &results[k]));
      if (k < 2) continue;
      successes += results[k].converged ? 1 : 0;
      Expect(!results[k].converged || results[k].error <= MODEST * PetscMax(rtol, results[0].error), "trial %" PetscInt_FMT ", %s: %s with an error of %g, where GMRES has %g", trial, solvers[k], KSPConvergedReasons[system.reason],
             (double)results[k].error, (double)results[0].error);
      Expect(!results[k].converged || system.residual <= (system.reason == KSP_CONVERGED_HAPPY_BREAKDOWN ? PetscSqrtReal(rtol) : 1.01 * rtol) || kind == INCONSISTENT || strstr(sides[draw[2] % LENGTH(sides)], "left"),
             "trial %" PetscInt_FMT ", %s: a residual of %g", trial, solvers[k], (double)system.residual);
      Expect(k > 2 || results[k].converged || !(results[0].converged && results[1].converged && PetscMax(results[0].error, results[1].error) <= MODEST * rtol) || kind >= INCONSISTENT, "trial %" PetscInt_FMT ": %s", trial,
             KSPConvergedReasons[system.reason]);
    }
    PetscCall(VecDestroy(&exact));
    PetscCall(SystemDestroy(&system));
  }
  Expect(successes > trials, "only %" PetscInt_FMT " successes were judged", successes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(SuccessIsTrue, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
