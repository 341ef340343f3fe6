"""A user's A, M, b and x0, checked, and as PETSc objects.

A complex system on a real PETSc becomes a real one of twice the size, with the two parts of each unknown side by side.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

Array = NDArray[Any]


def finite(values: Any, name: str) -> Array:
    array = numpy.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
    array = array.astype(complex if numpy.iscomplexobj(array) else float)
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has entries that are not finite")
    return array


def as_operator(values: Any, name: str) -> Any:
    try:
        return aslinearoperator(numpy.array(values) if isinstance(values, list) else values)
    except TypeError:
        kinds = "a SciPy sparse matrix, an array or a LinearOperator"
        raise TypeError(f"{name} must be {kinds}, not {type(values).__name__}") from None


class Shell:
    """The context of a Python matrix or preconditioner. PETSc gets NaN in place of an exception, and ends cleanly."""

    def __init__(self, system: "System", operator: Any, name: str) -> None:
        self.system, self.operator, self.name = system, operator, name

    def product(self, x: Array) -> Array:
        """A real operator, such as a real spilu, may refuse complex vectors."""
        if numpy.iscomplexobj(x) and not numpy.issubdtype(self.operator.dtype, numpy.complexfloating):
            return self.product(x.real.copy()) + (1j * self.product(x.imag.copy()) if x.imag.any() else 0j)
        y = numpy.asarray(self.operator.matvec(x))
        if numpy.iscomplexobj(y) and not self.system.complex:
            raise TypeError(f"{self.name} has the dtype {self.operator.dtype}, but gave a complex vector")
        return y

    def mult(self, _: Any, x: Any, y: Any) -> None:
        system = self.system
        if not system.guard(lambda: y.setArray(system.inward(self.product(system.outward(x.array_r))))):
            y.setArray(numpy.full(y.getLocalSize(), numpy.nan))

    apply = mult


class System:
    def __init__(self, petsc: Any, A: Any, M: Any, b: Any, x0: Any) -> None:
        self.petsc = petsc
        self.failure: BaseException | None = None
        self.assembled = scipy.sparse.issparse(A) or isinstance(A, numpy.ndarray | list)
        self.A = scipy.sparse.coo_matrix(A) if self.assembled else as_operator(A, "A")
        n = self.A.shape[0]
        if self.A.shape != (n, n):
            raise ValueError(f"A has the shape {self.A.shape}, which is not square")
        if M is None and hasattr(A, "psolve"):
            M = LinearOperator((n, n), A.psolve, dtype=self.A.dtype)
        self.M = (M or "none") if isinstance(M, str | None) else as_operator(M, "M")
        if not isinstance(self.M, str) and self.M.shape != (n, n):
            raise ValueError(f"M has the shape {self.M.shape}, but the matrix needs {(n, n)}")
        if isinstance(self.M, str) and self.M != "none" and not self.assembled:
            raise ValueError(f'M="{M}" needs the entries of A. With a LinearOperator, give M as an operator too')

        rhs = finite(b, "b")
        if rhs.shape[:1] != (n,) or rhs.ndim > 2 or 0 in rhs.shape[1:]:
            raise ValueError(f"b has the shape {rhs.shape}, but the matrix needs {(n,)}, or {n} rows")
        rhs = rhs if rhs.ndim == 2 else rhs[:, None]
        if isinstance(x0, str) and x0 != "Mb":
            raise ValueError(f'x0 is "{x0}", but must be a vector or "Mb"')
        guess = numpy.zeros(n) if x0 is None or isinstance(x0, str) else finite(x0, "x0")
        if guess.shape not in ((n,), (n, 1), rhs.shape):
            raise ValueError(f"x0 has the shape {guess.shape}, but the matrix needs {(n,)}")
        guess = numpy.broadcast_to(guess if guess.ndim == 2 else guess[:, None], rhs.shape)

        parts = (self.A, rhs, guess) if isinstance(self.M, str) else (self.A, rhs, guess, self.M)
        self.complex = any(numpy.issubdtype(part.dtype, numpy.complexfloating) for part in parts)
        self.doubled = self.complex and not numpy.issubdtype(petsc.ScalarType, numpy.complexfloating)
        self.dtype = numpy.result_type(petsc.ScalarType, numpy.complex64 if self.complex else numpy.float32)
        self.size = 2 * n if self.doubled else n
        self.b = list(rhs.T)
        self.guesses = [None if isinstance(x0, str) else x.astype(complex if self.complex else float) for x in guess.T]

    def guard(self, action: Callable[[], object]) -> bool:
        """Runs the user's code unless some has failed already, and keeps its exception until PETSc has returned."""
        if self.failure is None:
            try:
                action()
            except BaseException as error:
                self.failure = error
        return self.failure is None

    def raise_failure(self) -> None:
        try:
            if self.failure is not None:
                raise self.failure
        finally:
            self.failure = None

    def inward(self, values: Array) -> Array:
        copy: Array = numpy.array(values, dtype=self.dtype).ravel().view(self.petsc.ScalarType)
        return copy

    def outward(self, values: Array) -> Array:
        return numpy.array(values).view(self.dtype)

    def array(self, vector: Any) -> Array:
        values = self.outward(vector.array_r)
        return values if self.complex else numpy.ascontiguousarray(values.real)

    @contextlib.contextmanager
    def vector(self, values: Array) -> Iterator[Any]:
        vector = self.petsc.Vec().createWithArray(self.inward(values), comm=self.petsc.COMM_SELF)
        try:
            yield vector
        finally:
            vector.destroy()

    def iterate(self, ksp: Any) -> Array:
        with self.vector(0 * self.b[0]) as x:
            return self.array(ksp.buildSolution(x))

    def precondition(self, ksp: Any, b: Array) -> Array:
        with self.vector(b) as x, self.vector(b) as y:
            ksp.getPC().apply(x, y)
            self.raise_failure()
            return self.array(y)

    def matrix(self) -> Any:
        """Every diagonal entry is stored, since factorizations need that."""
        petsc, shape = self.petsc, (self.size, self.size)
        if not self.assembled:
            return petsc.Mat().createPython(shape, Shell(self, self.A, "A"), comm=petsc.COMM_SELF).setUp()
        diagonal = numpy.arange(self.A.shape[0])
        i, j = numpy.append(self.A.row, diagonal), numpy.append(self.A.col, diagonal)
        values = numpy.append(finite(self.A.data, "A"), 0 * diagonal)
        if self.doubled:
            i, j = (2 * i[:, None] + [0, 0, 1, 1]).ravel(), (2 * j[:, None] + [0, 1, 0, 1]).ravel()
            values = numpy.stack([values.real, -values.imag, values.imag, values.real], axis=1).ravel()
        rows = scipy.sparse.coo_matrix((values, (i, j)), shape=shape).tocsr()
        rows.sort_indices()
        if rows.nnz > numpy.iinfo(petsc.IntType).max:
            raise ValueError(f"A has {rows.nnz} entries, which needs a petsc4py with 64-bit indices")
        csr = rows.indptr.astype(petsc.IntType), rows.indices.astype(petsc.IntType), rows.data.astype(petsc.ScalarType)
        matrix = petsc.Mat().createAIJ(shape, bsize=1 + self.doubled, csr=csr, comm=petsc.COMM_SELF)
        # Pivots of 2 x 2 make these the complex factorizations.
        return matrix.convert("seqbaij") if self.doubled and self.M in ("ilu", "lu") else matrix

    @contextlib.contextmanager
    def solver(self, prefix: str) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            matrix = self.matrix()
            stack.callback(matrix.destroy)
            ksp = self.petsc.KSP().create(self.petsc.COMM_SELF)
            stack.callback(ksp.destroy)
            ksp.setOptionsPrefix(prefix)
            ksp.setOperators(matrix)
            if not self.assembled:  # to look for hidden rows would take products that SciPy does not take
                ksp.setPCSide(self.petsc.PC.Side.RIGHT)
            pc = ksp.getPC()
            stack.callback(pc.destroy)
            if isinstance(self.M, str):
                try:
                    pc.setType("pbjacobi" if self.doubled and self.M == "jacobi" else self.M)
                except self.petsc.Error as error:
                    names = '"jacobi", "ilu" or "gamg"'
                    raise ValueError(f'this PETSc has no preconditioner "{self.M}"; try {names}') from error
            else:
                pc.setType("python")
                pc.setPythonContext(Shell(self, self.M, "M"))
            yield ksp
