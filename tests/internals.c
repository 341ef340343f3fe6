/* Each set of fused kernels against Vec calls, a deflated restart that fails, and the fit. */
#include "harness.h"
#include "dense/dense.h"
#include "pass/kernels.h"
#include "package.h"
#include "solver/iteration.h"

enum {
  COLUMNS = 70, /* more than one launch takes */
  EXTRA   = 5,  /* vectors beside the columns */
  RESULTS = 4 * COLUMNS + 5
};

/* A pass with every kind of work, and a transformation. Its shape is drawn from the seed, and its vectors from the random context. */
static PetscErrorCode RunRandomPass(SCGBackend *backend, unsigned seed, PetscInt columns, Vec v[], PetscScalar results[])
{
  Vec           *extra = v + columns;
  const PetscInt kept  = (PetscInt)seed % (columns + 1);
  PetscScalar    c[COLUMNS], T[COLUMNS * COLUMNS];
  PetscRandom    random;
  SCGPass        pass = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  for (PetscInt k = 0; k < columns + EXTRA; k++) PetscCall(VecSetRandom(v[k], random));
  PetscCall(PetscRandomDestroy(&random));
  Seed(seed);
  for (PetscInt k = 0; k < COLUMNS; k++) c[k] = RandomScalar();
  for (PetscInt k = 0; k < SCG_PASS_MULTIS; k++) {
    pass.multi[k] =
      (SCGMulti){.n = columns == COLUMNS ? COLUMNS - RandomBelow(9) : RandomBelow(columns + 1), .X = v, .b = RandomBelow(3) ? (PetscReal)RandomBelow(2) : c[4], .c = c, .dots = {results + 2 * k * COLUMNS, results + (2 * k + 1) * COLUMNS}};
    pass.multi[k].y    = RandomBelow(3) ? extra[k] : NULL;
    pass.multi[k].w[0] = RandomBelow(3) ? extra[2] : NULL;
    pass.multi[k].w[1] = pass.multi[k].w[0] && RandomBelow(2) ? extra[4] : NULL;
  }
  PetscCall(VecAbs(extra[4])); /* weights are real */
  for (PetscInt k = 0; k < 3; k++) PetscCall(SCGPassUpdate(&pass, extra[3], c[k], extra[k], k == 2 ? c[3] : (PetscReal)k));
  for (PetscInt k = 0; k < 2; k++) PetscCall(SCGPassDot(&pass, extra[k], extra[3], &results[RESULTS - 1 - k]));
  PetscCall(SCGPassDot(&pass, v[PetscMax(pass.multi[0].n - 1, 0)], extra[2], &results[RESULTS - 4])); /* a multi-vector operation may take it too */
  PetscCall(SCGPassSquare(&pass, extra[4], extra[3], &results[RESULTS - 5]));
  results[RESULTS - 3] = 1;
  PetscCall(SCGPassAddSums(&pass, 1, &results[RESULTS - 3]));
  PetscCall(SCGPassRun(&pass, backend, SCG_Update));
  Expect(results[RESULTS - 3] == (PetscReal)ranks, "the extra number is summed over the ranks");
  for (PetscInt k = 0; k < columns * kept; k++) T[k] = RandomBelow(3) && seed % 7 ? RandomScalar() : 0;
  PetscCall(SCGBackendTransform(backend, columns, v, kept, T));
  for (PetscInt k = kept; k < columns; k++) PetscCall(VecSet(v[k], 1));
  PetscCall(SCGBackendReset(backend));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fused back end is the device's, if there is one. */
static PetscErrorCode ExpectSameAsVecCalls(PetscInt trial, PetscInt n, PetscInt columns)
{
  PetscScalar results[2][RESULTS] = {0};
  Vec         model, *v[2];

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, &model));
  PetscCall(VecSetSizes(model, PETSC_DECIDE, n));
  PetscCall(VecSetType(model, !device[0] ? VECMPI : strcmp(device, EMULATED) ? VECCUDA : EMULATED));
  for (int fused = 0; fused < 2; fused++) {
    SCGBackend backend = {0};

    PetscCall(VecDuplicateVecs(model, columns + EXTRA, &v[fused]));
    PetscCall(SCGBackendChoose(&backend, model, (PetscBool)fused, PETSC_TRUE));
    Expect((int)backend.fused == fused, "the back end that was asked for");
    if (trial % 2) backend.kernels = &SCGKernels_Baseline;
    PetscCall(RunRandomPass(&backend, (unsigned)trial, columns, v[fused], results[fused]));
  }
  for (PetscInt k = 0; k < columns + EXTRA; k++) PetscCall(ExpectClose(v[1][k], v[0][k], 1000 * PETSC_MACHINE_EPSILON));
  for (PetscInt k = 0; k < RESULTS; k++) Expect(PetscAbsScalar(results[1][k] - results[0][k]) <= 1000 * PETSC_MACHINE_EPSILON * (PetscReal)n, "inner product %" PetscInt_FMT " of trial %" PetscInt_FMT, k, trial);
  for (int fused = 0; fused < 2; fused++) PetscCall(VecDestroyVecs(columns + EXTRA, &v[fused]));
  PetscCall(VecDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAllSameAsVecCalls(void)
{
  const PetscInt lengths[] = {1, 2, 7, 8, 33, 511, 1024, 1031, 9001};

  PetscFunctionBeginUser;
  for (PetscInt trial = 0; trial < 12 * LENGTH(lengths); trial++) PetscCall(ExpectSameAsVecCalls(trial, lengths[trial / 12], 11));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelsAgreeWithVecCalls(void)
{
  PetscFunctionBeginUser;
  SkipIf(device[0], "these are the kernels of the host");
  PetscCall(ExpectAllSameAsVecCalls());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also with more columns than a launch takes, more results than a thread holds, and more rows than one round of sums or of threads takes. */
static PetscErrorCode DeviceKernelsAgreeWithVecCalls(void)
{
  PetscFunctionBeginUser;
  RequireKernels();
  PetscCall(ExpectAllSameAsVecCalls());
  for (PetscInt kept = 15; kept < 35; kept++) PetscCall(ExpectSameAsVecCalls(kept, 300, COLUMNS));
  PetscCall(ExpectSameAsVecCalls(17, 140000 * ranks, 18));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spoils what the window knows of its sources, which only the next deflated restart reads. */
static PetscErrorCode Spoil(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, void *ctx)
{
  SCGMinimal *minimal = &SCGSolverOf(ksp)->state.window.minimal;

  for (PetscInt k = 0; step == 35 && k < minimal->kept * (minimal->kept + 1); k++) minimal->S[k] = *(PetscReal *)ctx;
  return PETSC_SUCCESS;
}

/* LAPACK cannot take a G with NaN in it. With zeros, G is singular. */
static PetscErrorCode FailedDeflation(void)
{
  PetscReal values[] = {(PetscReal)NAN, (PetscReal)INFINITY, 0};
  System    system;

  PetscFunctionBeginUser;
  PetscCall(SystemFlow(2, 5, 30, 1, &system));
  for (PetscInt k = 0; k < 2 * LENGTH(values); k++) {
    PetscCall(Configure(&system, "-ksp_swi_verify 0 -ksp_swi_cost %s", k % 2 ? "1e30" : "1e30 -ksp_pc_side left -pc_type jacobi"));
    PetscCall(KSPMonitorSet(system.ksp, Spoil, &values[k / 2], NULL));
    PetscCall(ExpectSolved(&system, 2));
    Expect(system.steps > 45, "a deflated restart after the spoiling");
  }
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* t p(t), for a table of this degree. */
static PetscScalar Image(const PetscScalar table[], PetscInt degree, PetscScalar t)
{
  PetscScalar y = 1, older = 0;

  for (PetscInt k = 1; k < degree; k++) {
    const PetscScalar *row = table + SCG_TERMS * k, next = row[0] * t * y + row[1] + row[2] * y + row[3] * older;

    older = y;
    y     = next;
  }
  return t * y;
}

/* t p(t) is nearly level on all of the Ritz values. One hull around them would miss by ten times as much. */
static PetscErrorCode OutliersSpareTheFit(void)
{
  const PetscInt degree = 19;
  PetscScalar    table[19 * SCG_TERMS], level;
  PetscComplex   ritz[SCG_ARNOLDI_STEPS] = {4, 7};

  PetscFunctionBeginUser;
  SkipIf(SINGLE, "a float cannot place the roots");
  for (int k = 2; k < SCG_ARNOLDI_STEPS; k++) ritz[k] = (PetscReal)k / 11;
  PetscCall(SCGFit(SCG_ARNOLDI_STEPS, ritz, degree, table));
  level = Image(table, degree, 0.6);
  for (int k = 0; k < SCG_ARNOLDI_STEPS; k++) {
    const PetscReal miss = PetscAbsScalar(Image(table, degree, PetscRealPartComplex(ritz[k])) / level - 1);

    Expect(miss < 1e-2, "a miss of %g at Ritz value %d", (double)miss, k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
    CASE(KernelsAgreeWithVecCalls, ONCE),
    CASE(DeviceKernelsAgreeWithVecCalls, ONCE),
    CASE(FailedDeflation, SWI),
    CASE(OutliersSpareTheFit, ONCE),
  };

  return RunCases(argc, argv, cases, LENGTH(cases));
}
