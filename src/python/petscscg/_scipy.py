"""A stand-in for scipy.sparse.linalg.gmres."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import operator
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from . import _process

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from ._system import System

PREFIXES = (f"petscscg{number}_" for number in itertools.count())
MOST_STEPS = 10000  # by default, where SciPy would take fewer
ROUNDS = 4  # of a solver whose own norm keeps passing while the residual does not
CYCLE = 20  # steps, as in SciPy
DIRECT = ("preonly", "none")  # PETSc's two names for applying M once, which takes no guess
HINTS = {
    "_PC": 'for a zero pivot, try options={"pc_factor_shift_type": "nonzero"}',
    "BREAKDOWN": 'if rounding is the cause, loosen rtol, or accept x with options={"ksp_swi_accept_floor": True}',
}


@contextlib.contextmanager
def own_options(petsc: Any, ours: Mapping[str, object], theirs: Mapping[str, object]) -> Iterator[str]:
    """Puts options into PETSc's database for a while, under a prefix of their own. Warns of the user's unread ones."""
    prefix = next(PREFIXES)
    database = petsc.Options(prefix)
    names = {**ours, **theirs}
    try:
        for name, value in names.items():
            database[name] = value
        yield prefix
        for name in theirs:
            used = ctypes.c_int(0)  # older petsc4py has no call for this
            ctypes.CDLL(petsc.__file__).PetscOptionsUsed(None, f"{prefix}{name}".encode(), ctypes.byref(used))
            if not used.value:
                warnings.warn(f"the option {name} had no effect; is it misspelt?", RuntimeWarning, stacklevel=5)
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


def allow_signals(*_: object) -> None:
    """A monitor. Python handles signals only while it runs code of its own."""


def attempt(system: System, ksp: Any, b: NDArray[Any], x: NDArray[Any]) -> tuple[NDArray[Any], int, int]:
    """Gives x, PETSc's reason and the steps. After a failure that leaves no finite x, the guess comes back."""
    import numpy

    ksp.setInitialGuessNonzero(bool(x.any() and b.any()) and ksp.getType() not in DIRECT)
    with system.vector(b, system.phase) as rhs, system.vector(x) as solution:
        try:
            ksp.solve(rhs, solution)
        except BaseException as error:  # a signal's handler may raise as a callback starts, before any guard
            wrapped = error.__cause__ if isinstance(error, system.petsc.Error) else None  # by newer petsc4py
            traceback.clear_frames((wrapped or error).__traceback__)  # they hold what PETSc lent; see System.guard()
            if wrapped:
                raise wrapped from None
            raise
        found = system.array(solution)
    system.raise_failure()
    return found if numpy.isfinite(found).all() else x, int(ksp.getConvergedReason()), int(ksp.getIterationNumber())


def solve_column(
    system: System, ksp: Any, b: NDArray[Any], x: NDArray[Any], waived: bool
) -> tuple[NDArray[Any], int, int, str]:
    """As attempt(), but a success is held to the user's own A. The last result tells of one that was overruled.

    A preconditioner or an option may have the solver test another norm. It then goes on, until that norm has fallen by
    twice what the residual lacks.
    """
    from ._system import norm_of

    reasons = system.petsc.KSP.ConvergedReason
    rtol, atol, _, most = ksp.getTolerances()
    size = norm_of(b)
    bound = max(rtol * size, atol)
    x, reason, steps = attempt(system, ksp, b, x)
    if reason < 0 or system.trusted or (waived and reason == reasons.CONVERGED_HAPPY_BREAKDOWN):
        return x, reason, steps, ""
    tested, residual = ksp.getResidualNorm(), system.residual(b, x)
    rounds, last, aim = [(residual, tested, x)], reason, bound
    for _ in range(0 if ksp.getType() in DIRECT else ROUNDS):
        if not (residual > bound and last > 0 and steps < most):
            break
        aim = (tested or aim) * bound / residual / 2  # ibcgs, for one, leaves its norm at 0
        ksp.setTolerances(rtol=0, atol=aim, max_it=most - steps)
        x, last, more = attempt(system, ksp, b, x)
        steps += more
        tested, residual = ksp.getResidualNorm(), system.residual(b, x)
        rounds.append((residual, tested, x))
    residual, tested, x = min(rounds, key=operator.itemgetter(0))  # the residual may rise while the other norm falls
    if residual <= bound:
        return x, reason, steps, ""
    figures = f"its own norm ended at {tested:.1e}, but |b - A x| is {residual:.1e}, above {bound:.1e}"
    return x, reasons.DIVERGED_MAX_IT if steps >= most else reasons.DIVERGED_BREAKDOWN, steps, figures


