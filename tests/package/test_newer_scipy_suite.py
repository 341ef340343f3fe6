"""The same for the tests of later SciPy, which take a case with its solver; and PyAMG as the preconditioner."""

import copy

import numpy as np
import pytest
from test_package import flow, relative

import petscscg

theirs = pytest.importorskip("scipy.sparse.linalg._isolve.tests.test_iterative")
if not hasattr(theirs, "cases"):
    pytest.skip("this SciPy's tests are those of test_scipy_suite.py", allow_module_level=True)

CASES = [case for case in theirs.cases if case.solver is theirs.gmres]
FOR_EACH_CASE = ["test_maxiter", "test_convergence", "test_precond_dummy", "test_x0_equals_Mb"]
FOR_A_SOLVER = ["test_atol", "test_zero_rhs", "test_x0_working", "test_x0_solves_problem_exactly"]
OF_GMRES = [name for name in dir(theirs.TestGMRES) if name.startswith("test_")]
UNLIKE_GMRES = {
    "test_atol_legacy": "it expects a residual that is not far below the tolerance",
    "test_callback": "the callback gets the true residual, where gmres gives the preconditioned one",
    "test_callback_x_monotonic": "it expects a solve to fail that succeeds here",
}


@pytest.mark.parametrize("name", ["poisson1d", "poisson2d"])
def test_inverse_as_preconditioner(name, monkeypatch):
    monkeypatch.setattr(theirs, "_SOLVERS", [petscscg.solve])
    theirs.test_precond_inverse(next(case for case in theirs.IterativeParams().cases if case.name == name))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.name}-{case.A.dtype}")
@pytest.mark.parametrize("check", FOR_EACH_CASE)
def test_case(check, case):
    ours = copy.copy(case)
    ours.solver = petscscg.solve
    getattr(theirs, check)(ours)


@pytest.mark.parametrize("check", FOR_A_SOLVER)
def test_solver(check):
    getattr(theirs, check)(petscscg.solve)


@pytest.mark.filterwarnings("ignore:the solve failed")
@pytest.mark.parametrize("check", OF_GMRES)
def test_of_gmres(check, monkeypatch, request):
    if check in UNLIKE_GMRES:
        request.applymarker(pytest.mark.xfail(reason=UNLIKE_GMRES[check], strict=True))
    monkeypatch.setattr(theirs, "gmres", petscscg.solve)
    getattr(theirs.TestGMRES(), check)()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_pyamg_cycle(dtype):
    pyamg = pytest.importorskip("pyamg")
    A, b, norms = flow(60), np.ones(3600), []
    M = pyamg.ruge_stuben_solver(A.astype(dtype)).aspreconditioner()
    x, info = petscscg.solve(A, b, rtol=1e-10, M=M, callback=norms.append)
    assert (info, len(norms) < 30) == (0, True)
    assert relative(A, x, b) <= 1e-10
