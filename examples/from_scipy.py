"""Solves a system with a SciPy matrix through petsc4py. SWI comes from the options alone.

mpiexec -n 2 python3 from_scipy.py -dll_append /path/to/libpetscscg.so -ksp_type swi
"""

import sys

import petsc4py
import scipy.sparse

petsc4py.init(sys.argv)  # -dll_append is read here and never again, so this comes before the next import
from petsc4py import PETSc  # noqa: E402


def main() -> None:
    n = 100
    matrix = scipy.sparse.diags([-1.5, 2.1, -0.5], [-1, 0, 1], (n, n), format="csr", dtype=PETSc.ScalarType)

    x = PETSc.Vec().createMPI(n)
    rows = matrix[slice(*x.getOwnershipRange())]
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    a = PETSc.Mat().createAIJ((x.getSizes(), x.getSizes()), csr=csr)
    x.set(1)
    b = a * x

    ksp = PETSc.KSP().create()
    ksp.setOperators(a)
    ksp.setFromOptions()
    ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        sys.exit(f"no convergence: reason {ksp.getConvergedReason()}")
    x.shift(-1)
    PETSc.Sys.Print(f"largest error {x.norm(PETSc.NormType.INFINITY):.1e}")


if __name__ == "__main__":
    main()
