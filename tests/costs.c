/* What a step costs in reductions, products, applications of the preconditioner and memory. */
#include "counters.h"
#include "harness.h"

static const char *const settings[] = {"-ksp_swi_window 0 -ksp_scg_restart 1", "-ksp_swi_window 2 -ksp_scg_restart 3", "-ksp_swi_window 25", "", "-ksp_$_smooth", "-ksp_pc_side left"};

typedef struct {
  PetscInt reductions, products;
} Counters;

static PetscErrorCode CountingIdentity(PC pc, Vec x, Vec y)
{
  PetscInt *count;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &count));
  ++*count;
  PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountWork(System *system, const char options[], Counters *cost, PetscInt *applications)
{
  PetscFunctionBeginUser;
  PetscCall(Configure(system, "-pc_type shell %s", options));
  PetscCall(PCShellSetApply(system->pc, CountingIdentity));
  PetscCall(PCShellSetContext(system->pc, applications));
  PetscCall(KSPSolve(system->ksp, system->b, system->x)); /* PETSc may spend a reduction on making each vector */
  *applications = 0;
  reductions = products = 0;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  *cost = (Counters){reductions, products};
  PetscCall(KSPGetIterationNumber(system->ksp, &system->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A debugging PETSc adds reductions of its own to check each call. The shell makes products costly, so there is no polynomial. */
static PetscErrorCode Reductions(void)
{
  const PetscInt steps = 120;
  System         system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 5, 4000, 1, &system));
  for (PetscInt k = 0; k < LENGTH(settings); k++) {
    /* A minimal-residual step has one reduction, and a deflated restart one more, at most once in 8 steps. */
    const PetscBool minimal = (PetscBool)(variant.swi && !strstr(settings[k], "window"));
    const PetscInt  each = variant.single || minimal ? 1 : 2, deflations = minimal ? steps / 8 : 0;
    PetscInt        applications;
    Counters        cost;
    char            options[160];

    PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ksp_swi_safeguard 0 -ksp_max_it %" PetscInt_FMT " -ksp_divtol 1e30", settings[k], steps));
    PetscCall(CountWork(&system, options, &cost, &applications));
    Expect(system.steps == steps, "a run of full length with %s", settings[k]);
    /* Besides: the first norm, a late one, and the recomputed one. */
    Expect(PetscDefined(USE_DEBUG) || cost.reductions <= each * steps + deflations + 3, "%" PetscInt_FMT " reductions with %s", cost.reductions, settings[k]);
    Expect(ranks == 1 || cost.reductions >= each * steps, "the profiling layer sees the reductions");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductsAndApplications(void)
{
  const struct {
    const char *options;
    PetscInt    products, applications; /* beyond one a step */
  } runs[] = {
    {"", 1, 0}, {"-ksp_$_verify 0", 0, 0}, {"-ksp_$_smooth", 1, 0}, {"-ksp_pc_side left", 1, 2}, {"-ksp_norm_type none -ksp_convergence_test skip -ksp_max_it 5", 0, 0},
  };
  System system;

  PetscFunctionBeginUser;
  PetscCall(SystemRandom(60, 1, &system));
  PetscCall(CountProducts(system.A));
  for (PetscInt trial = 0; trial < 2 * LENGTH(runs); trial++) {
    const PetscInt k = trial / 2, galerkin = trial % 2, late = variant.single && (galerkin || !variant.swi) && k < LENGTH(runs) - 1;
    char           options[160];
    PetscInt       applications;
    Counters       cost;

    PetscCall(PetscSNPrintf(options, sizeof(options), "%s -ksp_swi_window %d", runs[k].options, galerkin ? 10 : -1));
    PetscCall(CountWork(&system, options, &cost, &applications));
    Expect(cost.products == system.steps + runs[k].products + late && applications == system.steps + runs[k].applications + late, "%" PetscInt_FMT " products and %" PetscInt_FMT " applications in %" PetscInt_FMT " steps with %s", cost.products,
           applications, system.steps, runs[k].options);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table of docs/method.md, against the view and against the bytes that PETSc has handed out at their peak. */
static PetscErrorCode Storage(void)
{
  const struct {
    const char *options;
    PetscInt    least, most;
  } runs[] = {
    {"-ksp_swi_window 2 -ksp_swi_safeguard 0", 2 * 2 + 5, 2 * 2 + 5},
    {"-ksp_swi_window 10 -ksp_swi_safeguard 0", 2 * 10 + 5, 2 * 10 + 5},
    {"-ksp_swi_window 10", 2 * 10 + 5, 2 * 10 + 7},
    {"-ksp_swi_window 10 -ksp_swi_smooth -ksp_pc_side left -pc_type shell", 2 * 10 + 8, 2 * 10 + 8},
    {"-ksp_swi_window 100 -ksp_swi_safeguard 0 -ksp_max_it 3", 2 * 3 + 1, 2 * 3 + 1},
    {"-ksp_swi_max_window 6 -ksp_swi_cost 1e30", 2 * 6 + 4, 2 * 6 + 4},
    {"-ksp_max_it 3", 2 * 3 + 2, 2 * 3 + 2},
    {"-ksp_swi_window 6 -ksp_swi_degree 3 -ksp_swi_smooth -pc_type shell -ksp_initial_guess_nonzero", 2 * 6 + 11, 2 * 6 + 11},
    {"-ksp_type scg -ksp_scg_restart 8", 2 * 8 + 1, 2 * 8 + 3},
    {"-ksp_type scg", 2 * 40 + 1, 2 * (40 + 40 / 4) + 1},
  };
  const PetscLogDouble vector = 257 * 257 * sizeof(PetscScalar);
  System               system;

  PetscFunctionBeginUser;
  SkipIf(device[0], "PETSc counts only the memory of the host");
  PetscCall(SystemBoundaryLayer(8, &system));
  PetscCall(MatGetDiagonal(system.A, system.x)); /* a new PETSc indexes the diagonal at this call, and an old one at assembly */
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    PetscLogDouble peak, again;
    PetscInt       held = 0;

    PetscCall(Configure(&system, "-ksp_max_it 40 %s", runs[k].options));
    PetscCall(PCShellSetApply(system.pc, CountingIdentity));
    PetscCall(PCShellSetContext(system.pc, &held));
    PetscCall(PeakBegin());
    PetscCall(KSPSolve(system.ksp, system.b, system.x));
    PetscCall(PeakEnd(&peak));
    PetscCall(PeakBegin());
    PetscCall(KSPSolve(system.ksp, system.b, system.x));
    PetscCall(PeakEnd(&again));
    PetscCall(ExpectView(system.ksp, "vectors held:", &held));
    Expect(held >= runs[k].least && held <= runs[k].most, "%" PetscInt_FMT " vectors with %s", held, runs[k].options);
    Expect(peak >= held * vector && peak < ((SINGLE ? 1.04 : 1.02) * held + 0.5) * vector, "a peak of %g vectors with %s (run with -malloc_dump)", peak / vector, runs[k].options);
    Expect(again < vector / 100, "a second solve allocates %g bytes", again);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(Reductions, BOTH),
    CASE(ProductsAndApplications, BOTH),
    CASE(Storage, ONCE),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
