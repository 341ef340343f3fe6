"""The installed Python package. ci/check-python installs it, and runs these tests with the Python that has it."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu

import petscscg
from scgbench.launch import DEFAULTS, ROOT

COMMAND = Path(sys.executable).with_name("petscscg-solve")
DEBIAN_COMPLEX = next(Path("/usr/lib/petscdir").glob("petsc3.18/*-complex"), None)
USE = """
A = PETSc.Mat().createAIJ(40, nnz=2)
for i in range(*A.getOwnershipRange()):
    A[i, i], A[i, (i + 1) % 40] = 3 + i, -1
A.assemble()
x, b = A.createVecs()
b.set(1)
ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setFromOptions()
ksp.solve(b, x)
PETSc.Sys.Print(ksp.getType(), (b - A * x).norm() < 1e-4)
"""
STARTS = {
    "first": "import petscscg, petsc4py, sys; petsc4py.init(sys.argv); from petsc4py import PETSc",
    "between": "import petsc4py, petscscg, sys; petsc4py.init(sys.argv); import petsc4py.PETSc as PETSc",
    "last": "import petsc4py, sys; petsc4py.init(sys.argv); from petsc4py import PETSc; import petscscg",
    "no init": "import petscscg; from petsc4py import PETSc; PETSc.Options().insertString('-ksp_type swi -ksp_view')",
}


def run(*words, ranks=1, status=0, **env):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run([*launcher, *words], capture_output=True, text=True, env={**DEFAULTS, **os.environ, **env})
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def flow(n=30):
    line = sp.diags([-1.4, 2.0, -0.6], [-1, 0, 1], (n, n))
    return sp.kronsum(line, line).tocsr()


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("start", STARTS)
def test_the_import_is_all_it_takes(start, ranks):
    output = run(sys.executable, "-c", STARTS[start] + USE, "-ksp_type", "swi", "-ksp_view", ranks=ranks)
    assert "swi True" in output
    assert "window: adaptive" in output


def test_the_import_starts_nothing():
    run(sys.executable, "-c", "import petscscg, sys; assert 'petsc4py.PETSc' not in sys.modules")


@pytest.mark.parametrize("start", ["first", "last"])
def test_another_petsc_is_refused(start):
    if not DEBIAN_COMPLEX or "petscdir" not in petscscg._built.PETSC_DIR:
        pytest.skip("this needs Debian's real and complex petsc4py")
    output = run(sys.executable, "-c", STARTS[start], status=1, PETSC_DIR=str(DEBIAN_COMPLEX))
    assert re.search(r"ImportError: petscscg was built for PETSc .*real.* but petsc4py uses .*complex", output)


@pytest.mark.parametrize("M", [None, "jacobi", "ilu", "gamg"])
@pytest.mark.parametrize("form", [sp.csr_matrix, sp.csc_array, sp.coo_matrix, sp.lil_matrix, lambda A: A.toarray()])
def test_solve(form, M):
    A, b, norms = flow(), np.arange(900), []
    x, info = petscscg.solve(form(A), b, rtol=1e-9, M=M, callback=norms.append)
    residual = np.linalg.norm(b - A @ x) / np.linalg.norm(b)
    assert (info, x.shape) == (0, (900,))
    assert residual <= 1e-9
    assert norms[-1] == pytest.approx(residual, rel=1e-3)


def test_solve_takes_a_guess_and_options_and_changes_no_argument():
    A, b, guess, norms = flow(), np.ones((900, 1)), np.full(900, 2.0), []
    x, info = petscscg.solve(A, b, guess, maxiter=3, options={"ksp_swi_degree": 1})
    assert info == 3
    assert (guess == 2).all()
    assert np.linalg.norm(b[:, 0] - A @ x) < np.linalg.norm(b[:, 0] - A @ guess)
    x, _ = petscscg.solve(A, b, M="ilu", options={"pc_factor_levels": 60}, callback=norms.append)
    assert petscscg.solve(A, b, x, callback=norms.append)[1] == 0
    assert len(norms) == 1
    assert not petscscg.solve(A, 0 * b, guess)[0].any()


def test_solve_stores_the_diagonal_and_sums_duplicates():
    A = sp.coo_matrix(([1, 1, 1, 1], ([0, 0, 1, 0], [0, 1, 0, 1])))
    assert petscscg.solve(A, [5, 1], M="ilu")[0] == pytest.approx([1, 2])


def relative(A, x, b):
    return np.max(np.linalg.norm(b - A @ x, axis=0) / np.linalg.norm(b, axis=0))


def steps(*arguments, **keywords):
    norms = []
    x, info = petscscg.solve(*arguments, rtol=1e-8, callback=norms.append, **keywords)
    assert info == 0
    assert relative(arguments[0], x, arguments[1]) <= 1e-8
    return len(norms)


@pytest.mark.parametrize("b", [np.ones(900), np.arange(900) + 1j])
def test_operators(b):
    A = flow()
    M = LinearOperator(A.shape, spilu(A.tocsc()).solve, dtype=float)
    assert steps(aslinearoperator(A), b, M=M) == steps(A, b, M=M) < 10


@pytest.mark.parametrize("M", [None, "jacobi", "ilu", "sor", "gamg"])
def test_complex_system(M):
    assert steps(flow() + 0.3j * sp.eye(900), np.ones(900), M=M) < 200


@pytest.mark.parametrize("M", ["jacobi", "ilu"])
def test_complex_pivots(M):
    assert steps(sp.diags(1j * np.arange(1, 50)), np.ones(49), M=M) == 1


def true_products(A, b):
    from petsc4py import PETSc

    PETSc.Log.begin()
    event = PETSc.Log.Event("MatMult")
    before = event.getPerfInfo()["count"]
    steps(A, b, M="ilu")
    return event.getPerfInfo()["count"] - before


def test_columns_are_recycled():
    A = flow(60) + flow(60).T
    B = np.random.default_rng(0).standard_normal((3600, 6))
    assert petscscg.solve(A, B)[0].shape == B.shape
    unpacked = {"M": "ilu", "options": {"ksp_swi_fused": False}}
    assert steps(A, B, **unpacked) < 0.9 * sum(steps(A, b, **unpacked) for b in B.T)
    assert steps(A, B, M="ilu") < sum(steps(A, b, M="ilu") for b in B.T)
    assert true_products(A, B) < 0.9 * sum(true_products(A, b) for b in B.T)
    assert petscscg.solve(A, np.c_[B, 0 * B], maxiter=4, options={"ksp_swi_degree": 1})[1] == 4


@pytest.mark.parametrize("guess", [1, 1e12])
def test_a_poor_guess(guess):
    assert steps(flow() + sp.eye(900), np.full(900, 1e-6), np.full(900, guess))


@pytest.mark.parametrize(
    ("keywords", "view"),
    [({"method": "scg"}, "restart: never"), ({"window": 10}, "window: 10"), ({"restart": 12}, "adaptive, at most 12")],
)
def test_methods(tmp_path, keywords, view):
    steps(flow(), np.ones(900), options={"ksp_view": f":{tmp_path / 'view'}"}, **keywords)
    assert view in (tmp_path / "view").read_text()


def test_cycles_as_in_scipy():
    A, b, iterates = flow(), np.ones(900), []
    x, info = petscscg.solve(A, b, None, 1e-12, 5, 3, callback=iterates.append, callback_type="x")
    assert (info, len(iterates)) == (3, 3)
    assert iterates[-1] == pytest.approx(x)
    assert relative(A, iterates[0], b) > relative(A, x, b)
    assert petscscg.solve(A, b, tol=1e-12, restart=5, maxiter=3)[0] == pytest.approx(x)


def test_a_misspelt_option_is_reported():
    with pytest.warns(RuntimeWarning) as caught:
        petscscg.solve(flow(), np.ones(900), options={"ksp_rtoll": 1e-12, "ksp_max_it": 500})
    assert [str(warning.message) for warning in caught] == ["the option ksp_rtoll had no effect; is it misspelt?"]


RAISING = """
import sys, petsc4py; petsc4py.init(["", "-malloc_dump"])
import numpy as np, petscscg, scipy.sparse as sp, scipy.sparse.linalg as sla
A = sp.diags([-1.4, 2.0, -0.6], [-1, 0, 1], (50, 50))
for place in ("A", "M", "callback"):
    for error in (ZeroDivisionError("mine"), KeyboardInterrupt()):
        calls = []
        def function(x):
            calls.append(x)
            if len(calls) == 3:
                raise error
            return A * x
        given = function if place == "callback" else sla.LinearOperator(A.shape, function, dtype=float)
        try:
            petscscg.solve(**{"A": A, "b": np.ones(50), place: given})
        except BaseException as caught:
            print(caught is error and len(calls) == 3)
