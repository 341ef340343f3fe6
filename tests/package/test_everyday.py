"""Calls as people make them in place of SciPy's gmres."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, spilu
from test_package import flow, relative, run

import petscscg

ONES = np.ones(900)
UNTOUCHED = """
import ctypes, os, numpy as np
def handlers():
    actions = [ctypes.create_string_buffer(1024) for _ in range(32)]
    for number, action in enumerate(actions):
        ctypes.CDLL(None).sigaction(number, None, action)
    return [action.raw[:8] for action in actions]
before = handlers()
import petscscg
petscscg.solve(np.eye(2), np.ones(2))
assert handlers() == before and np.float32(1e-40) * np.float32(2) > 0
reading, writing = os.pipe()
os.close(reading)
try:
    os.write(writing, b"x")
except BrokenPipeError:
    print("raised")
"""
GROWTH = """
import ctypes, petsc4py; petsc4py.init(["", "-malloc_dump"])
import numpy as np, petscscg, scipy.sparse as sp, scipy.sparse.linalg as sla
from petsc4py import PETSc
A = sp.diags([-1.4, 2.0, -0.6], [-1, 0, 1], (5000, 5000))
def held():
    size = ctypes.c_double()
    ctypes.CDLL(PETSc.__file__).PetscMallocGetCurrentUsage(ctypes.byref(size))
    return size.value
def fail(place):
    calls = []
    def function(x):
        calls.append(1)
        return A * x if len(calls) < 3 and place != "callback" else 1 / (len(calls) < 3)
    given = function if place == "callback" else sla.LinearOperator(A.shape, function, dtype=float)
    try:
        petscscg.solve(**{"A": A, "b": np.ones(5000), place: given})
    except ZeroDivisionError:
        return held()
for place in ("A", "M", "callback"):
    sizes = [fail(place) for _ in range(6)]
    print(0 < sizes[-1] < sizes[1] + 8 * 5000)
"""
THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, petscscg, scipy.sparse as sp, scipy.sparse.linalg as sla
def error(n):
    A = sp.diags([-1.4, 2.5, -0.6], [-1, 0, 1], (n, n), format="csr")
    x, info = petscscg.solve(sla.aslinearoperator(A) if n % 2 else A, A @ np.ones(n), rtol=1e-10)
    return info or abs(x - 1).max()
with ThreadPoolExecutor(8) as pool:
    print(max(map(abs, pool.map(error, range(500, 540)))) < 1e-6)
"""
INTERRUPTED = """
import ctypes, signal, petsc4py; petsc4py.init(["", "-malloc_dump"])
import numpy as np, petscscg, scipy.sparse as sp, scipy.sparse.linalg as sla
from petsc4py import PETSc
n = 100000
A = sp.diags([-1, 1.0], [-1, 0], (n, n), format="csr")  # no solver takes fewer than n steps
signal.signal(signal.SIGALRM, signal.default_int_handler)
def interrupt(**keywords):
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        petscscg.solve(**{"A": A, "b": np.ones(n), **keywords})
        return None
    except KeyboardInterrupt:
        pass  # its traceback may hold a callback's vector, until this block ends
    size = ctypes.c_double()
    ctypes.CDLL(PETSc.__file__).PetscMallocGetCurrentUsage(ctypes.byref(size))
    return size.value
petscscg.solve(np.eye(2), np.ones(2))
for keywords in ({}, {"callback": abs}, {"A": sla.aslinearoperator(A)}, {"M": sla.aslinearoperator(sp.eye(n))}):
    sizes = [interrupt(options={"ksp_converged_reason": None}, **keywords) for _ in range(5)]
    print(0 < sizes[-1] < sizes[1] + 8 * n)
print(petscscg.solve(np.eye(2), np.ones(2))[1] == 0)
"""
FORMS = {
    "csr": lambda A: A,
    "bsr": lambda A: A.tobsr((3, 3)),
    "complex": lambda A: (1 + 0.5j) * A,
    "complex bsr": lambda A: ((1 + 0.5j) * A).tobsr((3, 3)),
    "dense": lambda A: A.toarray(),
}


