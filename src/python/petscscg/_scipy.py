"""A stand-in for scipy.sparse.linalg.gmres."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from ._system import System

PREFIXES = (f"petscscg{number}_" for number in itertools.count())
MOST_STEPS = 10000
CYCLE = 20  # steps, as in SciPy
HINTS = {
    "_PC": 'for a zero pivot, try options={"pc_factor_shift_type": "nonzero"}',
    "BREAKDOWN": 'if rounding is the cause, loosen rtol, or accept x with options={"ksp_swi_accept_floor": True}',
}


@contextlib.contextmanager
def own_options(petsc: Any, ours: Mapping[str, object], theirs: Mapping[str, object]) -> Iterator[str]:
    """Puts options into PETSc's database for a while, under a prefix of their own. Warns of the user's unread ones."""
    prefix = next(PREFIXES)
    database = petsc.Options(prefix)
    given = {name.lstrip("-"): value for name, value in theirs.items()}
    names = {**ours, **given}
    try:
        for name, value in names.items():
            database[name] = value
        yield prefix
        for name in given:
            used = ctypes.c_int(0)  # older petsc4py has no call for this
            ctypes.CDLL(petsc.__file__).PetscOptionsUsed(None, f"{prefix}{name}".encode(), ctypes.byref(used))
            if not used.value:
                warnings.warn(f"the option {name} had no effect; is it misspelt?", RuntimeWarning, stacklevel=4)
    finally:
        for name in names:
            del database[name]


def count(name: str, value: int | None, least: int) -> int | None:
    if value is not None and value < least:
        raise ValueError(f"{name} is {value}, but must be at least {least}")
    return None if value is None else operator.index(int(value))


def method_options(method: str, window: int | None, restart: int | None) -> dict[str, object]:
    if method not in ("swi", "scg"):
        raise ValueError(f'method is {method!r}, but must be "swi" or "scg"')
    if method == "scg" and window is not None:
        raise ValueError('"scg" has no window; give it a restart, or take method="swi"')
    bound = "ksp_scg_restart" if method == "scg" else "ksp_swi_max_window"
    options = {"ksp_type": method, "ksp_swi_window": count("window", window, 0), bound: restart}
    return {name: value for name, value in options.items() if value is not None}


def solve_column(
    system: System, ksp: Any, b: NDArray[Any], x: NDArray[Any], report: Callable[[int, float], object] | None
) -> tuple[NDArray[Any], int, int]:
    """Gives x, PETSc's reason and the steps. After a failure that leaves no finite x, the guess comes back."""
    import numpy

    size = float(numpy.linalg.norm(b)) or 1

    def monitor(_: Any, step: int, norm: float) -> None:
        if step and report and not system.guard(lambda: report(step, norm / size)):
            ksp.setTolerances(max_it=1)

    if report:
        ksp.setMonitor(monitor)
    ksp.setInitialGuessNonzero(bool(x.any() and b.any()))
    with system.vector(b) as rhs, system.vector(x) as solution:
        ksp.solve(rhs, solution)
        found = system.array(solution)
    system.raise_failure()
    return found if numpy.isfinite(found).all() else x, int(ksp.getConvergedReason()), int(ksp.getIterationNumber())


def solve(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    tol: float | None = None,
    restart: int | None = None,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callable[[Any], object] | None = None,
    restrt: int | None = None,
    atol: float | str | None = 0.0,
    callback_type: str | None = None,
    *,
    rtol: float | None = None,
    method: str = "swi",
    window: int | None = None,
    options: Mapping[str, object] | None = None,
) -> tuple[NDArray[Any], int]:
    """Solves A x = b on this process alone, until |b - A x| <= max(rtol |b|, atol). rtol, or tol, is 1e-5 by default.

    A is anything that aslinearoperator takes. So is M, which approximates its inverse; or M names a PETSc
    preconditioner, such as "jacobi", "ilu" or "gamg". b may have several columns. x0 is a guess, or "Mb".

    method is "swi" or "scg". window asks for the paper's SWI with that many directions, and restart bounds those of any
    other. options are PETSc's, such as {"pc_factor_levels": 2}, and overrule the other arguments.

    callback gets |r| / |b| after each step; with callback_type="x", it gets x after each cycle of `restart` steps, by
    default 20, and at the end. maxiter counts such cycles, as in SciPy, if restart is given with no callback, or if
    callback_type is "x" or "pr_norm". Otherwise it counts steps. By default there are at most 10000 steps.

    Gives x and info, as scipy.sparse.linalg.gmres does: 0 for success, the steps or cycles if they ran out, and
    otherwise PETSc's negative KSPConvergedReason, with a warning that names it. Of several columns it tells the worst.
    """
    import numpy
    from petsc4py import PETSc

    from ._system import System

    if (tol is not None and rtol is not None) or (restart is not None and restrt is not None):
        raise ValueError("give only one of rtol and tol, and of restart and restrt")
    if callback_type not in (None, "legacy", "pr_norm", "x"):
        raise ValueError(f'callback_type is {callback_type!r}, but must be "x", "pr_norm" or "legacy"')
    relative = next(float(value) for value in (rtol, tol, 1e-5) if value is not None)
    absolute = 0.0 if atol is None or atol == "legacy" else float(atol)
    if not (relative >= 0 and absolute >= 0):
        raise ValueError(f"rtol and atol are {relative} and {absolute}, but neither may be negative")
    restart, maxiter = count("restart", restrt if restart is None else restart, 1), count("maxiter", maxiter, 1)
    cycle = restart or CYCLE
    unit = cycle if callback_type in ("x", "pr_norm") or (restart and not callback and not callback_type) else 1
    huge = float(numpy.finfo(PETSc.RealType).max) / 4
    most = min(maxiter * unit, 2**31 - 1) if maxiter else MOST_STEPS

    system = System(PETSc, A, M, b, x0)
    settings = method_options(method, window, restart) | {"ksp_swi_recycle": len(system.b) > 1}
    reasons = PETSc.KSP.ConvergedReason
    columns, infos = [], [0]
    with own_options(PETSc, settings, options or {}) as prefix, system.solver(prefix) as ksp:

        def report(step: int, norm: float) -> None:
            if callback and callback_type != "x":
                callback(norm)
            elif callback and step % cycle == 0:
                callback(system.iterate(ksp))

        for rhs, guess in zip(system.b, system.guesses, strict=True):
            # PETSc takes no relative tolerance of 1 or more, and would give up on a guess that is far off.
            bound = max(absolute, relative * float(numpy.linalg.norm(rhs)) if relative >= 1 and rhs.any() else 0)
            ksp.monitorCancel()
            ksp.setTolerances(rtol=relative if relative < 1 else 0, atol=min(bound, huge), divtol=huge, max_it=most)
            ksp.setFromOptions()
            start = system.precondition(ksp, rhs) if guess is None else guess
            x, reason, steps = solve_column(system, ksp, rhs, start, report if callback else None)
            if callback and callback_type == "x" and steps % cycle:
                callback(x.copy())
            columns.append(x)
            infos.append(
                0 if reason > 0 else max(-(-steps // unit), 1) if reason == reasons.DIVERGED_MAX_IT else reason
            )

    info = min(infos) or max(infos)
    if info < 0:
        name = next((name for name, value in vars(reasons).items() if value == info), info)
        hint = next((f"; {hint}" for word, hint in HINTS.items() if word in str(name)), "")
        warnings.warn(f"the solve failed with {name}{hint}", RuntimeWarning, stacklevel=2)
    return (columns[0] if len(columns) == 1 else numpy.stack(columns, axis=1)), info