"""


def test_an_exception_arrives_unchanged_and_nothing_leaks():
    assert run(sys.executable, "-c", RAISING).split() == ["True"] * 6


def test_solve_reports_a_failure():
    with pytest.warns(RuntimeWarning, match="DIVERGED_BREAKDOWN.*loosen rtol.*ksp_swi_accept_floor"):
        assert petscscg.solve(sp.diags([1.0, 0.0]), [1, 1])[1] < 0


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"A": sp.eye(3, 4)}, ValueError, "not square"),
        ({"A": np.nan * sp.eye(3)}, ValueError, "A has entries that are not finite"),
        ({"A": print}, TypeError, "sparse matrix"),
        ({"b": np.ones(4)}, ValueError, r"b has the shape \(4,\)"),
        ({"M": "iluu"}, ValueError, "no preconditioner"),
        ({"M": sp.eye(4)}, ValueError, r"M has the shape \(4, 4\)"),
        ({"A": aslinearoperator(sp.eye(3)), "M": "ilu"}, ValueError, "needs the entries of A"),
        ({"A": LinearOperator((3, 3), lambda x: 1j * x, dtype=float)}, TypeError, "gave a complex vector"),
        ({"method": "cg"}, ValueError, "must be"),
        ({"tol": 1e-3, "rtol": 1e-3}, ValueError, "only one of"),
        ({"maxiter": -2}, ValueError, "at least 1"),
    ],
)
def test_solve_refuses(arguments, error, words):
    with pytest.raises(error, match=words):
        petscscg.solve(**{"A": sp.eye(3), "b": np.ones(3), **arguments})


@pytest.mark.parametrize("ranks", [1, 2])
def test_command_compares_and_draws(tmp_path, ranks):
    matrix, table, picture = tmp_path / "A.mtx", tmp_path / "h.csv", tmp_path / "h.png"
    scipy.io.mmwrite(matrix, flow())
    assert petscscg.__version__ in run(COMMAND, "--version")
    assert "The fastest is" in run(COMMAND, matrix, "-compare", "-plot", picture, "-csv", table, ranks=ranks)
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert {row["solver"] for row in csv.DictReader(table.read_text().splitlines())} >= {"swi", "gmres", "bcgs"}
    picture.unlink()
    assert "DIVERGED_ITS" in run(COMMAND, matrix, "-plot", picture, "-ksp_max_it", "1", ranks=ranks, status=1)
    assert picture.exists()
    picture.unlink()
    scipy.io.mmwrite(tmp_path / "swap.mtx", sp.coo_matrix([[0, 1.0], [1, 0]]))
    failing = (tmp_path / "swap.mtx", "-compare", "-pc_type", "bjacobi", "-plot", picture)
    assert "no solver took a step" in run(COMMAND, *failing, ranks=ranks, status=1)
    assert not picture.exists()
    assert "name of a picture" in run(COMMAND, "-plot", matrix, status=2)
    assert "A.mtx:1: expected the header" in run(sys.executable, "-m", "petscscg.plot", matrix, picture, status=2)


def test_a_stall_does_not_stretch_the_picture():
    from petscscg.plot import last_progress

    assert last_progress([(0, 1), (1, 0.011), (50, 0.01), (51, float("nan"))]) == 1
    assert last_progress([(0, 1), (1, 1e-4), (2, 0)]) == 2


def test_scipy_example():
    output = run(sys.executable, ROOT / "examples" / "from_scipy.py", "-dll_append", petscscg.library(), "-ksp_view")
    assert "largest error" in output


def dolfinx_steps(ranks, options=""):
    program = ROOT / "examples" / "dolfinx_supg.py"
    output = run(sys.executable, program, ranks=ranks, PETSC_OPTIONS=f"-log_view {options}")
    found = {kind: (int(n), float(r)) for kind, n, r in re.findall(r"(\w+) +(\d+) steps, residual (\S+)", output)}
    assert found["swi"][1] <= 1e-8
    assert int(re.search(r"^MatMult +(\d+)", output, re.MULTILINE)[1]) < 2 * found["gmres"][0]  # of both solvers
    return found["swi"][0] / found["gmres"][0]


def test_dolfinx_example():
    pytest.importorskip("dolfinx")
    assert dolfinx_steps(1) < 1
    assert dolfinx_steps(2, "-ksp_swi_degree 1") < 1
    assert dolfinx_steps(2) < 1