def in_blocks(zeros=0):
    A = sp.kron(flow(10), [[2, 0.3, 0], [0.1, 1, 0.2], [0.1, 0, 1]]).tolil()
    A[:zeros, :zeros] = 0
    return A.tocsr()


def solved(A, b, rtol=1e-8, **keywords):
    x, info = petscscg.solve(A, b, rtol=rtol, **keywords)
    assert info == 0
    assert relative(A, x, b) <= rtol
    return x


def view(tmp_path, A, **keywords):
    solved(A, np.ones(A.shape[0]), options={"ksp_view": f":{tmp_path / 'view'}"}, **keywords)
    return (tmp_path / "view").read_text()


def test_signals_and_the_floating_point_mode_stay():
    assert run(sys.executable, "-c", UNTOUCHED).split() == ["raised"]


def test_threads_take_turns():
    assert run(sys.executable, "-c", THREADS).split() == ["True"]


def test_a_signal_ends_a_solve_and_leaks_nothing():
    """A solve that ran to its end would print its reason."""
    lines = run(sys.executable, "-c", INTERRUPTED).splitlines()
    assert [line for line in lines if "DIVERGED_NANORINF" not in line and "DIVERGED_PC" not in line] == ["True"] * 5


def test_a_callback_may_solve_too():
    infos = []
    solved(flow(8), np.ones(64), callback=lambda _: infos.append(petscscg.solve(np.eye(2), np.ones(2))[1]))
    assert set(infos) == {0}


def test_an_operator_is_priced_by_its_time(tmp_path):
    A = sp.diags([-2, 3, -1], [-1, 0, 1], (1500, 1500), format="csr")
    assert "flops a row" in view(tmp_path, LinearOperator(A.shape, A.dot, dtype=float), rtol=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "keywords",
    [
        {"options": {"pc_type": "gamg"}},
        {"options": {"pc_type": "sor", "pc_sor_omega": 1.3}},
        {"M": "ilu", "options": {"pc_type": "sor", "pc_sor_omega": 1.3}},
        {"M": "eisenstat", "options": {"pc_eisenstat_omega": 1.3}},
    ],
)
def test_any_preconditioner_takes_any_form(form, keywords):
    solved(FORMS[form](in_blocks()), np.ones(300), **keywords)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zeros", [1, 3])
def test_jacobi_takes_one_for_a_zero(form, zeros):
    A, b, first = FORMS[form](in_blocks(zeros)), np.ones(300), []
    solved(A, b, M="jacobi")
    petscscg.solve(A, b, M="jacobi", restart=1, maxiter=1, callback=first.append, callback_type="x")
    ratios = first[0] * np.where(A.diagonal() == 0, 1, A.diagonal())
    assert ratios == pytest.approx(ratios[-1] * b)


@pytest.mark.parametrize("form", FORMS)
def test_a_zero_pivot_gets_a_hint_that_helps(form):
    A, b = FORMS[form](sp.kron([[0, 1.0], [1, 0]], sp.eye(3), format="csr")), np.arange(6.0)
    with pytest.warns(RuntimeWarning, match="pc_factor_shift_type"):
        assert petscscg.solve(A, b, M="ilu")[1] < 0
    solved(A, b, 1e-5, M="ilu", options={"pc_factor_shift_type": "nonzero"})


def test_the_floor_of_large_rows_is_no_success():
    A = sp.diags(np.repeat([1e14, 1], 450)) @ flow()
    with pytest.warns(RuntimeWarning, match="ksp_swi_accept_floor"):
        assert petscscg.solve(A, ONES, M="ilu")[1] < 0


def test_exceptions_leak_nothing():
    assert run(sys.executable, "-c", GROWTH).split() == ["True"] * 3


