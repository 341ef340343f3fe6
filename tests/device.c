/* What a solve asks of a device: copies, waits and calls. With no -device, the Vec back end shows the last two on the host. */
#include "harness.h"

typedef struct {
  PetscLogDouble copies, waits, calls;
} Counts;

static PetscBool CountsCopies(void)
{
  return (PetscBool)(device[0] && strcmp(device, EMULATED) != 0);
}

/* From PETSc's own log. A call that PETSc makes of two others counts as two. */
static PetscErrorCode Read(Counts *counts)
{
  const char *const names[] = {"VecMDot", "VecDot", "VecNorm", "VecMAXPY", "VecAXPY", "VecAYPX", "VecWAXPY", "VecAXPBYCZ", "VecScale", "VecSet", "VecCopy", "VecSwap", "VecPointwiseMult"};

  PetscFunctionBeginUser;
  *counts = (Counts){0};
  for (PetscInt k = 0; k < LENGTH(names); k++) {
    PetscEventPerfInfo info;
    PetscLogEvent      event;

    PetscCall(PetscLogEventGetId(names[k], &event));
    PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
    counts->calls += info.count;
    counts->waits += k < 3 ? info.count : 0;
  }
#if PetscDefined(HAVE_DEVICE)
  counts->copies = petsc_ctog_ct + petsc_gtoc_ct;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a solve after two others, which have set everything up. */
static PetscErrorCode Count(System *system, Counts *counts)
{
  static PetscBool logging;
  Counts           before;

  PetscFunctionBeginUser;
  if (!logging) PetscCall(PetscLogDefaultBegin());
  logging = PETSC_TRUE;
  for (int k = 0; k < 3; k++) {
    PetscCall(Read(&before));
    PetscCall(KSPSolve(system->ksp, system->b, system->x));
  }
  Expect(!CountsCopies() || before.copies > 0, "PETSc has counted the copies of the set-up");
  PetscCall(Read(counts));
  PetscCall(KSPGetIterationNumber(system->ksp, &system->steps));
  *counts = (Counts){counts->copies - before.copies, counts->waits - before.waits, counts->calls - before.calls};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On several ranks, PETSc's own product takes its ghosts through the host. */
static PetscErrorCode NoCopies(void)
{
  const struct {
    const char *options, *view;
    PetscReal   penalty;
  } runs[] = {
    {"-ksp_swi_cost 1e9", "ended in minimal-residual steps, with degree 1", 0},
    {"-ksp_swi_window 5", "ended in Galerkin steps", 0},
    {"-ksp_type scg -ksp_scg_smooth", "type: scg", 0},
    {"-ksp_swi_degree 5 -ksp_swi_max_window 8", "with degree 5", 0},
    {"-ksp_swi_degree 5 -pc_type none -ksp_pc_side right", "scaled the rows", 1e3},
    {"-ksp_swi_cost 1e9 -ksp_swi_recycle", "it started from the vectors of the solve before", 0},
    {"", "tested the preconditioned norm and the plain one", 1e10},
    {"-pc_type none", "put weights on the rows", 1e10},
  };

  PetscFunctionBeginUser;
  for (PetscInt run = 0; run < (device[0] ? 2 : 1) * LENGTH(runs); run++) {
    const PetscInt k     = run % LENGTH(runs);
    const int      fused = run >= LENGTH(runs);
    Counts         counts;
    System         system;

    PetscCall(SystemModel((Model){.wind = 2, .penalty = runs[k].penalty}, &system));
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_swi_fused %d -ksp_scg_fused %d -ksp_rtol %g %s", fused, fused, SINGLE ? 1e-5 : 1e-8, runs[k].options));
    PetscCall(Count(&system, &counts));
    if (!SINGLE && !fused) PetscCall(ExpectView(system.ksp, runs[k].view, NULL)); /* a device's own costs lead to other choices */
    Expect(ranks > 1 || counts.copies == 0, "%g copies with %s", counts.copies, runs[k].options);
    PetscCall(SystemDestroy(&system));
  }
  SkipIf(!CountsCopies() || ranks > 1, "the solves went as planned, but copies are counted only on a real device, on one rank");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table of docs/performance.md. Each figure is the difference between two solves, so it has no start and no end in it. The last is a step with a deflated restart. */
static PetscErrorCode WaitsAndCalls(void)
{
  const struct {
    const char *options;
    PetscInt    from, to;
    double      waits, calls;
  } runs[] = {
    {"-ksp_type gmres -ksp_pc_side right", 15, 25, 2, 6},       {"-ksp_swi_cost 1e9", 15, 25, 2, 5},     {"-ksp_swi_window 10 -ksp_swi_single_reduction -ksp_swi_safeguard 0", 15, 25, 3, 9},
    {"-ksp_swi_window 10 -ksp_swi_safeguard 0", 15, 25, 4, 10}, {"-ksp_swi_degree 5", 47, 67, 0.4, 3.5}, {"-ksp_swi_cost 1e9 -ksp_swi_max_window 30", 31, 32, 3, 130},
  };
  System system;

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "single precision reaches its floor within the steps that are counted");
  PetscCall(SystemModel((Model){.wind = 2}, &system));
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    const double steps = (double)(runs[k].to - runs[k].from);
    Counts       counts[2];
    double       waits, calls;

    for (int end = 0; end < 2; end++) {
      PetscCall(Configure(&system, "-pc_type jacobi -ksp_swi_fused 0 -ksp_rtol 1e-30 -ksp_max_it %" PetscInt_FMT " %s", end ? runs[k].to : runs[k].from, runs[k].options));
      PetscCall(Count(&system, &counts[end]));
    }
    waits = (counts[1].waits - counts[0].waits) / steps;
    calls = (counts[1].calls - counts[0].calls) / steps;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %.1f waits and %.1f calls a step with %s\n", waits, calls, runs[k].options));
    Expect(waits > 0 && waits <= runs[k].waits + 1e-9 && calls <= runs[k].calls && calls > runs[k].calls / 4, "the counts above");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(NoCopies, ONCE), CASE(WaitsAndCalls, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
