/* Estimates of eigenvalues and singular values. */
#include "harness.h"

#define MOST 30

typedef struct {
  PetscReal largest, smallest, real[MOST], imaginary[MOST];
  PetscInt  count;
} Estimates;

static PetscErrorCode Estimate(System *system, Estimates *e)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetComputeEigenvalues(system->ksp, PETSC_TRUE));
  PetscCall(Solve(system));
  PetscCall(KSPComputeExtremeSingularValues(system->ksp, &e->largest, &e->smallest));
  PetscCall(KSPComputeEigenvalues(system->ksp, MOST, e->real, e->imaginary, &e->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameEigenvalues(const Estimates *ours, const Estimates *theirs, PetscReal tolerance)
{
  PetscFunctionBeginUser;
  Expect(ours->count == theirs->count, "%" PetscInt_FMT " eigenvalues, not %" PetscInt_FMT, ours->count, theirs->count);
  for (PetscInt j = 0; j < theirs->count; j++) {
    PetscReal gap = PETSC_MAX_REAL;

    for (PetscInt i = 0; i < ours->count; i++) gap = PetscMin(gap, PetscHypotReal(ours->real[i] - theirs->real[j], ours->imaginary[i] - theirs->imaginary[j]));
    Expect(gap < tolerance * ours->largest, "the nearest is %g from %g", (double)gap, (double)theirs->real[j]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AsGMRESAfterTheSameSteps(void)
{
  const char *const options[] = {"-ksp_pc_side right",
                                 "-pc_type jacobi -ksp_pc_side left",
                                 "-pc_type sor -ksp_pc_side right",
                                 "-ksp_pc_side right -ksp_swi_window 2 -ksp_scg_smooth",
                                 "-pc_type jacobi -ksp_pc_side right -ksp_swi_window 8 -ksp_swi_safeguard 0",
                                 "-ksp_pc_side right -ksp_swi_degree 4 -ksp_swi_recycle"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 5, 40, 1, &system));
  for (PetscInt k = 0; k < 2 * LENGTH(options); k++) {
    Estimates e[2];

    for (int gmres = 0; gmres < 2; gmres++) {
      PetscCall(Configure(&system, "-ksp_max_it %d %s %s", k % 2 ? 1 : SINGLE ? 8 : 20, options[k / 2], gmres ? "-ksp_type gmres" : ""));
      PetscCall(Estimate(&system, &e[gmres]));
    }
    Expect(PetscAbsReal(e[0].largest - e[1].largest) + PetscAbsReal(e[0].smallest - e[1].smallest) < 10 * CLOSE * e[1].largest, "%g to %g, not %g to %g", (double)e[0].smallest, (double)e[0].largest, (double)e[1].smallest, (double)e[1].largest);
    PetscCall(ExpectSameEigenvalues(&e[0], &e[1], 10 * CLOSE));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AsADenseSolve(void)
{
  Estimates ours, dense = {.count = 6};
  System    system;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(dense.count, 4, &system));
  PetscCall(Configure(&system, "-pc_type jacobi"));
  PetscCall(Estimate(&system, &ours));
  PetscCall(KSPComputeEigenvaluesExplicitly(system.ksp, dense.count, dense.real, dense.imaginary));
  if (rank == 0) PetscCall(ExpectSameEigenvalues(&ours, &dense, 10 * CLOSE));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of this Laplacian lie within 4 - 4 cos(pi / 25) and 8 less that. */
static PetscErrorCode OfLongAndEmptySolves(void)
{
  const PetscReal least = 4 - 4 * PetscCosReal(PETSC_PI / (GRID + 1));
  Estimates       e;
  System          system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){0}, &system));
  PetscCall(Configure(&system, "-ksp_scg_restart 30 -ksp_rtol %g", SINGLE ? 1e-4 : 1e-11));
  PetscCall(Estimate(&system, &e));
  Expect(PetscAbsReal(e.smallest / least - 1) < 0.01 && e.largest <= 8 - least && e.largest > 7.5, "%g to %g", (double)e.smallest, (double)e.largest);
  PetscCall(VecSet(system.b, 0));
  PetscCall(Estimate(&system, &e));
  Expect(e.count == 0, "no step, no eigenvalue");
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForMultigridAndChebyshev(void)
{
  const char *const roles[][2] = {
    {"-ksp_type cg -pc_type gamg -pc_gamg_esteig_ksp_type gmres -mg_levels_esteig_ksp_type gmres", "-ksp_type cg -pc_type gamg @pc_gamg_esteig_ @mg_levels_esteig_"},
    {"-ksp_type fgmres -pc_type ksp -ksp_ksp_type chebyshev -ksp_ksp_max_it 4 -ksp_pc_type sor", "-ksp_type fgmres -pc_type ksp -ksp_ksp_type chebyshev -ksp_ksp_max_it 4 -ksp_pc_type sor @ksp_esteig_"},
  };
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){0}, &system));
  for (PetscInt k = 0; k < LENGTH(roles); k++) {
    PetscInt steps[2];

    for (int ours = 0; ours < 2; ours++) PetscCall(StepsOf(&system, roles[k][ours], &steps[ours]));
    Expect(steps[1] <= steps[0] + 1, "%" PetscInt_FMT " steps against %" PetscInt_FMT, steps[1], steps[0]);
  }
  PetscCall(ExpectView(system.ksp, variant.swi ? "      type: swi" : "      type: scg", NULL));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(AsGMRESAfterTheSameSteps, BOTH), CASE(AsADenseSolve, BOTH), CASE(OfLongAndEmptySolves, BOTH), CASE(ForMultigridAndChebyshev, BOTH)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
