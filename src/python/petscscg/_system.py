"""A user's A, M, b and x0, checked, and as PETSc objects.

A complex system on a real PETSc becomes a real one of twice the size, with the two parts of each unknown side by side.
Its eigenvalues are then A M's and their conjugates, so it is first turned by the phase that makes their mean real.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

Array = NDArray[Any]
BY_BLOCKS = ("none", "jacobi", "pbjacobi", "ilu", "lu")  # the preconditioners that take any BAIJ matrix


def norm_of(values: Array) -> float:
    """Its squares neither overflow nor vanish."""
    return float(scipy.linalg.norm(values, check_finite=False))


def finite(values: Any, name: str) -> Array:
    array = numpy.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
    array = array.astype(complex if numpy.iscomplexobj(array) else float, copy=False)
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has entries that are not finite")
    return array


def as_operator(values: Any, name: str) -> Any:
    try:
        return aslinearoperator(numpy.array(values) if isinstance(values, list) else values)
    except TypeError:
        kinds = "a SciPy sparse matrix, an array or a LinearOperator"
        raise TypeError(f"{name} must be {kinds}, not {type(values).__name__}") from None


def diagonal_of(M: Any) -> Array | None:
    """That of a real sparse matrix which has nothing else, if its inverse is finite too."""
    if not scipy.sparse.issparse(M) or numpy.iscomplexobj(M):
        return None
    diagonal: Array = M.diagonal().astype(float)
    invertible = (numpy.isfinite(diagonal) & (abs(diagonal) >= numpy.finfo(numpy.float32).tiny)).all()
    return diagonal if invertible and M.count_nonzero() == len(diagonal) else None


class Shell:
    """The context of a Python matrix or preconditioner. PETSc gets NaN in place of an exception, and ends cleanly."""

    def __init__(self, system: "System", operator: Any, name: str) -> None:
        self.system, self.operator, self.name = system, operator, name
        self.narrow = False

    def matvec(self, x: Array) -> Any:
        """An operator in single precision gets vectors of its own type once it has refused others."""
        if not self.narrow:
            try:
                return self.operator.matvec(x)
            except TypeError:
                if self.operator.dtype not in (numpy.float32, numpy.complex64):
                    raise
                self.narrow = True
        unit = abs(x).max(initial=0) or 1
        y = numpy.asarray(self.operator.matvec((x / unit).astype(self.operator.dtype)))
        return unit * y.astype(numpy.promote_types(y.dtype, x.dtype))

    def product(self, x: Array) -> Array:
        """A real operator, such as a real spilu, may refuse complex vectors."""
        if numpy.iscomplexobj(x) and not numpy.issubdtype(self.operator.dtype, numpy.complexfloating):
            return self.product(x.real.copy()) + (1j * self.product(x.imag.copy()) if x.imag.any() else 0j)
        y = numpy.asarray(self.matvec(x))
        if numpy.iscomplexobj(y) and not self.system.complex:
            raise TypeError(f"{self.name} has the dtype {self.operator.dtype}, but gave a complex vector")
        return y

    def mult(self, caller: Any, x: Any, y: Any) -> None:
        system = self.system
        phase = system.phase if self.name == "A" else 1
        if not system.guard(
            lambda: y.setArray(system.inward(self.product(system.outward(x.array_r)), phase)), caller, x
        ):
            y.setArray(numpy.full(y.getLocalSize(), numpy.nan))
            y.destroy()

    apply = mult


class System:
    def __init__(self, petsc: Any, A: Any, M: Any, b: Any, x0: Any, plain: bool) -> None:
        """It is plain if no options of the user's can change the solver or the preconditioner."""
        self.petsc = petsc
        self.failure: BaseException | None = None
        self.assembled = scipy.sparse.issparse(A) or isinstance(A, numpy.ndarray | list)
        self.trusted = plain and not self.assembled  # the solver's own check is then the one with the user's A
        if not self.assembled:
            self.A = as_operator(A, "A")
        else:
            self.A = A if scipy.sparse.issparse(A) else finite(numpy.atleast_2d(A), "A")
        n = self.A.shape[0]
        if self.A.shape != (n, n):
            raise ValueError(f"A has the shape {self.A.shape}, which is not square")
        if M is None and hasattr(A, "psolve"):
            M = LinearOperator((n, n), A.psolve, dtype=self.A.dtype)
        self.M = (M or "none") if isinstance(M, str | None) else as_operator(M, "M")
        if not isinstance(self.M, str) and self.M.shape != (n, n):
            raise ValueError(f"M has the shape {self.M.shape}, but the matrix needs {(n, n)}")
        self.diagonal = diagonal_of(M) if plain else None
        self.factored = not plain or (isinstance(self.M, str) and self.M not in ("none", "jacobi"))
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
        self.phase = self.turning() if self.doubled else 1

    def product(self, x: Array) -> Any:
        return self.A @ x if self.assembled else Shell(self, self.A, "A").product(x)

    def turning(self) -> complex:
        """From Hutchinson's estimate of the trace, which takes one product."""
        signs = numpy.random.default_rng(0).choice([-1 + 0j, 1 + 0j], self.A.shape[0])
        direction = signs if isinstance(self.M, str) else Shell(self, self.M, "M").product(signs.copy())
        with numpy.errstate(all="ignore"):
            trace = complex(numpy.vdot(signs, self.product(direction.copy())))
        return trace.conjugate() / abs(trace) if 0 < abs(trace) < numpy.inf else 1

    def guard(self, action: Callable[[], object], *lent: Any) -> bool:
        """Runs the user's code unless some has failed already, and keeps its exception until PETSc has returned.

        That exception holds on to the callers' frames. So it drops their references to what PETSc has lent them, since
        petsc4py never frees an object whose last reference goes with Python's garbage.
        """
        if self.failure is None:
            try:
                action()
            except BaseException as error:
                self.failure = error
        for reference in lent if self.failure is not None else ():
            reference.destroy()
        return self.failure is None

    def raise_failure(self) -> None:
        try:
            if self.failure is not None:
                raise self.failure
        finally:
            self.failure = None

    def in_range(self, b: Array, guess: Array | None) -> tuple[Array, Array | None, float]:
        """PETSc squares b. One that is too small or too large for that is divided by a power of 2, which comes last."""
        limit, size = float(numpy.finfo(self.dtype).max) ** (1 / 3), float(abs(b).max(initial=0))
        if size == 0 or 1 / limit < size < limit:
            return b, guess, 1
        scale = 2.0 ** max(int(numpy.log2(size)) - 1, -1000)
        if guess is not None:
            guess = guess / scale if float(abs(guess).max()) / limit < scale else numpy.zeros_like(guess)
        return b / scale, guess, scale

    def residual(self, b: Array, x: Array) -> float:
        return norm_of(b - self.product(x))

    def inward(self, values: Array, phase: complex = 1) -> Array:
        copy: Array = numpy.multiply(values, phase, dtype=self.dtype).ravel().view(self.petsc.ScalarType)
        return copy

    def outward(self, values: Array) -> Array:
        return numpy.array(values).view(self.dtype)

    def array(self, vector: Any) -> Array:
        values = self.outward(vector.array_r)
        return values if self.complex else numpy.ascontiguousarray(values.real)

    @contextlib.contextmanager
    def vector(self, values: Array, phase: complex = 1) -> Iterator[Any]:
        vector = self.petsc.Vec().createWithArray(self.inward(values, phase), comm=self.petsc.COMM_SELF)
        try:
            yield vector
        finally:
            vector.destroy()

    def iterate(self, ksp: Any) -> Array:
        with self.vector(0 * self.b[0]) as x:
            return self.array(ksp.buildSolution(x))

    def precondition(self, ksp: Any, b: Array) -> Array:
        made_of_A = isinstance(self.M, str) and self.M != "none"
        with self.vector(b, self.phase if made_of_A else 1) as x, self.vector(b) as y:
            pc = ksp.getPC()
            pc.apply(x, y)
            pc.destroy()
            self.raise_failure()
            found = self.array(y)
        return found if numpy.isfinite(found).all() else numpy.zeros_like(found)

    def aij(self, starts: Array, columns: Array, values: Array, block: int = 1) -> Any:
        petsc, count = self.petsc, int(starts[-1])
        if count > numpy.iinfo(petsc.IntType).max:
            raise ValueError(f"A has {count} entries, which needs a petsc4py with 64-bit indices")
        values = finite(values[:count], "A").astype(petsc.ScalarType, copy=False)
        indices = (part.astype(petsc.IntType, copy=False) for part in (starts, columns[:count]))
        return petsc.Mat().createAIJ((self.size, self.size), bsize=block, csr=(*indices, values), comm=petsc.COMM_SELF)

    def dense(self) -> Any:
        """It shares the user's array. PETSc stores by columns, so one that is stored by rows is its transpose."""
        petsc, turned = self.petsc, not self.A.flags.f_contiguous
        values = numpy.require(self.A.T if turned else self.A, petsc.ScalarType, ["F", "A", "W"])
        stored = petsc.Mat().createDense(self.A.shape, array=values, comm=petsc.COMM_SELF)
        if not turned:
            return stored
        matrix = petsc.Mat().createTranspose(stored)
        stored.destroy()
        return matrix

    def completed(self) -> Any:
        """Every diagonal entry is stored, since factorizations need that."""
        entries, diagonal = scipy.sparse.coo_matrix(self.A), numpy.arange(self.A.shape[0])
        i, j = numpy.append(entries.row, diagonal), numpy.append(entries.col, diagonal)
        values = numpy.append(self.phase * finite(entries.data, "A"), 0 * diagonal)
        if self.doubled:
            i, j = (2 * i[:, None] + [0, 0, 1, 1]).ravel(), (2 * j[:, None] + [0, 1, 0, 1]).ravel()
            values = numpy.stack([values.real, -values.imag, values.imag, values.real], axis=1).ravel()
        rows = scipy.sparse.coo_matrix((values, (i, j)), shape=(self.size, self.size)).tocsr()
        rows.sort_indices()
        return rows

    def matrix(self) -> Any:
        petsc, shape = self.petsc, (self.size, self.size)
        if not self.assembled:
            return petsc.Mat().createPython(shape, Shell(self, self.A, "A"), comm=petsc.COMM_SELF).setUp()
        form, ready = getattr(self.A, "format", "dense"), not self.doubled and not self.factored
        if ready and form == "dense" and self.size:
            return self.dense()
        if ready and form == "csr" and self.A.has_canonical_format:
            return self.aij(self.A.indptr, self.A.indices, self.A.data)
        square = form == "bsr" and len(set(self.A.blocksize)) == 1 and self.M in BY_BLOCKS
        block = self.A.blocksize[0] if square else 1
        rows = self.completed()
        matrix = self.aij(rows.indptr, rows.indices, rows.data, block * (1 + self.doubled))
        # Pivots of 2 x 2 make these the complex factorizations.
        return matrix.convert("seqbaij") if block > 1 or (self.doubled and self.M in ("ilu", "lu")) else matrix

    @contextlib.contextmanager
    def solver(self, prefix: str) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            matrix = self.matrix()
            stack.callback(matrix.destroy)
            ksp = self.petsc.KSP().create(self.petsc.COMM_SELF)
            stack.callback(ksp.destroy)
            ksp.setOptionsPrefix(prefix)
            ksp.setOperators(matrix)
            if self.diagonal is not None:  # as Jacobi's for its inverse, it can be packed
                places = numpy.arange(self.size + 1)
                inverse = self.aij(places, places[:-1], numpy.repeat(1 / self.diagonal, 1 + self.doubled))
                stack.callback(inverse.destroy)
                ksp.setOperators(matrix, inverse)
            if not self.assembled:  # to look for hidden rows would take products that SciPy does not take
                ksp.setPCSide(self.petsc.PC.Side.RIGHT)
            pc = ksp.getPC()
            stack.callback(pc.destroy)
            if self.diagonal is not None:
                pc.setType("jacobi")
            elif isinstance(self.M, str):
                try:
                    pc.setType("pbjacobi" if self.doubled and self.M == "jacobi" else self.M)
                except self.petsc.Error as error:
                    names = '"jacobi", "ilu" or "gamg"'
                    raise ValueError(f'this PETSc has no preconditioner "{self.M}"; try {names}') from error
            else:
                pc.setType("python")
                pc.setPythonContext(Shell(self, self.M, "M"))
            yield ksp
