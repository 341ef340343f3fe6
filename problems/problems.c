#include "problems.h"
#include <petscdmda.h>

#define LAYER_VISCOSITY ((PetscReal)1 / 200)

static PetscReal BoundaryLayerSolution(PetscReal x, PetscReal y)
{
  return x * (1 - PetscExpReal((y - 1) / LAYER_VISCOSITY)) / (1 - PetscExpReal(-2 / LAYER_VISCOSITY));
}

static PetscErrorCode ProblemCreateOnGrid(DM da, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateMatrix(da, &problem->A));
  PetscCall(DMCreateGlobalVector(da, &problem->b));
  problem->exact = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the row of an interior node of an n x n grid; its boundary neighbours go to the right-hand side. */
static PetscErrorCode BoundaryLayerSetRow(Mat A, PetscInt n, MatStencil row, PetscScalar *rhs)
{
  const PetscReal h = 2 / (PetscReal)(n - 1), eps = LAYER_VISCOSITY, delta = PetscMax(0, h / 2 - eps);
  const PetscReal M[] = {h / 6, 4 * h / 6, h / 6}, K[] = {-1 / h, 2 / h, -1 / h}, C[] = {-0.5, 0, 0.5};
  MatStencil      columns[9];
  PetscScalar     values[9];
  PetscInt        count = 0;

  PetscFunctionBeginUser;
  *rhs = 0;
  for (PetscInt dy = 0; dy < 3; dy++) {
    for (PetscInt dx = 0; dx < 3; dx++) {
      const PetscInt  i = row.i + dx - 1, j = row.j + dy - 1;
      const PetscReal a = eps * M[dy] * K[dx] + (eps + delta) * K[dy] * M[dx] + C[dy] * M[dx];

      if (i == 0 || j == 0 || i == n - 1 || j == n - 1) *rhs -= a * BoundaryLayerSolution(h * (PetscReal)i - 1, h * (PetscReal)j - 1);
      else {
        columns[count]  = (MatStencil){.i = i, .j = j};
        values[count++] = a;
      }
    }
  }
  PetscCall(MatSetValuesStencil(A, 1, &row, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Example 1 of the paper: -eps Laplace(u) + du/dy = 0 on [-1,1]^2, with bilinear elements and streamline diffusion on
  (2^level + 1)^2 nodes. Boundary nodes stay in the system as rows of the identity.
*/
PetscErrorCode ProblemCreateBoundaryLayer(MPI_Comm comm, PetscInt level, Problem *problem)
{
  const PetscInt    n   = ((PetscInt)1 << level) + 1;
  const PetscReal   h   = 2 / (PetscReal)(n - 1);
  const PetscScalar one = 1;
  DM                da;
  DMDALocalInfo     grid;
  PetscScalar     **b, **exact;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, n, n, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(ProblemCreateOnGrid(da, problem));
  PetscCall(VecDuplicate(problem->b, &problem->exact));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, problem->b, &b));
  PetscCall(DMDAVecGetArray(da, problem->exact, &exact));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const MatStencil row = {.i = i, .j = j};

      b[j][i] = exact[j][i] = BoundaryLayerSolution(h * (PetscReal)i - 1, h * (PetscReal)j - 1);
      if (i == 0 || j == 0 || i == n - 1 || j == n - 1) PetscCall(MatSetValuesStencil(problem->A, 1, &row, 1, &row, &one, INSERT_VALUES));
      else PetscCall(BoundaryLayerSetRow(problem->A, n, row, &b[j][i]));
    }
  }
  PetscCall(DMDAVecRestoreArray(da, problem->exact, &exact));
  PetscCall(DMDAVecRestoreArray(da, problem->b, &b));
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between 1 and the contrast, and smooth. */
static PetscReal Conductivity(PetscReal contrast, const PetscInt at[3], PetscReal h)
{
  const PetscReal x = h * (PetscReal)at[0], y = h * (PetscReal)at[1], z = h * (PetscReal)at[2];

  return contrast == 1 ? 1 : PetscPowReal(contrast, (1 + PetscSinReal(5 * x + 2 * z) * PetscCosReal(4 * y - 3 * z)) / 2);
}

