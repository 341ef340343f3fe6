/* Solves with our own kernels on a device. That is the emulated one, unless -device names a GPU's Mat type. */
#include "harness.h"

#define PACKED "from that copy, which matched"

static const Model flow = {.grid = 70, .wind = 10};

static PetscInt host_arrays; /* that this program and the library have asked for */

/* The linker sends our own calls here, and leaves those inside PETSc as they are. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
PetscErrorCode __real_VecGetArray(Vec x, PetscScalar **array);
PetscErrorCode __real_VecGetArrayRead(Vec x, const PetscScalar **array);

PetscErrorCode __wrap_VecGetArray(Vec x, PetscScalar **array)
{
  host_arrays++;
  return __real_VecGetArray(x, array);
}

PetscErrorCode __wrap_VecGetArrayRead(Vec x, const PetscScalar **array)
{
  host_arrays++;
  return __real_VecGetArrayRead(x, array);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Gives the solver a shell in place of A, which stays as Pmat. */
static PetscErrorCode Hide(System *system)
{
  Mat shell;

  PetscFunctionBeginUser;
  PetscCall(ShellAround(system->A, &shell));
  PetscCall(KSPSetOperators(system->ksp, shell, system->A));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Even a first solve, which measures the rows, makes a random vector and packs. */
static PetscErrorCode NothingGoesThroughTheHost(void)
{
  const struct {
    const char *options, *view;
    PetscReal   penalty;
    PetscBool   hidden;
  } runs[] = {
    {"-pc_type jacobi -ksp_swi_degree 9", PACKED, 0, PETSC_FALSE},
    {"-pc_type pbjacobi -ksp_swi_degree 9", PACKED, 0, PETSC_FALSE},
    {"-pc_type jacobi -ksp_swi_degree 9 -ksp_swi_window 5", "ended in Galerkin steps", 0, PETSC_FALSE},
    {"-pc_type none -ksp_swi_degree 9 -ksp_pc_side right", "scaled the rows", 1e3, PETSC_FALSE},
    {"-pc_type jacobi -ksp_swi_cost 1e5", "packed copy of Pmat", 0, PETSC_TRUE},
    {"-pc_type jacobi -ksp_swi_degree 1", "ended in minimal-residual steps, with degree 1", 0, PETSC_FALSE},
    {"-pc_type jacobi -ksp_type scg -ksp_scg_smooth", "type: scg", 0, PETSC_FALSE},
    {"-pc_type jacobi", "tested the preconditioned norm and the plain one", 1e10, PETSC_FALSE},
    {"-pc_type none", "put weights on the rows", 1e10, PETSC_FALSE},
    {"-pc_type none", "put weights on the rows", 1e10, PETSC_TRUE},
  };

  PetscFunctionBeginUser;
  RequireKernels();
  for (PetscInt k = 0; k < LENGTH(runs); k++) {
    System system;

    PetscCall(SystemModel((Model){.grid = 40, .wind = 5, .penalty = runs[k].penalty}, &system));
    PetscCall(Configure(&system, "-ksp_rtol 1e-8 %s", runs[k].options));
    if (runs[k].hidden) PetscCall(Hide(&system));
    host_arrays = 0;
    PetscCall(ExpectSolved(&system, 1));
    Expect(!host_arrays, "%" PetscInt_FMT " arrays on the host in run %" PetscInt_FMT, host_arrays, k);
    PetscCall(ExpectView(system.ksp, runs[k].view, NULL));
    PetscCall(SystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It takes PETSc's calls instead, which do read the rows on the host. */
static PetscErrorCode ItIsOffByDefault(void)
{
  System system;

  PetscFunctionBeginUser;
  RequireKernels();
  PetscCall(SystemModel(flow, &system));
  PetscCall(SetOptions("-ksp_type swi -pc_type jacobi"));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &system.ksp));
  PetscCall(KSPSetOperators(system.ksp, system.A, system.A));
  PetscCall(KSPSetFromOptions(system.ksp));
  for (int on = 0; on < 2; on++) {
    if (on) PetscCall(KSPSWISetUseGPU(system.ksp, PETSC_TRUE));
    host_arrays = 0;
    PetscCall(KSPSolve(system.ksp, system.b, system.x));
    Expect(on ? !host_arrays : host_arrays, "%" PetscInt_FMT " arrays on the host, with the kernels %s", host_arrays, on ? "on" : "off");
    PetscCall(ExpectView(system.ksp, on ? PACKED : "kernel: Vec calls", NULL));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The waits of each direction, but for the one that follows the eigenvalue estimate and the last, which has the check. */
typedef struct {
  PetscInt before, many, directions;
} Waits;

static PetscErrorCode CountWaits(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, void *ctx)
{
  Waits *waits = (Waits *)ctx;

  waits->many += step > 0 && emulated.waits - waits->before > 2;
  waits->directions++;
  waits->before = emulated.waits;
  return PETSC_SUCCESS;
}

/* An eigenvalue estimate and a copy take more, once. So may the check at the end. */
static PetscErrorCode ADirectionWaitsAtMostTwice(void)
{
  const char *const options[] = {"-ksp_swi_degree 1", "-ksp_swi_degree 5", "-ksp_swi_window 10 -ksp_swi_safeguard 0", "-ksp_swi_window 10 -ksp_swi_safeguard 0 -ksp_swi_single_reduction 0"};
  System            system;

  PetscFunctionBeginUser;
  RequireKernels();
  SkipIf(strcmp(device, EMULATED) != 0, "only the emulated device counts its waits");
  PetscCall(SystemModel(flow, &system));
  for (PetscInt k = 0; k < LENGTH(options); k++) {
    Waits waits = {0};

    PetscCall(Configure(&system, "-pc_type jacobi -ksp_pc_side right -ksp_rtol 1e-6 %s", options[k]));
    PetscCall(KSPMonitorSet(system.ksp, CountWaits, &waits, NULL));
    emulated.waits = 0;
    PetscCall(ExpectSolved(&system, 1));
    Expect(waits.directions > 30 && emulated.waits >= waits.directions, "%" PetscInt_FMT " waits in %" PetscInt_FMT " directions with %s", emulated.waits, waits.directions, options[k]);
    Expect(waits.many <= 1 + (k == 1), "%" PetscInt_FMT " directions with more than two waits, with %s", waits.many, options[k]);
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a small system the launches and the waits are all of the cost. */
static PetscErrorCode ASmallSystemTakesFewLaunches(void)
{
  PetscInt launches[2], waits[2];
  System   system;

  PetscFunctionBeginUser;
  RequireKernels();
  SkipIf(strcmp(device, EMULATED) != 0 || ranks > 1, "only the emulated device counts its launches, and not those of the halo");
  PetscCall(SystemModel(flow, &system));
  for (int plain = 0; plain < 2; plain++) {
    PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol 1e-8 -ksp_swi_degree %d", plain ? 1 : -1));
    emulated.launches = emulated.waits = 0;
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(ExpectView(system.ksp, "true products:", &launches[plain]));
    launches[plain] = 3 * launches[plain] + emulated.launches;
    waits[plain]    = emulated.waits;
  }
  Expect(3 * launches[0] < 2 * launches[1] && 3 * waits[0] < waits[1], "%" PetscInt_FMT " launches and %" PetscInt_FMT " waits, against %" PetscInt_FMT " and %" PetscInt_FMT " for plain steps", launches[0], waits[0], launches[1], waits[1]);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonRefreshesTheCopy(void)
{
  System system;

  PetscFunctionBeginUser;
  RequireKernels();
  PetscCall(SystemModel(flow, &system));
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_rtol 1e-8"));
  for (int k = 0; k < 3; k++) {
    PetscCall(MatShift(system.A, 2e-3));
    host_arrays = 0;
    PetscCall(ExpectSolved(&system, 1));
    Expect(!host_arrays, "arrays on the host in solve %d", k);
    PetscCall(ExpectView(system.ksp, PACKED, NULL));
    if (k) PetscCall(ExpectView(system.ksp, "it reused the eigenvalue estimate", NULL));
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each allocation of a copy fails in turn, on the last rank alone. A first solve has taken the memory that the passes need. */
static PetscErrorCode NoMemoryForACopy(void)
{
  PetscInt failures = 0, found = -1;
  System   system;

  PetscFunctionBeginUser;
  RequireKernels();
  SkipIf(strcmp(device, EMULATED) != 0, "only the emulated device runs out of memory on demand");
  PetscCall(SystemModel((Model){.grid = 30, .wind = 10}, &system));
  for (; found < 0; failures += found < 0) {
    PetscCall(Configure(&system, "-pc_type pbjacobi -ksp_rtol 1e-6 -ksp_swi_degree 1"));
    PetscCall(ExpectSolved(&system, 1));
    PetscCall(KSPSWISetDegree(system.ksp, 5));
    if (rank == ranks - 1) emulated.refused = emulated.allocations + failures + 1;
    PetscCall(ExpectSolved(&system, 1));
    emulated.refused = 0;
    PetscCall(ViewFind(system.ksp, PACKED, &found));
    if (found < 0) PetscCall(ExpectView(system.ksp, ranks == 1 ? "since the device has no memory for a copy" : "since another rank cannot pack its part", NULL));
  }
  Expect(failures >= 6, "only %" PetscInt_FMT " allocations have failed", failures);
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherSolvesTakePETScsCalls(void)
{
  System system;
  Mat    blocks;

  PetscFunctionBeginUser;
  RequireKernels();
  PetscCall(SystemModel((Model){.grid = 40, .wind = 10}, &system));
  PetscCall(Configure(&system, "-pc_type bjacobi -ksp_swi_degree 5"));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "since only Jacobi and point-block Jacobi are packed on a device", NULL));
  PetscCall(Configure(&system, "-pc_type jacobi -ksp_swi_degree 5 -ksp_error_if_not_converged"));
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(ExpectView(system.ksp, "since a transpose is not packed on a device", NULL));
  PetscCall(MatConvert(system.A, MATBAIJ, MAT_INITIAL_MATRIX, &blocks));
  PetscCall(KSPSetOperators(system.ksp, blocks, blocks));
  PetscCall(ExpectSolved(&system, 1));
  PetscCall(ExpectView(system.ksp, "since the matrix is not an AIJ matrix on the device", NULL));
  PetscCall(MatDestroy(&blocks));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(NothingGoesThroughTheHost, ONCE), CASE(ItIsOffByDefault, ONCE), CASE(ADirectionWaitsAtMostTwice, ONCE), CASE(ASmallSystemTakesFewLaunches, ONCE),
                        CASE(NewtonRefreshesTheCopy, ONCE),    CASE(NoMemoryForACopy, ONCE), CASE(OtherSolvesTakePETScsCalls, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
