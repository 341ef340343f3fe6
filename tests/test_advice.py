"""The options that docs/choosing.md advises do what it says."""

import re

import pytest

from scgbench.launch import ROOT

pytestmark = pytest.mark.usefixtures("double")
COMMON = "-ksp_pc_side right -ksp_rtol 1e-8"


def advised(problem):
    row = next(line for line in (ROOT / "docs" / "choosing.md").read_text().splitlines() if f"| {problem}" in line)
    return {options: f"-ksp_type swi {options}" for options in re.findall(r"`swi (-[^`]+)`", row)}


@pytest.mark.parametrize("pc", ["jacobi", "bjacobi"])
def test_little_memory(build, pc):
    chosen = {"gmres": "-ksp_type gmres", **advised("Little memory")}
    results = build.compare(["-problem helix -nodes 30 -peclet 10"], chosen, f"{COMMON} -pc_type {pc}", ranks=2)
    theirs, ours = results.values()
    assert ours.residual <= 1e-8
    assert ours.peak_bytes < 0.9 * theirs.peak_bytes


def test_saddle_points(build, tmp_path):
    pytest.importorskip("scipy", reason="the system is generated with SciPy")
    from scgbench import meshes, systems

    systems.write(build, tmp_path / "flow", meshes.taylor_hood(12))
    results = build.compare(["-f", tmp_path / "flow"], advised("A saddle point"), f"{COMMON} -ksp_max_it 200")
    assert [result.residual <= 1e-8 for result in results.values()] == [True, True]
