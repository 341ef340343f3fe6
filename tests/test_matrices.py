"""Systems from the data folder on which a small window is apt to stall once it has turned to minimal-residual steps."""

import pytest

pytestmark = pytest.mark.usefixtures("double")


@pytest.mark.parametrize(
    ("matrix", "pc", "window"), [("sherman5", "jacobi", 10), ("sherman5", "ilu", 2), ("cdde1", "none", 2)]
)
def test_small_window_solves_what_gmres_does(build, data, matrix, pc, window):
    solvers = {"swi": f"-ksp_type swi -ksp_swi_window {window}", "gmres": "-ksp_type gmres"}
    common = f"-pc_type {pc} -ksp_pc_side right -ksp_rtol 1e-8 -ksp_max_it 3000"
    for name, result in build.compare(["-f", data / "matrices" / f"{matrix}.mtx.gz"], solvers, common).items():
        assert result.converged, name
        assert result.residual <= 1e-8, name
