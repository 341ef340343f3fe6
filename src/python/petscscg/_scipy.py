"""A solver for SciPy's sparse matrices."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

PREFIXES = (f"petscscg{number}_" for number in itertools.count())


@contextlib.contextmanager
def own_options(petsc: Any, options: Mapping[str, object]) -> Iterator[str]:
    """Puts the options into PETSc's database for a while, under a prefix that nobody else has."""
    prefix = next(PREFIXES)
    database = petsc.Options(prefix)
    names = {name.lstrip("-"): value for name, value in options.items()}
    try:
        for name, value in names.items():
            database[name] = value
        yield prefix
    finally:
        for name in names:
            del database[name]


def checked(values: Any, dtype: Any, name: str, shapes: list[tuple[int, ...]]) -> NDArray[Any]:
    """A flat copy in PETSc's scalar type."""
    import numpy

    array = numpy.asarray(values)
    if array.shape not in shapes:
        raise ValueError(f"{name} has the shape {array.shape}, but the matrix needs {shapes[0]}")
    if numpy.iscomplexobj(array) and not numpy.issubdtype(dtype, numpy.complexfloating):
        raise TypeError(f"{name} is complex, which needs a petsc4py with complex scalars")
    copy: NDArray[Any] = numpy.array(array, dtype=dtype).ravel()
    if not numpy.isfinite(copy).all():
        raise ValueError(f"{name} has entries that are not finite")
    return copy


def to_petsc(petsc: Any, entries: Any) -> Any:
    """From a COO matrix. Every diagonal entry is stored, since factorizations need that."""
    import numpy
    import scipy.sparse

    diagonal = numpy.arange(entries.shape[0])
    values = numpy.append(checked(entries.data, petsc.ScalarType, "A", [entries.data.shape]), 0 * diagonal)
    places = (numpy.append(entries.row, diagonal), numpy.append(entries.col, diagonal))
    rows = scipy.sparse.coo_matrix((values, places), shape=entries.shape).tocsr()
    rows.sort_indices()
    if rows.nnz > numpy.iinfo(petsc.IntType).max:
        raise ValueError(f"A has {rows.nnz} entries, which needs a petsc4py with 64-bit indices")
    csr = (rows.indptr.astype(petsc.IntType), rows.indices.astype(petsc.IntType), rows.data.astype(petsc.ScalarType))
    return petsc.Mat().createAIJ(rows.shape, csr=csr, comm=petsc.COMM_SELF)


def solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: str | None = None,
    callback: Callable[[float], object] | None = None,
    options: Mapping[str, object] | None = None,
) -> tuple[NDArray[Any], int]:
    """Solves A x = b with SWI, on this process alone, until |b - A x| <= max(rtol |b|, atol).

    A is a SciPy sparse matrix or a dense array, and x0 a guess. maxiter bounds the steps; the default is 10000.
    M names a PETSc preconditioner, such as "jacobi", "ilu" or "gamg"; by default there is none. callback gets |r| / |b|
    after each step. options are PETSc's, such as {"pc_factor_levels": 2}, and overrule the other arguments.

    Gives x and info, as scipy.sparse.linalg.gmres does: 0 for success, the number of steps if they ran out, and
    otherwise PETSc's negative KSPConvergedReason, with a warning that names it.
    """
    import numpy
    import scipy.sparse
    from petsc4py import PETSc

    if not (scipy.sparse.issparse(A) or isinstance(A, numpy.ndarray | list)):
        raise TypeError(f"A must be a SciPy sparse matrix or an array, not {type(A).__name__}")
    if not isinstance(M, str | None):
        raise TypeError('M must be the name of a PETSc preconditioner, such as "ilu"')
    if maxiter is not None and maxiter < 1:
        raise ValueError(f"maxiter is {maxiter}, but must be at least 1")
    entries = scipy.sparse.coo_matrix(A)
    n = entries.shape[0]
    if entries.shape != (n, n):
        raise ValueError(f"A has the shape {entries.shape}, which is not square")
    rhs = checked(b, PETSc.ScalarType, "b", [(n,), (n, 1)])
    x = checked(numpy.zeros(n) if x0 is None else x0, PETSc.ScalarType, "x0", [(n,), (n, 1)])
    size = float(numpy.linalg.norm(rhs))

    with own_options(PETSc, options or {}) as prefix, contextlib.ExitStack() as stack:
        matrix = to_petsc(PETSc, entries)
        stack.callback(matrix.destroy)
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        stack.callback(ksp.destroy)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(matrix)
        ksp.setType("swi")
        try:
            ksp.getPC().setType(M or "none")
        except PETSc.Error as error:
            raise ValueError(f'this PETSc has no preconditioner "{M}"; try "jacobi", "ilu" or "gamg"') from error
        ksp.setTolerances(rtol=rtol, atol=atol, max_it=maxiter)
        ksp.setInitialGuessNonzero(x0 is not None and bool(rhs.any()))
        if callback:
            ksp.setMonitor(lambda _, step, norm: step and callback(norm / (size or 1)))
        ksp.setFromOptions()
        ksp.solve(*(PETSc.Vec().createWithArray(array, comm=PETSc.COMM_SELF) for array in (rhs, x)))
        reason, steps = int(ksp.getConvergedReason()), int(ksp.getIterationNumber())

    names = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")}
    info = 0 if reason > 0 else max(steps, 1) if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT else reason
    if info < 0:
        warnings.warn(f"the solve failed with {names.get(reason, reason)}", RuntimeWarning, stacklevel=2)
    real = not any(numpy.iscomplexobj(part) for part in (entries.data, b, 0 if x0 is None else x0))
    return (numpy.ascontiguousarray(x.real) if real else x), info
