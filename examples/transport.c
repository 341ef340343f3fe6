static const char help[] = "Carries a bump round a periodic square by Burgers' equation, u_t + div(u^2/2, u^2/4) = nu Laplace(u),\n\
with implicit steps. SWI solves the linear systems inside TS and SNES.\n\
  mpiexec -n 2 transport -da_refine 3 -ts_monitor -ksp_converged_reason\n";

#include <petscscg.h>
#include <petscdmda.h>
#include <petscts.h>
#include "compat.h" /* PETSC_SUCCESS, for PETSc 3.18 */

/* Upwind fluxes, since u stays positive. */
static PetscErrorCode Residual(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *state, void *rate, void *residual, PETSC_UNUSED void *ctx)
{
  const PetscReal nu = 1e-3, mx = (PetscReal)grid->mx, my = (PetscReal)grid->my;
  PetscScalar   **u = (PetscScalar **)state, **udot = (PetscScalar **)rate, **f = (PetscScalar **)residual;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      const PetscScalar c = u[j][i], west = u[j][i - 1], south = u[j - 1][i];
      const PetscScalar convection = (c * c - west * west) * mx / 2 + (c * c - south * south) * my / 4;
      const PetscScalar diffusion  = (west - 2 * c + u[j][i + 1]) * mx * mx + (south - 2 * c + u[j + 1][i]) * my * my;

      f[j][i] = udot[j][i] + convection - nu * diffusion;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetBump(DM da, Vec u)
{
  DMDALocalInfo grid;
  PetscScalar **a;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, u, &a));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal x = (PetscReal)i / (PetscReal)grid.mx - 0.5, y = (PetscReal)j / (PetscReal)grid.my - 0.5;

      a[j][i] = 1 + PetscExpReal(-50 * (x * x + y * y));
    }
  }
  PetscCall(DMDAVecRestoreArray(da, u, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscScalar before, after;
  PetscReal   peak;
  DM          da;
  Vec         u;
  TS          ts;
  KSP         ksp;
  SNES        snes;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 15, 15, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, Residual, NULL)); /* PETSc finds the Jacobian by colouring */
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(SetBump(da, u));
  PetscCall(VecSum(u, &before));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetTimeStep(ts, 0.1));
  PetscCall(TSSetMaxTime(ts, 0.3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(VecSum(u, &after));
  PetscCall(VecNorm(u, NORM_INFINITY, &peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak %.6f, relative change of mass %.1e\n", (double)peak, (double)PetscAbsScalar(after / before - 1)));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