@pytest.mark.filterwarnings("ignore:the solve failed")
@pytest.mark.parametrize("options", [{}, {"ksp_type": "gmres"}, {"ksp_pc_side": "left"}, {"ksp_type": "preonly"}])
@pytest.mark.parametrize("M", ["eisenstat", "jacobi", "ilu"])
@pytest.mark.parametrize("ratio", [1e3, 1e9])
def test_success_means_the_true_residual(ratio, M, options):
    A = sp.diags(np.repeat([ratio, 1], 450)) @ flow()
    x, info = petscscg.solve(A, ONES, M=M, options=options)
    assert (info == 0) == (relative(A, x, ONES) <= 1e-5)
    assert info == 0 or ratio > 1e3 or "preonly" in options.values()


@pytest.mark.parametrize(
    ("M", "options"),
    [
        ("ilu", {"ksp_type": "gmres"}),
        ("ilu", {"ksp_type": "bcgs"}),
        ("ilu", {"ksp_pc_side": "left"}),
        ("eisenstat", {}),
    ],
)
@pytest.mark.parametrize("ratio", [1, 30, 1e3])
def test_another_norm_is_followed_to_any_tolerance(ratio, M, options):
    A = sp.diags(np.repeat([ratio, 1], 450)) @ flow()
    for rtol in np.logspace(-2, -9, 20):
        x, info = petscscg.solve(A, ONES, rtol=rtol, M=M, options=options)
        assert (info, relative(A, x, ONES) <= rtol) == (0, True), rtol


@pytest.mark.parametrize("name", ["preonly", "none"])
def test_an_overruled_success_gives_both_figures(name):
    with pytest.warns(RuntimeWarning, match=r"its own norm ended at .*, but \|b - A x\| is"):
        assert petscscg.solve(flow(), ONES, M="ilu", options={"ksp_type": name})[1] < 0


@pytest.mark.parametrize("name", ["preonly", "none"])
def test_a_direct_solve_passes_a_guess_by(name):
    x, info = petscscg.solve(flow(), ONES, x0=ONES, M="lu", options={"ksp_type": name})
    assert (info, relative(flow(), x, ONES) <= 1e-5) == (0, True)


@pytest.mark.filterwarnings("ignore:the solve failed")
def test_tolerances_among_the_options():
    near = sp.eye(900) + 1e-7 * flow()
    assert petscscg.solve(near, ONES, options={"ksp_type": "preonly"})[1] == 0
    assert petscscg.solve(near, ONES, options={"ksp_type": "preonly", "ksp_rtol": 1e-12})[1] < 0
    x, info = petscscg.solve(flow(), 1e170 * ONES, options={"-ksp_rtol": 0, "-ksp_atol": "3e163"})
    assert (info, relative(flow(), x / 1e170, ONES) <= 1e-8) == (0, True)


def test_options_that_need_the_entries_of_a_dense_array():
    for options in {"pc_type": "ilu"}, {"ksp_diagonal_scale": None, "ksp_diagonal_scale_fix": None}:
        A = flow(12).toarray()
        solved(A, np.ones(144), options=options)
        assert (flow(12).toarray() == A).all()


@pytest.mark.parametrize("phase", [1, 1j])
def test_uneven_rows_need_no_restart(phase):
    A = phase * sp.diags(10 ** np.random.default_rng(0).uniform(-2, 2, 900)) @ flow()
    solved(A, ONES, M=LinearOperator(A.shape, lambda v: v / A.diagonal(), dtype=A.dtype))


def test_maxiter_counts_cycles():
    solved(flow(60), np.ones(3600), maxiter=50)
    assert petscscg.solve(flow(60), np.ones(3600), maxiter=2)[1] == 2


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_preconditioner_in_single_precision(dtype):
    M = LinearOperator((900, 900), spilu(flow().tocsc().astype(dtype)).solve, dtype=dtype)
    solved(flow(), 1e-60 * ONES, 1e-10, M=M)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_pyamg_cycle(dtype):
    pyamg, norms = pytest.importorskip("pyamg"), []
    M = pyamg.ruge_stuben_solver(flow(60).astype(dtype)).aspreconditioner()
    solved(flow(60), np.ones(3600), 1e-10, M=M, callback=norms.append)
    assert len(norms) < 30


