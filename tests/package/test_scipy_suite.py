"""SciPy's own tests of its iterative solvers, as installed, with petscscg.solve as the solver."""

import copy

import pytest

import petscscg

theirs = pytest.importorskip("scipy.sparse.linalg._isolve.tests.test_iterative")
OLD = hasattr(theirs, "params")  # as in Debian's SciPy 1.10; a later one gives each case its solver

FOR_A_SOLVER = ["test_atol", "test_zero_rhs", "test_x0_working"]
OF_GMRES = [name for name in dir(theirs.TestGMRES) if name.startswith("test_")]
UNLIKE_GMRES = {"test_callback": "the callback gets the true residual, where gmres gives the preconditioned one"}
if OLD:
    CASES = theirs.params.cases
    FOR_EACH_CASE = ["check_maxiter", "check_convergence", "check_precond_dummy", "check_precond_inverse"]
    FOR_A_SOLVER += ["test_maxiter_worsening", "test_x0_equals_Mb"]
    UNLIKE_GMRES |= {
        "test_atol_legacy": "the legacy atol accepts x = 0 for any small b; later SciPy has dropped it",
        "test_callback_type": "the callback gets no x before the first cycle, as in later SciPy",
        "test_callback_x_monotonic": "the callback gets no x before the first cycle, as in later SciPy",
        "test_restrt_dep": "restrt is taken without a warning",
    }
else:
    CASES = [case for case in theirs.cases if case.solver is theirs.gmres]
    FOR_EACH_CASE = ["test_maxiter", "test_convergence", "test_precond_dummy", "test_x0_equals_Mb"]
    FOR_A_SOLVER += ["test_x0_solves_problem_exactly"]
    UNLIKE_GMRES |= {
        "test_atol_legacy": "it expects a residual that is not far below the tolerance",
        "test_callback_x_monotonic": "it expects a solve to fail that succeeds here",
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.name}-{case.A.dtype}")
@pytest.mark.parametrize("check", FOR_EACH_CASE)
def test_case(check, case):
    ours = copy.copy(case)
    ours.solver = petscscg.solve
    getattr(theirs, check)(*((petscscg.solve, case) if OLD else (ours,)))


@pytest.mark.parametrize("check", FOR_A_SOLVER)
def test_solver(check, request):
    if check == "test_maxiter_worsening":  # SciPy expects it to fail for five of its own solvers
        reason = "the system is singular and inconsistent; a later x beats the guess, but not every earlier x"
        request.applymarker(pytest.mark.xfail(reason=reason))
    getattr(theirs, check)(petscscg.solve)


@pytest.mark.skipif(not OLD, reason="it is SciPy 1.10's")
def test_reentrancy():
    theirs._check_reentrancy(petscscg.solve, True)


@pytest.mark.skipif(OLD, reason="check_precond_inverse stands for it")
@pytest.mark.parametrize("name", ["poisson1d", "poisson2d"])
def test_inverse_as_preconditioner(name, monkeypatch):
    monkeypatch.setattr(theirs, "_SOLVERS", [petscscg.solve])
    theirs.test_precond_inverse(next(case for case in theirs.IterativeParams().cases if case.name == name))


@pytest.mark.filterwarnings("ignore:the solve failed")
@pytest.mark.parametrize("check", OF_GMRES)
def test_in_place_of_gmres(check, monkeypatch, request):
    """These are beyond the checks that every solver gets."""
    if check in UNLIKE_GMRES:
        request.applymarker(pytest.mark.xfail(reason=UNLIKE_GMRES[check], strict=True))
    monkeypatch.setattr(theirs, "gmres", petscscg.solve)
    getattr(theirs.TestGMRES(), check)()
