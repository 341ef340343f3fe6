"""A user's A, M, b and x0, checked."""

from typing import Any

import numpy
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

Array = NDArray[Any]


def finite(values: Any, name: str) -> Array:
    array = numpy.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
    array = array.astype(complex if numpy.iscomplexobj(array) else float, copy=False)
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has entries that are not finite")
    return array


def has_entries(A: Any) -> bool:
    return scipy.sparse.issparse(A) or isinstance(A, numpy.ndarray | list)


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


class Arguments:
    """M is an operator or a name. b and the guesses are lists of columns, and a guess of None stands for M b."""

    def __init__(self, A: Any, M: Any, b: Any, x0: Any) -> None:
        self.assembled = has_entries(A)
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
        self.b = list(rhs.T)
        self.guesses = [None if isinstance(x0, str) else x.astype(complex if self.complex else float) for x in guess.T]