@pytest.mark.parametrize("M", [None, "jacobi", "ilu"])
@pytest.mark.parametrize("order", "CF")
def test_a_dense_array(tmp_path, order, M):
    A = flow(12).toarray(order)
    assert ("seqaij" in view(tmp_path, A, M=M)) == (M == "ilu")
    assert (flow(12).toarray() == A).all()


@pytest.mark.parametrize("order", "CF")
def test_no_rows_of_a_dense_array_hide(order):
    A = flow(12).toarray(order)
    A[range(12), range(12)] = 1e20
    assert petscscg.solve(A, A @ np.ones(144), rtol=1e-8)[0] == pytest.approx(np.ones(144), abs=1e-5)


def test_a_diagonal_preconditioner_is_jacobi(tmp_path):
    A = (flow() @ sp.diags(np.linspace(1, 50, 900))).tocsr()
    assert "type: jacobi" in view(tmp_path, A, M=sp.diags(1 / A.diagonal()))
    assert solved(A, ONES, M=sp.diags(1 / A.diagonal())) == pytest.approx(solved(A, ONES, M="jacobi"), rel=1e-6)
    solved(A, 1j * ONES, M=sp.diags(1 / A.diagonal()))


@pytest.mark.parametrize("unit", [1, 1j])
def test_blocks_are_pivots(unit):
    solved(sp.kron(flow(), [[0, 1], [2 * unit, 0]]).tobsr((2, 2)), np.ones(1800), M="ilu")


@pytest.mark.parametrize("method", ["swi", "scg"])
def test_a_restart_beyond_the_size(method):
    solved(flow(), ONES, restart=sys.maxsize, maxiter=sys.maxsize, method=method)


def test_a_falsy_callback_is_called():
    class Norms(list):
        __call__ = list.append

    solved(flow(), ONES, callback=(norms := Norms()))
    assert norms


def test_a_failed_preconditioner_gives_no_guess():
    with pytest.warns(RuntimeWarning, match="zero pivot"):
        x, info = petscscg.solve(sp.csr_matrix([[0, 1.0], [1, 0]]), [1, 2], "Mb", M="ilu")
    assert (list(x), info < 0) == ([0, 0], True)


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e170, 1e300])
@pytest.mark.parametrize("guess", [None, ONES])
def test_b_of_any_size(size, guess):
    x, info = petscscg.solve(flow(), size * ONES, guess)
    assert info == 0
    assert relative(flow(), x / size, ONES) <= 1e-5


def products(solve, A):
    calls = []
    counted = LinearOperator(A.shape, lambda x: calls.append(1) or A @ x, dtype=complex)
    x, info = solve(counted, ONES.astype(complex), atol=0)
    assert info == 0
    assert relative(A, x, ONES) <= 1e-5
    return len(calls)


@pytest.mark.parametrize("A", [sp.eye(900) + 2.5j * (flow() + flow().T), 1j * flow()], ids=["wave", "turned flow"])
def test_an_imaginary_spectrum(A):
    assert products(petscscg.solve, A) <= 2 * products(gmres, A)
    for M in None, "jacobi", "sor", sp.eye(900):
        solved(A, ONES, M=M, x0="Mb", maxiter=30)


def test_a_cycle_may_be_longer_than_the_size():
    A = sp.diags([-1.4, 2.0, -0.6], [-1, 0, 1], (40, 40))
    solved(A, np.ones(40), window=2, restart=1000, maxiter=1)


@pytest.mark.parametrize(("unit", "size"), [(1e-10, 1e300), (1e20, 1e-300)])
def test_an_x_out_of_range_is_no_success(unit, size):
    with pytest.warns(RuntimeWarning, match="beyond a float's range"):
        assert petscscg.solve(unit * flow(), size * ONES)[1] < 0
