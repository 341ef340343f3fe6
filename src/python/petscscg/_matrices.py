"""NumPy's and SciPy's matrices, as PETSc's."""

from typing import Any

import numpy
import scipy.sparse

from ._arguments import Array, finite


def aij(petsc: Any, starts: Array, columns: Array, values: Array, block: int = 1, inodes: bool = True) -> Any:
    """PETSc groups like rows into inodes, whose SOR has no relaxation."""
    size, count = len(starts) - 1, int(starts[-1])
    if count > numpy.iinfo(petsc.IntType).max:
        raise ValueError(f"A has {count} entries, which needs a petsc4py with 64-bit indices")
    values = finite(values[:count], "A").astype(petsc.ScalarType, copy=False)
    indices = (part.astype(petsc.IntType, copy=False) for part in (starts, columns[:count]))
    matrix = petsc.Mat().create(petsc.COMM_SELF)
    matrix.setSizes((size, size), block)
    matrix.setType("seqaij")
    matrix.setOption(petsc.Mat.Option.USE_INODES, inodes)
    return matrix.setPreallocationCSR((*indices, values))


def dense(petsc: Any, A: Array) -> Any:
    """It shares the user's array. PETSc stores by columns, so one that is stored by rows is its transpose."""
    turned = not A.flags.f_contiguous
    values = numpy.require(A.T if turned else A, petsc.ScalarType, ["F", "A", "W"])
    stored = petsc.Mat().createDense(A.shape, array=values, comm=petsc.COMM_SELF)
    if not turned:
        return stored
    matrix = petsc.Mat().createTranspose(stored)
    stored.destroy()
    return matrix


def completed(A: Any, phase: complex, doubled: bool) -> Any:
    """Every diagonal entry is stored, since factorizations need that."""
    entries, diagonal = scipy.sparse.coo_matrix(A), numpy.arange(A.shape[0])
    i, j = numpy.append(entries.row, diagonal), numpy.append(entries.col, diagonal)
    values = numpy.append(phase * finite(entries.data, "A"), 0 * diagonal)
    if doubled:
        i, j = (2 * i[:, None] + [0, 0, 1, 1]).ravel(), (2 * j[:, None] + [0, 1, 0, 1]).ravel()
        values = numpy.stack([values.real, -values.imag, values.imag, values.real], axis=1).ravel()
    size = A.shape[0] * (1 + doubled)
    rows = scipy.sparse.coo_matrix((values, (i, j)), shape=(size, size)).tocsr()
    rows.sort_indices()
    return rows
