"""Convection-diffusion with streamline stabilization (SUPG) in DOLFINx, solved with SWI and with GMRES.

mpiexec -n 2 python3 dolfinx_supg.py
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

import petscscg  # noqa: F401 (the import is all that it takes)

CELLS = 128
DIFFUSION = 1e-3


def assemble() -> tuple[Any, Any]:
    """A wind that circles in the unit square, whose right wall is hot."""
    square = mesh.create_unit_square(MPI.COMM_WORLD, CELLS, CELLS)
    space = (fem.functionspace if hasattr(fem, "functionspace") else fem.FunctionSpace)(square, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, y = (2 * coordinate - 1 for coordinate in ufl.SpatialCoordinate(square))
    wind = ufl.as_vector([2 * y * (1 - x * x), -2 * x * (1 - y * y)])
    h = ufl.CellDiameter(square)
    tau = 1 / ufl.sqrt(4 * ufl.dot(wind, wind) / h**2 + (12 * DIFFUSION / h**2) ** 2)
    diffusion = DIFFUSION * ufl.inner(ufl.grad(u), ufl.grad(v))
    convection = ufl.inner(ufl.dot(wind, ufl.grad(u)), v + tau * ufl.dot(wind, ufl.grad(v)))
    form = fem.form((diffusion + convection) * ufl.dx)

    hot = fem.Function(space)
    hot.interpolate(lambda points: 1.0 * np.isclose(points[0], 1))
    walls = fem.locate_dofs_geometrical(space, lambda points: np.isclose(abs(points[:2] - 0.5).max(axis=0), 0.5))
    conditions = [fem.dirichletbc(hot, walls)]

    matrix = petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    rhs = petsc.assemble_vector(fem.form(ufl.inner(fem.Constant(square, PETSc.ScalarType(0)), v) * ufl.dx))
    petsc.apply_lifting(rhs, [form], [conditions])
    rhs.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
    petsc.set_bc(rhs, conditions)
    return matrix, rhs


def main() -> None:
    matrix, rhs = assemble()
    for kind in ("swi", "gmres"):
        ksp = PETSc.KSP().create(MPI.COMM_WORLD)
        ksp.setOperators(matrix)
        ksp.setType(kind)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)  # so that GMRES too tests the true residual
        ksp.setTolerances(rtol=1e-8)
        ksp.setFromOptions()
        solution = matrix.createVecRight()
        start = MPI.Wtime()
        ksp.solve(rhs, solution)
        seconds = MPI.Wtime() - start
        residual = (rhs - matrix * solution).norm() / rhs.norm()
        PETSc.Sys.Print(f"{kind:6} {ksp.getIterationNumber():5} steps, residual {residual:.1e} in {seconds:.3f} s")


if __name__ == "__main__":
    main()
