/* The minimal-residual window and the polynomial, on whole solves. */
#include "counters.h"
#include "harness.h"

#define ANY_COST "-ksp_swi_cost 1e30"

static PetscErrorCode ShortSolvesAreFGMRES(void)
{
  const char *const options[] = {"-pc_type bjacobi", "-pc_type gamg", "-pc_type ksp -ksp_ksp_max_it 6 -ksp_pc_type jacobi", "-pc_type asm -sub_pc_factor_levels 1"};
  const Model       models[]  = {{.wind = 20}, {.wind = 20, .stiffness = SINGLE ? 10 : 1e7}};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < LENGTH(models) * LENGTH(options); k++) {
    System system[2];

    for (int ours = 0; ours < 2; ours++) {
      PetscCall(SystemModel(models[k % 2], &system[ours]));
      PetscCall(Configure(&system[ours], "-ksp_rtol %g %s %s", LOOSE, options[k / 2], ours ? "" : "-ksp_type fgmres -ksp_gmres_cgs_refinement_type refine_always"));
      PetscCall(ExpectSolved(&system[ours], ours ? 1 : 2));
    }
    Expect(system[0].steps > 30 || system[1].steps <= system[0].steps + 1, "%" PetscInt_FMT " steps against %" PetscInt_FMT " with %s", system[1].steps, system[0].steps, options[k / 2]);
    PetscCall(ExpectSameHistory(&system[1], &system[0], 3, 1e3 * CLOSE));
    for (int ours = 0; ours < 2; ours++) PetscCall(SystemDestroy(&system[ours]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndsWithinItsDimension(void)
{
  PetscFunctionBeginUser;
  for (PetscInt n = 1; n <= 25; n += 3) {
    System system;

    PetscCall(SystemRandom(n, 8, &system));
    PetscCall(Configure(&system, "-ksp_max_it %" PetscInt_FMT " %s", n, n > 10 ? ANY_COST : ""));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeflationBeatsRestarting(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscInt theirs, ours;
    System   system;

    PetscCall(k == 0 ? SystemOutliers(&system) : k == 1 ? SystemFlow(2, 5, 200, 1, &system) : SystemModel((Model){.shift = -0.1}, &system));
    PetscCall(StepsOf(&system, SINGLE ? "-ksp_type fgmres -ksp_rtol 1e-2" : "-ksp_type fgmres", &theirs));
    PetscCall(Configure(&system, "%s %s", k ? ANY_COST : "", SINGLE ? "-ksp_rtol 1e-2" : ""));
    PetscCall(ExpectSolved(&system, 1));
    ours = system.steps;
    Expect(SINGLE || ours <= 0.9 * theirs, "%" PetscInt_FMT " steps against %" PetscInt_FMT " in case %d", ours, theirs, k);
    for (PetscInt j = 0; j + 1 < ours && k; j++) Expect(system.history[j + 1] <= (1 + CLOSE) * system.history[j], "a rise at step %" PetscInt_FMT, j + 1);
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CostDecides(void)
{
  const char *const cheap = ranks == 1 ? "with degree 13:" : "with degree 11:";
  const struct {
    const char *options, *view;
  } runs[] = {
    {"-ksp_swi_fused 0", cheap},
    {"", "estimated cost: 9 flops"},
    {"-ksp_swi_fused 0 -ksp_swi_cost 60", SINGLE ? "ended in minimal-residual steps" : "with degree 7:"},
    {"-ksp_swi_fused 0 -ksp_swi_cost 40 -ksp_swi_latency 1e7", "with degree 25:"},
    {ANY_COST, "ended in minimal-residual steps, with degree 1:"},
    {"-pc_type shell", "estimated cost: unknown"},
    {"-pc_type shell", "ended in minimal-residual steps, with degree 1:"},
    {"-pc_type composite -pc_composite_pcs jacobi", "estimated cost: unknown"},
    {"-ksp_swi_fused 0 -ksp_swi_cost 1000", "ended in minimal-residual steps, with degree 1:"},
    {"-ksp_swi_degree 4 " ANY_COST, "ended in minimal-residual steps, with degree 4"},
    {"-ksp_swi_window 20", "ended in Galerkin steps, with degree 1"},
    {"-pc_type redundant", "nothing called for a change"},
  };
  System system;

  PetscFunctionBeginUser;
  SkipIf(device[0], "a device has other costs");
  PetscCall(SystemFlow(2, 6, 2, 1, &system));
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    PetscCall(Configure(&system, "-ksp_swi_latency 0 %s", runs[k].options));
    PetscCall(PCShellSetApply(system.pc, ApplyIdentity));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, runs[k].view, NULL));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grcar's matrix. A polynomial gains with its first direction and then stalls, and its Ritz vectors stall plain steps. */
static PetscErrorCode FarFromNormal(void)
{
  const PetscInt n = 4000;
  PetscInt       first, end, theirs;
  System         system;

  PetscFunctionBeginUser;
  PetscCall(SystemTridiagonal(n, PETSC_DECIDE, (const PetscScalar[]){-1, 1.3, 1}, &system));
  PetscCall(MatSetOption(system.A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(system.A, &first, &end));
  for (PetscInt i = first; i < PetscMin(end, n - 5); i++) PetscCall(MatSetValues(system.A, 1, &i, 4, (PetscInt[]){i + 2, i + 3, i + 4, i + 5}, (PetscScalar[]){1, 1, 1, 1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(StepsOf(&system, "-ksp_type fgmres", &theirs));
  PetscCall(Configure(&system, "-ksp_swi_degree 1 -ksp_swi_max_window 30"));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.steps <= 1.05 * theirs, "%" PetscInt_FMT " plain steps against %" PetscInt_FMT, system.steps, theirs);
  for (int plain = 0; plain < 2; plain++) {
    PetscCall(Configure(&system, "-ksp_swi_latency 0 %s", plain ? "-ksp_swi_degree 1" : ""));
    PetscCall(ExpectSolved(&system, 1));
    if (plain) PetscCall(ExpectView(system.ksp, "largest window 30,", NULL));
    Expect(system.steps <= 1.1 * theirs, "%" PetscInt_FMT " steps against %" PetscInt_FMT, system.steps, theirs);
  }
  PetscCall(StepsOf(&system, "-ksp_type fgmres -ksp_rtol 1e-4", &theirs));
  PetscCall(Configure(&system, "-ksp_swi_latency 0 -ksp_rtol 1e-4"));
  PetscCall(ExpectSolved(&system, 1));
  Expect(system.steps <= 1.1 * theirs, "in a short solve, where the stall weighs more, %" PetscInt_FMT " steps against %" PetscInt_FMT, system.steps, theirs);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its rows of the identity give one eigenvalue far above the rest. */
static PetscErrorCode PolynomialOnExampleOne(void)
{
  PetscInt degree, held, packed;
  System   system;

  PetscFunctionBeginUser;
  SkipIf(ranks > 1 && device[0] && !strstr(device, "viennacl"), "with our kernels on a device, the exchange of ghosts is most of the cost of so small a system");
  PetscCall(SystemBoundaryLayer(7, &system));
  PetscCall(Configure(&system, "-ksp_rtol %g", SINGLE ? 1e-5 : 1e-6));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "scaled the rows", NULL));
  PetscCall(ExpectView(system.ksp, "with degree", &degree));
  PetscCall(ExpectView(system.ksp, "vectors held:", &held));
  PetscCall(ViewFind(system.ksp, "packed copy", &packed));
  Expect(degree > 1 && held < (packed >= 0 ? 33 : 70) && system.steps < (packed >= 0 ? 260 : 300), "degree %" PetscInt_FMT ", %" PetscInt_FMT " vectors and %" PetscInt_FMT " steps", degree, held, system.steps);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The harness makes the choice for every solver that it configures, so these are made here. */
static PetscErrorCode LatencyChoosesASingleReduction(void)
{
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemT(&system));
  for (int k = 0; k < 3; k++) {
    PetscInt found;

    PetscCall(KSPCreate(PETSC_COMM_WORLD, &system.ksp));
    PetscCall(KSPSetOperators(system.ksp, system.A, system.A));
    PetscCall(KSPSetType(system.ksp, KSPSWI));
    PetscCall(KSPSWISetWindow(system.ksp, 10));
    PetscCall(KSPSWISetLatency(system.ksp, k ? 1e6 : 0));
    if (k == 2) PetscCall(KSPSWISetSingleReduction(system.ksp, PETSC_BOOL3_FALSE));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ViewFind(system.ksp, "one reduction a step", &found));
    Expect((found >= 0) == (k == 1), "a single reduction where the latency is high and the user has not chosen");
    PetscCall(KSPDestroy(&system.ksp));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Degrees above the window too, and with the recurrence on its own. */
static PetscErrorCode EachTrueProductIsAnIteration(void)
{
  const char *const options[] = {"-ksp_swi_degree 2", "-ksp_swi_degree 7 -pc_type jacobi -ksp_pc_side left", "-ksp_swi_degree 5 -pc_type sor", "-ksp_swi_degree 6 -ksp_swi_window 3", "-ksp_swi_degree 9 -ksp_swi_max_window 5"};
  System            system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 6, 5, 1, &system));
  PetscCall(CountProducts(system.A));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    PetscInt degree;

    PetscCall(Configure(&system, "-ksp_swi_verify 0 -ksp_swi_fused 0 -ksp_rtol %g %s", LOOSE, options[k]));
    products = 0;
    PetscCall(ExpectSolved(&system, 2));
    PetscCall(ExpectView(system.ksp, "with degree", &degree));
    PetscCall(ExpectAnEntryEach(&system));
    Expect(degree > 1 && system.reported < 3 * system.steps / 4, "%" PetscInt_FMT " entries with %s", system.reported, options[k]);
    Expect(products > system.steps && products <= system.steps + 4, "%" PetscInt_FMT " products in %" PetscInt_FMT " steps", products, system.steps);
    for (PetscInt most = 31; most < 34; most++) {
      PetscCall(Configure(&system, "-ksp_max_it %" PetscInt_FMT " %s", most, options[k]));
      PetscCall(ExpectReason(&system, KSP_DIVERGED_ITS));
      Expect(system.steps == most, "max_it steps");
    }
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PolynomialSavesReductions(void)
{
  PetscInt taken[2];
  System   system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 6, 100, 1, &system));
  PetscCall(Configure(&system, "-ksp_swi_degree 9 -ksp_rtol %g", LOOSE));
  PetscCall(KSPSolve(system.ksp, system.b, system.x));
  reductions = 0;
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "true products:", &taken[0]));
  PetscCall(ExpectView(system.ksp, "packed products:", &taken[1]));
  Expect(PetscDefined(USE_DEBUG) || reductions < 40 + (taken[0] + taken[1]) / 5, "%" PetscInt_FMT " reductions for %" PetscInt_FMT " products", reductions, taken[0] + taken[1]);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An indefinite operator, a changing preconditioner, a wide spectrum, and more degree than the system has unknowns. */
static PetscErrorCode PolynomialOutOfItsDepth(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    System system;

    PetscCall(k / 2 == 2 ? SystemOutliers(&system) : k / 2 == 3 ? SystemRandom(15, 30, &system) : SystemModel((Model){.shift = k / 2 ? 0 : -0.3}, &system));
    PetscCall(Configure(&system, "-ksp_rtol %g -ksp_swi_degree %d %s", SINGLE ? 1e-2 : 1e-8, k % 2 ? 24 : 4, k / 2 == 1 ? "-pc_type ksp -ksp_ksp_max_it 1 -ksp_pc_type jacobi" : ""));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Now and then it gives the last direction again, or nothing. */
static PetscErrorCode Stutter(PC pc, Vec x, Vec y)
{
  static int calls;
  Vec        last;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &last));
  if (++calls % 37) PetscCall(VecCopy(x, last));
  else if (calls % 2) PetscCall(VecSet(last, 0));
  PetscCall(VecCopy(last, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DependentDirections(void)
{
  PetscInt recoveries;
  System   system;
  Vec      last;

  PetscFunctionBeginUser;
  PetscCall(SystemModel((Model){.wind = 20}, &system));
  PetscCall(VecDuplicate(system.b, &last));
  PetscCall(Configure(&system, "-pc_type shell"));
  PetscCall(PCShellSetApply(system.pc, Stutter));
  PetscCall(PCShellSetContext(system.pc, last));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "recoveries", &recoveries));
  Expect(recoveries > 0, "a restart");
  PetscCall(VecDestroy(&last));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All rows on the last rank, through deflated restarts and an eigenvalue estimate. */
static PetscErrorCode LongSolveWithEmptyRanks(void)
{
  System system[2];

  PetscFunctionBeginUser;
  for (int run = 0; run < 2; run++) {
    for (int k = 0; k < 2; k++) {
      PetscCall(SystemTridiagonal(200, k ? PETSC_DECIDE : rank == ranks - 1 ? 200 : 0, (const PetscScalar[]){-1.1, 2.02, -0.9}, &system[k]));
      PetscCall(Configure(&system[k], "-ksp_rtol %g %s", LOOSE, run ? ANY_COST : "-ksp_swi_degree 9"));
      PetscCall(ExpectSolved(&system[k], 1));
    }
    PetscCall(ExpectSameHistory(&system[0], &system[1], run ? 45 : 14, run || !variant.fused ? 100 * CLOSE : PetscMax(100 * CLOSE, 1e-5))); /* a packed eigenvalue estimate rounds to a float */
    for (int k = 0; k < 2; k++) PetscCall(SystemDestroy(&system[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(ShortSolvesAreFGMRES, SWI),
    CASE(EndsWithinItsDimension, SWI),
    CASE(DeflationBeatsRestarting, SWI),
    CASE(CostDecides, SWI),
    CASE(FarFromNormal, SWI),
    CASE(PolynomialOnExampleOne, SWI),
    CASE(LatencyChoosesASingleReduction, ONCE),
    CASE(EachTrueProductIsAnIteration, SWI),
    CASE(PolynomialSavesReductions, SWI),
    CASE(PolynomialOutOfItsDepth, SWI),
    CASE(DependentDirections, SWI),
    CASE(LongSolveWithEmptyRanks, SWI),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
