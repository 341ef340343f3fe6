"""A user's system, as PETSc's objects.

A complex system on a real PETSc becomes a real one of twice the size, with the two parts of each unknown side by side.
Its eigenvalues are then A M's and their conjugates, so it is first turned by the phase that makes their mean real.
"""

import contextlib
import math
import re
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy
import scipy.linalg
import scipy.sparse

from ._arguments import Arguments, Array, diagonal_of
from ._matrices import aij, completed, dense

OF_THE_SOLVER = re.compile("ksp_(?!diagonal_scale|view_)")
BY_BLOCKS = ("none", "jacobi", "pbjacobi", "ilu", "lu")  # the preconditioners that take any BAIJ matrix
TIMED_PRODUCTS = 3
FLOPS_A_SECOND = 1e9  # of a sparse product, which is the solver's unit of cost
LEAST_FLOPS = 10  # for each row; the solver takes fewer for a stray count, and the cost for unknown


def norm_of(values: Array) -> float:
    """Its squares neither overflow nor vanish."""
    return float(scipy.linalg.norm(values, check_finite=False))


class Shell:
    """The context of a Python matrix or preconditioner. PETSc gets NaN in place of an exception, and ends cleanly."""

    def __init__(self, system: "System", operator: Any, name: str) -> None:
        self.system, self.operator, self.name = system, operator, name
        self.narrow = False
        self.seconds: list[float] = []
        self.flops = 0.0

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

    def counted_product(self, x: Array) -> Array:
        """The solver prices its steps by PETSc's count of flops, so the time of the first products is counted as those.

        It is rounded to a power of 8, so that the solver's choices seldom differ from run to run.
        """
        start = time.perf_counter()
        y = self.product(x)
        if len(self.seconds) < TIMED_PRODUCTS:
            self.seconds.append(time.perf_counter() - start)
            least = LEAST_FLOPS * x.size * (4 if numpy.iscomplexobj(x) else 1)
            self.flops = max(8.0 ** round(math.log(1 + FLOPS_A_SECOND * min(self.seconds), 8)), least)
        self.system.petsc.Log.logFlops(self.flops)
        return y

    def mult(self, caller: Any, x: Any, y: Any) -> None:
        system = self.system
        phase = system.phase if self.name == "A" else 1
        if not system.guard(
            lambda: y.setArray(system.inward(self.counted_product(system.outward(x.array_r)), phase)), caller, x
        ):
            y.setArray(numpy.full(y.getLocalSize(), numpy.nan))
            y.destroy()

    apply = mult


class System(Arguments):
    def __init__(self, petsc: Any, A: Any, M: Any, b: Any, x0: Any, options: Collection[str]) -> None:
        """Of the user's options, any may change the norm that is tested, and some may need the entries of A."""
        super().__init__(A, M, b, x0)
        self.petsc = petsc
        self.failure: BaseException | None = None
        self.trusted = not options and not self.assembled  # the solver's own check is then the one with the user's A
        plain = all(map(OF_THE_SOLVER.match, options))
        self.shifted = any("shift" in name for name in options)
        self.relaxed = any(name.endswith("_omega") for name in options)
        self.diagonal = diagonal_of(M) if plain else None
        self.calls_python = not self.assembled or not (isinstance(self.M, str) or self.diagonal is not None)
        self.factored = not plain or (isinstance(self.M, str) and self.M not in ("none", "jacobi"))
        self.doubled = self.complex and not numpy.issubdtype(petsc.ScalarType, numpy.complexfloating)
        self.dtype = numpy.result_type(petsc.ScalarType, numpy.complex64 if self.complex else numpy.float32)
        self.size = self.A.shape[0] * (1 + self.doubled)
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

    def matrix(self) -> Any:
        petsc, shape = self.petsc, (self.size, self.size)
        if not self.assembled:
            return petsc.Mat().createPython(shape, Shell(self, self.A, "A"), comm=petsc.COMM_SELF).setUp()
        form, ready = getattr(self.A, "format", "dense"), not self.doubled and not self.factored
        if ready and form == "dense" and self.size:
            return dense(petsc, self.A)
        if ready and form == "csr" and self.A.has_canonical_format:
            return aij(petsc, self.A.indptr, self.A.indices, self.A.data)
        square = form == "bsr" and len(set(self.A.blocksize)) == 1 and self.M in BY_BLOCKS
        block = self.A.blocksize[0] if square else 1
        rows = completed(self.A, self.phase, self.doubled)
        matrix = aij(petsc, rows.indptr, rows.indices, rows.data, block * (1 + self.doubled), not self.relaxed)
        # Pivots of 2 x 2 make these the complex factorizations. PETSc shifts no pivots that are blocks.
        blocks = (block > 1 or (self.doubled and self.M in ("ilu", "lu"))) and not self.shifted
        return matrix.convert("seqbaij") if blocks else matrix

    def jacobi_matrix(self) -> Any:
        """A diagonal whose Jacobi preconditioner is M, where A's own would not be; otherwise None.

        As that of PETSc does, a complex one takes 1 for a zero on the diagonal.
        """
        if self.diagonal is not None:  # in this form it can be packed
            places = numpy.arange(self.size + 1)
            return aij(self.petsc, places, places[:-1], numpy.repeat(1 / self.diagonal, 1 + self.doubled))
        if not (self.doubled and self.M == "jacobi"):
            return None
        diagonal = self.A.diagonal()
        rows = completed(scipy.sparse.diags(numpy.where(diagonal == 0, 1, diagonal)), self.phase, True)
        return aij(self.petsc, rows.indptr, rows.indices, rows.data, 2)

    @contextlib.contextmanager
    def solver(self, prefix: str) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            matrix = self.matrix()
            stack.callback(matrix.destroy)
            ksp = self.petsc.KSP().create(self.petsc.COMM_SELF)
            stack.callback(ksp.destroy)
            ksp.setOptionsPrefix(prefix)
            diagonal = self.jacobi_matrix()
            if diagonal is not None:
                stack.callback(diagonal.destroy)
            ksp.setOperators(matrix, diagonal)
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
