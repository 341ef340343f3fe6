static const char help[] = "Times the passes of a Galerkin step, and of a minimal-residual one, against a STREAM triad on the same vectors, and prints a line of CSV for each round.\n\
  passes -rows ROWS_OF_A_RANK -window M -repeats R\n";

#include "package.h"
#include "pass/pass.h"
#include <petsctime.h>

#define BYTES_A_ROUND 1e9

typedef struct {
  PetscInt     rows, m;
  Vec         *v; /* P and z, Q and v, x, r */
  PetscScalar *c, *dots;
  SCGBackend   backend;
} Bench;

/* Each kernel gives the vectors that it moved. As in STREAM, a reading counts once and a writing once. */
typedef PetscErrorCode KernelFn(Bench *bench, PetscInt *moved);

static PetscErrorCode Passes(Bench *bench, PetscInt *moved)
{
  const PetscInt m = bench->m;
  Vec           *P = bench->v, *Q = P + m + 1, x = Q[m + 1], r = Q[m + 2];
  const Vec      pairs[][2] = {{P[m], Q[m]}, {P[m], r}, {P[m], P[m]}, {r, r}, {r, Q[m]}, {Q[m], Q[m]}};
  PetscScalar    sum;
  SCGPass        p = {.multi = {{.n = m, .X = P, .y = P[m], .b = 1, .c = bench->c, .w = {Q[m]}, .dots = {bench->dots}}}};
  SCGPass        q = {.multi = {{.n = m, .X = Q, .y = Q[m], .b = 1, .c = bench->c, .w = {P[m]}, .dots = {bench->dots}}}};

  PetscFunctionBeginUser;
  PetscCall(SCGPassUpdate(&p, x, bench->c[0], P[m], 1));
  PetscCall(SCGPassDot(&p, P[m], Q[m], &sum));
  PetscCall(SCGPassDot(&p, Q[m], Q[m], &sum));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(pairs); k++) PetscCall(SCGPassDot(&q, pairs[k][0], pairs[k][1], &sum));
  PetscCall(SCGPassRun(&p, &bench->backend, SCG_PPass));
  PetscCall(SCGPassRun(&q, &bench->backend, SCG_QPass));
  *moved = (m + 5) + (m + 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A minimal-residual step on all of the vectors. */
static PetscErrorCode MinimalResidualPasses(Bench *bench, PetscInt *moved)
{
  const PetscInt n = 2 * bench->m + 3;
  Vec           *Q = bench->v;
  PetscScalar    sum;
  SCGPass        p = {.multi = {{.n = n, .X = Q, .w = {Q[n], Q[n - 1]}, .dots = {bench->dots, bench->dots}}}};
  SCGPass        q = {.multi = {{.n = n, .X = Q, .y = Q[n], .b = 1, .c = bench->c}}};

  PetscFunctionBeginUser;
  PetscCall(SCGPassDot(&p, Q[n], Q[n], &sum));
  PetscCall(SCGPassRun(&p, &bench->backend, SCG_PPass));
  PetscCall(SCGPassRun(&q, &bench->backend, SCG_QPass));
  *moved = (n + 1) + (n + 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Triads(Bench *bench, PetscInt *moved)
{
  PetscFunctionBeginUser;
  for (*moved = 0; *moved + 3 <= 2 * bench->m + 4; *moved += 3) {
    Vec               *v = bench->v + *moved;
    PetscScalar       *a;
    const PetscScalar *b, *c, s = bench->c[0];

    PetscCall(VecGetArray(v[0], &a));
    PetscCall(VecGetArrayRead(v[1], &b));
    PetscCall(VecGetArrayRead(v[2], &c));
    for (PetscInt i = 0; i < bench->rows; i++) a[i] = b[i] + s * c[i];
    PetscCall(VecRestoreArrayRead(v[2], &c));
    PetscCall(VecRestoreArrayRead(v[1], &b));
    PetscCall(VecRestoreArray(v[0], &a));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bytes a second, over all ranks. */
static PetscErrorCode Rate(Bench *bench, KernelFn *kernel, double *rate)
{
  PetscLogDouble start, end, bytes = 0;
  PetscInt       size, moved = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(bench->v[0], &size));
  PetscCall(PetscBarrier(NULL));
  PetscCall(PetscTime(&start));
  while (bytes < BYTES_A_ROUND) {
    PetscCall(kernel(bench, &moved));
    bytes += (double)moved * (double)size * sizeof(PetscScalar);
  }
  PetscCall(PetscBarrier(NULL));
  PetscCall(PetscTime(&end));
  *rate = bytes / (end - start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Bench    bench   = {.rows = 1000000, .m = 10};
  PetscInt repeats = 5;
  Vec      model;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SCGRegisterEvents());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Passes", NULL);
  PetscCall(PetscOptionsBoundedInt("-rows", "Rows of each rank", NULL, bench.rows, &bench.rows, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-window", "Directions", NULL, bench.m, &bench.m, NULL, 1));
  PetscCall(PetscOptionsBoundedInt("-repeats", "Rounds", NULL, repeats, &repeats, NULL, 1));
  PetscOptionsEnd();
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, bench.rows, PETSC_DETERMINE, &model));
  PetscCall(VecDuplicateVecs(model, 2 * bench.m + 4, &bench.v));
  PetscCall(PetscMalloc2(2 * bench.m + 3, &bench.c, 2 * bench.m + 3, &bench.dots));
  for (PetscInt k = 0; k < 2 * bench.m + 4; k++) PetscCall(VecSet(bench.v[k], 1));
  for (PetscInt k = 0; k < 2 * bench.m + 3; k++) bench.c[k] = 1e-9;
  for (PetscInt round = 0; round < repeats; round++) {
    double rate[4] = {0};

    PetscCall(Rate(&bench, Triads, &rate[2]));
    for (int fused = 0; fused < 2; fused++) {
      PetscCall(SCGBackendChoose(&bench.backend, model, (PetscBool)fused, PETSC_FALSE));
      PetscCall(Rate(&bench, Passes, &rate[fused]));
    }
    PetscCall(Rate(&bench, MinimalResidualPasses, &rate[3]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "result,%.4e,%.4e,%.4e,%.4e\n", rate[2], rate[1], rate[0], rate[3]));
  }
  PetscCall(SCGBackendReset(&bench.backend));
  PetscCall(PetscFree2(bench.c, bench.dots));
  PetscCall(VecDestroyVecs(2 * bench.m + 4, &bench.v));
  PetscCall(VecDestroy(&model));
  PetscCall(PetscFinalize());
  return 0;
}