/* The diffusion is eps times the conductivity, and the wind w. Gives what the wall x = 1 adds to the right-hand side if u = 1 there. */
static PetscErrorCode FlowSetRow(Mat A, const DMDALocalInfo *grid, PetscReal eps, PetscReal contrast, const PetscReal wind[3], PetscReal upwind, MatStencil row, PetscScalar *rhs)
{
  const PetscReal h          = 2 / (PetscReal)(grid->mx + 1);
  const PetscInt  at[]       = {row.i, row.j, row.k};
  const PetscInt  dim        = grid->mz > 1 ? 3 : 2;
  MatStencil      columns[7] = {row};
  PetscScalar     values[7]  = {0};
  PetscInt        count      = 1;

  PetscFunctionBeginUser;
  *rhs = 0;
  for (PetscInt d = 0; d < dim; d++) {
    PetscReal both = 0;

    for (PetscInt side = -1; side <= 1; side += 2) {
      const PetscInt  face[] = {2 * row.i + (d == 0) * side, 2 * row.j + (d == 1) * side, 2 * row.k + (d == 2) * side};
      const PetscReal own = eps * Conductivity(contrast, face, h / 2), diffusion = own + upwind * PetscMax(0, PetscAbsReal(wind[d]) * h / 2 - own);
      const PetscReal a = (PetscReal)side * wind[d] * h / 2 - diffusion;

      both += diffusion;
      if (at[d] + side >= 0 && at[d] + side < grid->mx) {
        columns[count]  = (MatStencil){.i = row.i + (d == 0) * side, .j = row.j + (d == 1) * side, .k = row.k + (d == 2) * side};
        values[count++] = a;
      } else if (d == 0 && side == 1) *rhs = -a;
    }
    values[0] += both;
  }
  PetscCall(MatSetValuesStencil(A, 1, &row, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProblemCreateWind(MPI_Comm comm, PetscInt dim, PetscInt n, PetscBool straight, PetscReal eps, PetscReal contrast, PetscReal upwind, Problem *problem)
{
  const PetscReal h = 2 / (PetscReal)(n + 1);
  DM              da;
  DMDALocalInfo   grid;
  PetscScalar  ***b;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n, n, dim == 3 ? n : 1, PETSC_DECIDE, PETSC_DECIDE, dim == 3 ? PETSC_DECIDE : 1, 1, 1, NULL, NULL, NULL, &da));
  PetscCall(ProblemCreateOnGrid(da, problem));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, problem->b, &b));
  for (PetscInt k = grid.zs; k < grid.zs + grid.zm; k++) {
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
        const PetscReal x = h * (PetscReal)(i + 1) - 1, y = h * (PetscReal)(j + 1) - 1;
        const PetscReal winds[2][3] = {{2 * y * (1 - x * x), -2 * x * (1 - y * y), 1}, {1, 0.5, 0.25}};

        PetscCall(FlowSetRow(problem->A, &grid, eps, contrast, winds[straight], upwind, (MatStencil){.i = i, .j = j, .k = k}, &b[k][j][i]));
      }
    }
  }
  PetscCall(DMDAVecRestoreArray(da, problem->b, &b));
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  -(2 / peclet) Laplace(u) + w . grad(u) = 0 on [-1,1]^dim, with u = 1 on the wall x = 1 and 0 on the others. The wind
  w = (2y(1 - x^2), -2x(1 - y^2), 1) recirculates in 2D and is a helix in 3D. Central differences on n interior
  nodes a side, plus the fraction `upwind` of the diffusion that makes A an M-matrix.
*/
PetscErrorCode ProblemCreateFlow(MPI_Comm comm, PetscInt dim, PetscInt n, PetscReal peclet, PetscReal upwind, Problem *problem)
{
  return ProblemCreateWind(comm, dim, n, PETSC_FALSE, 2 / peclet, 1, upwind, problem);
}

/* A straight wind through a cube of n^3 nodes, with a source everywhere. Central differences, with cell Peclet numbers P, P/2 and P/4. */
PetscErrorCode ProblemCreateCube(MPI_Comm comm, PetscInt n, PetscReal P, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateWind(comm, 3, n, PETSC_TRUE, 1 / (PetscReal)(n + 1) / P, 1, 0, problem));
  PetscCall(VecSet(problem->b, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem)
{
  enum {
    LAYER,
    RECIRCULATING,
    HELIX,
    CUBE
  };
  const char *const names[] = {"layer", "recirculating", "helix", "cube"};
  PetscInt          kind = LAYER, level = 6, nodes;
  PetscReal         peclet, upwind = 1, contrast = 1;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, NULL, "Model problem", NULL);
  PetscCall(PetscOptionsEList("-problem", "The paper's Example 1, a 2D flow or one of two 3D flows", NULL, names, PETSC_STATIC_ARRAY_LENGTH(names), names[kind], &kind, NULL));
  PetscCall(PetscOptionsRangeInt("-level", "The grid has about 2^level nodes a side", NULL, level, &level, NULL, 2, kind >= HELIX ? 9 : 13));
  nodes  = (PetscInt)1 << level;
  peclet = kind == CUBE ? 1 : 400;
  PetscCall(PetscOptionsRangeInt("-nodes", "Nodes a side of the flows, in place of a level", NULL, nodes, &nodes, NULL, 4, kind >= HELIX ? 512 : 8192));
  PetscCall(PetscOptionsReal("-peclet", "Peclet number of the flows; for the cube, that of a cell", NULL, peclet, &peclet, NULL));
  PetscCall(PetscOptionsReal("-upwind", "Upwinding of the two curved flows, from 0 (central) to 1", NULL, upwind, &upwind, NULL));
  PetscCall(PetscOptionsReal("-contrast", "Ratio of the largest diffusion of the two curved flows to the least", NULL, contrast, &contrast, NULL));
  PetscOptionsEnd();
  PetscCheck(contrast >= 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "-contrast %g must be at least 1", (double)contrast);
  PetscCheck(peclet > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-peclet %g must be positive", (double)peclet);
  if (kind == LAYER) PetscCall(ProblemCreateBoundaryLayer(comm, level, problem));
  else if (kind == CUBE) PetscCall(ProblemCreateCube(comm, nodes, peclet, problem));
  else PetscCall(ProblemCreateWind(comm, kind == HELIX ? 3 : 2, nodes, PETSC_FALSE, 2 / peclet, contrast, upwind, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(VecDestroy(&problem->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
