"""The paper's counts of steps, from the tables in the data folder."""

import pytest

from scgbench.launch import published

pytestmark = pytest.mark.usefixtures("double")
PAPER = "-pc_type none -ksp_rtol 1e-6"
MATRICES = ["add20", "add32", "adder_dcop_01", "pde2961", "raefsky2", "swang1", "ACTIVSg2000"]


def swi(window, fused=1, safeguard=0):
    return f"-ksp_type swi -ksp_swi_window {window} -ksp_swi_fused {fused} -ksp_swi_safeguard {safeguard}"


def on_ranks(problems, long):
    """The long problems run on two ranks. Their other runs are left out unless "-m repeat" asks for them."""
    return [
        pytest.param(ranks, problem, marks=[pytest.mark.repeat] if problem in long and ranks != 2 else [])
        for problem in problems
        for ranks in (1, 2, 3)
    ]


def expect_counts(results, counts, share):
    for name, result in results.items():
        expected = counts[name.split()[0]]
        assert result.converged, name
        assert result.residual <= 1e-6, name
        assert abs(result.steps - expected) <= max(1, share * expected), name


@pytest.mark.parametrize(("ranks", "level"), on_ranks([5, 6, 7, 8], [8]))
def test_example_1(build, data, ranks, level):
    solvers = {f"scg {fused}": f"-ksp_type scg -ksp_scg_fused {fused}" for fused in (0, 1)}
    # The safeguard must leave these runs alone, so each back end has it on in some of them.
    solvers |= {f"swi{m} {fused}": swi(m, fused, (ranks + fused) % 2) for m in (2, 5, 10) for fused in (0, 1)}
    results = build.compare([f"-level {level}"], solvers, PAPER, ranks)
    expect_counts(results, published(data / "reference" / "convection-diffusion.tsv")[str(level)], 0.05)


@pytest.mark.parametrize(("ranks", "matrix"), on_ranks(MATRICES, ["raefsky2", "ACTIVSg2000"]))
def test_example_2(build, data, ranks, matrix):
    counts = published(data / "reference" / "suitesparse.tsv")[matrix]
    solvers = {f"scg {fused}": f"-ksp_type scg -ksp_scg_fused {fused}" for fused in (0, 1)}
    solvers |= {f"swi {fused}": swi(counts["swi_window"], fused) for fused in (0, 1)}
    expect_counts(build.compare(["-f", data / "matrices" / f"{matrix}.mtx.gz"], solvers, PAPER, ranks), counts, 0.01)


@pytest.mark.parametrize("level", [5, 6, 7])
def test_baselines(build, data, level):
    solvers = {f"diom{m}": f"-ksp_type diom -ksp_baseline_window {m}" for m in (5, 10)} | {"scg": "-ksp_type fom"}
    results = build.compare([f"-level {level}"], solvers, PAPER)
    expect_counts(results, published(data / "reference" / "convection-diffusion.tsv")[str(level)], 0.05)
