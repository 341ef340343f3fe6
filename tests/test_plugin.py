"""The library as its users meet it: loaded into other programs, and through its options and reports."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from scgbench.launch import ROOT

MANUAL = (ROOT / "docs" / "options.md").read_text()
FUNCTIONS = set(re.findall(r"^PETSCSCG_EXTERN \w+ (\w+)", (ROOT / "include" / "petscscg.h").read_text(), re.MULTILINE))
EVENTS = ["KSPSCGPassP", "KSPSCGPassQ", "KSPSCGUpdate", "KSPSCGCompress", "KSPSCGPack", "KSPSCGPackedMult"]
TYPES = ["swi", "scg"]
COMMAND = "src/tool/petscscg-solve"
HARD = "-problem recirculating -level 5 -peclet 1000"


def number_after(words, output):
    return float(re.search(rf"{words} +([-+.\deE]+)", output)[1])


def expect_true_residuals(output, tolerance):
    """Reads -ksp_monitor_true_residual: at the end of each solve, the reported norm is the recomputed one."""
    ends = re.findall(r"resid norm (\S+) true resid norm (\S+) \S+ (\S+)\s+Linear solve (\w+)", output)
    assert ends, output[-2000:]
    for reported, true, relative, verdict in ends:
        assert verdict == "converged"
        assert float(relative) <= tolerance
        assert float(reported) == pytest.approx(float(true), rel=0.05)


@pytest.mark.brief
def test_exports_are_the_header(build):
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "-j", build.library], text=True).split()
    ours = {name for name in symbols if not name.startswith(("_", "mangle_path"))}  # the rest is the compiler's
    assert ours == FUNCTIONS | {"PetscDLLibraryRegister_petscscg"}


def test_manual_lists_every_function():
    assert set(re.findall(r"`(KSP(?:SCG|SWI)\w+)", MANUAL)) == FUNCTIONS | set(EVENTS)


@pytest.mark.parametrize("kind", TYPES)
def test_manual_lists_every_option(run, kind):
    pattern = rf"-ksp_{kind}_\w+"
    helped = set(re.findall(rf"^  ({pattern})", run("examples/minimal", f"-help -ksp_type {kind}"), re.MULTILINE))
    assert helped
    assert set(re.findall(pattern, MANUAL)) == helped


@pytest.mark.parametrize("kind", TYPES)
def test_log_view_has_our_flops(run, kind):
    options = f"-level 4 -ksp_type {kind} -ksp_swi_window 2 -ksp_swi_latency 0 -log_view"
    output = run("examples/convdiff", options, ranks=2)
    for event in EVENTS[:3]:
        count, _, _, _, flops = re.search(rf"^{event} (.*)", output, re.MULTILINE)[1].split()[:5]
        assert int(count) >= number_after("steps", output)
        assert float(flops) > 0


def test_log_view_has_the_packed_products(build, run):
    if not build.packs:
        pytest.skip("only real double precision is packed")
    output = run("examples/convdiff", "-level 7 -pc_type jacobi -log_view -ksp_view", ranks=2)
    assert number_after("packed copy of the matrix:", output) > 0
    assert float(re.search(r"^KSPSCGPackedMult (.*)", output, re.MULTILINE)[1].split()[4]) > 0


def test_monitor_and_view_agree(run):
    output = run("examples/convdiff", "-level 7 -ksp_swi_degree 1 -ksp_swi_monitor_window -ksp_view", ranks=2)
    events = re.findall(r"^ *\d+ SWI window (\d+) -> (\d+), ([\w-]+), degree (\d+).*: (.+)", output, re.MULTILINE)
    assert number_after("window changes", output) == sum(event[0] != event[1] for event in events) > 0
    assert "ended in {} steps, with degree {}: {}".format(*events[-1][2:]) in output
    output = run("examples/convdiff", HARD, "-ksp_swi_window 10 -ksp_swi_monitor_window -ksp_view", ranks=2)
    assert (
        number_after("recoveries", output)
        == output.count("SWI window 10 -> 10, minimal-residual, degree 1, restart")
        > 0
    )


@pytest.mark.brief
def test_log_view_where_one_rank_has_a_solver(run):
    output = run("tests/lone_solver", "-log_view", ranks=2)
    assert re.search(r"^KSPSCGPassP +[1-9]", output, re.MULTILINE)
    assert re.search(r"^Afterwards +1 1\.0 ", output, re.MULTILINE)


def test_info_explains_a_breakdown(run, tmp_path):
    (tmp_path / "skew.mtx").write_text("%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1\n")
    output = run(COMMAND, tmp_path / "skew.mtx", "-ksp_type scg -pc_type none -info", status=1)
    assert "DIVERGED_BREAKDOWN" in output
    assert re.search("pivot .* vanishes.* Try ", output)


def test_bad_option_is_refused(run):
    assert "Window -5 is out of range" in run("examples/minimal", "-ksp_swi_window -5", status=None)


def test_example_1_nears_its_exact_solution(run):
    assert number_after("exact solution", run("examples/convdiff", "-level 6", ranks=2)) < 0.03


@pytest.fixture(scope="module")
def direct_peak(run):
    return number_after("peak", run("examples/transport", "-da_refine 1 -ksp_type preonly -pc_type lu -snes_rtol 1e-5"))


@pytest.mark.parametrize(
    "options",
    [
        "-ksp_converged_reason",
        "-snes_mf_operator",
        "-snes_mf -pc_type none",
        "-snes_ksp_ew",
        "-pc_type mg -pc_mg_galerkin -mg_levels_ksp_type {} -mg_levels_pc_type sor",
    ],
)
@pytest.mark.parametrize("kind", TYPES)
def test_under_ts_and_snes(build, run, direct_peak, kind, options):
    tolerance = 1e-2 if build.has("USE_REAL_SINGLE") else 1e-5
    problem = f"-da_refine 1 -ksp_rtol {tolerance} -snes_rtol {tolerance / 10} -ksp_monitor_true_residual"
    output = run(
        "examples/transport", problem, f"-ksp_converged_reason -ksp_type {kind}", options.format(kind), ranks=2
    )
    expect_true_residuals(output, 0.9 if "_ew" in options else 1.05 * tolerance)
    assert number_after("peak", output) == pytest.approx(direct_peak, abs=10 * tolerance)
    assert number_after("mass", output) < tolerance


@pytest.mark.parametrize(
    ("tutorial", "options"),
    [
        ("ksp/ksp/tutorials/ex2.c", "-m 20 -n 20"),
        ("ksp/ksp/tutorials/ex45.c", "-da_refine 1 -pc_type mg"),
        ("snes/tutorials/ex19.c", "-da_refine 2 -lidvelocity 10 -grashof 100 -snes_rtol 1e-4"),
        ("ts/tutorials/ex17.c", "-ts_max_steps 2 -pc_type jacobi"),
    ],
)
def test_petsc_tutorials(build, run, plugin, tutorial, options):
    source = build.tutorial(tutorial)
    if not source.exists():
        pytest.skip("this PETSc comes without its tutorials")
    program = build.compile(source)
    for kind in TYPES:
        monitors = "-ksp_rtol 1e-3 -ksp_monitor_true_residual -ksp_converged_reason -ksp_view"
        output = run(program, options, monitors, f"-ksp_type {kind}", ranks=2, env=plugin)
        assert f"type: {kind}" in output
        expect_true_residuals(output, 1e-3)


def expect_example(output):
    assert "type: swi" in output
    assert number_after("largest error", output) < 1e-3


@pytest.mark.brief
def test_c_example(run):
    expect_example(run("examples/minimal", "-ksp_view", ranks=3))


@pytest.mark.brief
def test_fortran_example(build, run, plugin):
    if not (build.has("HAVE_FORTRAN") or build.has("USE_FORTRAN_BINDINGS")):
        pytest.skip("this PETSc has no Fortran")
    program = build.compile(ROOT / "examples" / "options.F90")
    expect_example(run(program, "-ksp_type swi -ksp_view", ranks=2, env=plugin))


def test_python_example(build, run, plugin):
    if build.sanitized:
        pytest.skip("Python is not built with the sanitizers")
    folders = [path.parent for path in build.prefix.glob("lib/**/petsc4py") if (path / "__init__.py").exists()]
    env = {**plugin, "PYTHONPATH": ":".join(map(str, folders))}
    for python in map(Path, [sys.executable, "/usr/bin/python3"] if folders else []):
        if subprocess.run([python, "-c", "import scipy, petsc4py"], env=env, capture_output=True).returncode == 0:
            return expect_example(
                run(python, ROOT / "examples" / "from_scipy.py", "-ksp_type swi -ksp_view", ranks=2, env=env)
            )
    pytest.skip("this PETSc has no petsc4py, or SciPy is missing")


@pytest.mark.brief
def test_complex_matrix(build, run, data):
    path = data / "matrices" / "young1c.mtx.gz"
    if not build.has("USE_COMPLEX"):
        assert "complex data need" in run(COMMAND, path, status=2)
        return
    for kind in TYPES:
        output = run(COMMAND, path, f"-ksp_type {kind} -pc_type jacobi -ksp_rtol 1e-8", ranks=2)
        assert number_after("residual", output) <= 1e-8