@_process.taking_turns()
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

    callback gets |r| / |b| after each direction; with callback_type="x", it gets x after each cycle of `restart` steps,
    by default 20, and at the end. maxiter counts such cycles, as in SciPy, or steps if there is a callback of the
    legacy type. It is by default 10 times the unknowns, or enough for 10000 steps.

    Gives x and info, as scipy.sparse.linalg.gmres does: 0 for success, the steps or cycles if they ran out, and
    otherwise PETSc's negative KSPConvergedReason, with a warning that names it. Of several columns it tells the worst.
    """
    import numpy

    from ._arguments import has_entries
    from ._system import System, norm_of

    PETSc = _process.petsc()

    if (tol is not None and rtol is not None) or (restart is not None and restrt is not None):
        raise ValueError("give only one of rtol and tol, and of restart and restrt")
    if callback_type not in (None, "legacy", "pr_norm", "x"):
        raise ValueError(f'callback_type is {callback_type!r}, but must be "x", "pr_norm" or "legacy"')
    given: dict[str, Any] = {name.lstrip("-"): value for name, value in (options or {}).items()}
    rtol, atol = given.pop("ksp_rtol", rtol), given.pop("ksp_atol", atol)  # x is held to them whoever reads them
    relative = next(float(value) for value in (rtol, tol, 1e-5) if value is not None)
    absolute = 0.0 if atol is None or atol == "legacy" else float(atol)
    if not (relative >= 0 and absolute >= 0):
        raise ValueError(f"rtol and atol are {relative} and {absolute}, but neither may be negative")
    restart, maxiter = count("restart", restrt if restart is None else restart, 1), count("maxiter", maxiter, 1)
    M = str(given.pop("pc_type")) if "pc_type" in given and has_entries(A) else M  # it decides the form that A needs
    system = System(PETSc, A, M, b, x0, given)
    cycle = restart or CYCLE
    unit = 1 if callback is not None and callback_type in (None, "legacy") else cycle
    huge = float(numpy.finfo(PETSc.RealType).max) / 4
    default = max(10 * system.size * min(unit, system.size), MOST_STEPS)
    most = min(maxiter * unit if maxiter else default, 2**31 - 1)
    restart = restart and min(restart, max(system.size, MOST_STEPS))  # as PETSc's integers can hold it

    settings = method_options(method, window, restart) | {"ksp_swi_recycle": len(system.b) > 1}
    settings |= {f"ksp_{method}_accept_floor": False}  # SciPy's callers test the plain norm
    if system.calls_python and system.doubled:  # it takes twice SciPy's products already, and a polynomial more
        settings |= {"ksp_swi_degree": 1}
    waived = any("accept_floor" in name for name in given)
    reasons = PETSc.KSP.ConvergedReason
    columns, infos, overruled, shown = [], [0], "", 0
    with own_options(PETSc, settings, given) as prefix, system.solver(prefix) as ksp:

        def report(step: int, norm: float) -> None:
            nonlocal shown
            if callback is not None and callback_type != "x":
                callback(numpy.float64(norm / (size or 1)))
            elif callback is not None and step // cycle != shown // cycle:  # a direction may count as several steps
                shown = step
                callback(scale * system.iterate(ksp))

        def monitor(caller: Any, step: int, norm: float) -> None:
            if step and not system.guard(lambda: report(step, norm), caller):
                ksp.setTolerances(max_it=1)

        for column in zip(system.b, system.guesses, strict=True):
            rhs, guess, scale = system.in_range(*column)
            size, shown = norm_of(rhs), 0
            # PETSc takes no relative tolerance of 1 or more, and would give up on a guess that is far off.
            bound = max(absolute / scale, relative * size if relative >= 1 and size else 0)
            ksp.monitorCancel()
            ksp.setTolerances(rtol=relative if relative < 1 else 0, atol=min(bound, huge), divtol=huge, max_it=most)
            ksp.setFromOptions()
            if callback is not None or not system.calls_python:
                ksp.setMonitor(monitor if callback is not None else allow_signals)
            start = system.precondition(ksp, rhs) if guess is None else guess
            x, reason, steps, figures = solve_column(system, ksp, rhs, start, waived)
            overruled = overruled or figures
            with numpy.errstate(all="ignore"):
                columns.append(scale * x)
                if scale != 1 and not norm_of(columns[-1] / scale - x) <= numpy.finfo(float).eps * norm_of(x):
                    columns[-1] = numpy.zeros_like(x)
                    reason, overruled = reasons.DIVERGED_NANORINF, "x is beyond a float's range"
            if callback is not None and callback_type == "x" and steps != shown:
                callback(columns[-1].copy())
            infos.append(
                0 if reason > 0 else max(-(-steps // unit), 1) if reason == reasons.DIVERGED_MAX_IT else reason
            )

    info = min(infos) or max(infos)
    if info < 0:
        name = next((name for name, value in vars(reasons).items() if value == info), info)
        hint = next((f"; {hint}" for word, hint in HINTS.items() if word in str(name)), "")
        hint = f"; {overruled}" if overruled else hint
        warnings.warn(f"the solve failed with {name}{hint}", RuntimeWarning, stacklevel=3)
    return (columns[0] if len(columns) == 1 else numpy.stack(columns, axis=1)), info
