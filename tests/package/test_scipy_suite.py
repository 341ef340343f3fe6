"""SciPy's own tests of its iterative solvers, as installed, with petscscg.solve as the solver."""

import pytest

import petscscg

theirs = pytest.importorskip("scipy.sparse.linalg._isolve.tests.test_iterative")
if not hasattr(theirs, "params"):
    pytest.skip("the adapter is for the tests of SciPy 1.10, which Debian 12 has", allow_module_level=True)

FOR_EACH_CASE = ["check_maxiter", "check_convergence", "check_precond_dummy", "check_precond_inverse"]
FOR_A_SOLVER = ["test_atol", "test_zero_rhs", "test_maxiter_worsening", "test_x0_working", "test_x0_equals_Mb"]
OF_GMRES = [name for name in dir(theirs.TestGMRES) if name.startswith("test_")]
UNLIKE_GMRES = {
    "test_atol_legacy": "the legacy atol accepts x = 0 for any small b; later SciPy has dropped it",
    "test_callback": "the callback gets the true residual, where gmres gives the preconditioned one",
    "test_callback_type": "the callback gets no x before the first cycle, as in later SciPy",
    "test_callback_x_monotonic": "the callback gets no x before the first cycle, as in later SciPy",
    "test_restrt_dep": "restrt is taken without a warning",
}


@pytest.mark.parametrize("case", theirs.params.cases, ids=lambda case: f"{case.name}-{case.A.dtype}")
@pytest.mark.parametrize("check", FOR_EACH_CASE)
def test_case(check, case):
    getattr(theirs, check)(petscscg.solve, case)


@pytest.mark.parametrize("check", FOR_A_SOLVER)
def test_solver(check, request):
    if check == "test_maxiter_worsening":  # SciPy expects it to fail for five of its own solvers
        reason = "the system is singular and inconsistent; a later x beats the guess, but not every earlier x"
        request.applymarker(pytest.mark.xfail(reason=reason))
    getattr(theirs, check)(petscscg.solve)


def test_reentrancy():
    theirs._check_reentrancy(petscscg.solve, True)


@pytest.mark.filterwarnings("ignore:the solve failed")
@pytest.mark.parametrize("check", OF_GMRES)
def test_in_place_of_gmres(check, monkeypatch, request):
    """These are beyond the 98 checks that every solver gets."""
    if check in UNLIKE_GMRES:
        request.applymarker(pytest.mark.xfail(reason=UNLIKE_GMRES[check], strict=True))
    monkeypatch.setattr(theirs, "gmres", petscscg.solve)
    getattr(theirs.TestGMRES(), check)()
