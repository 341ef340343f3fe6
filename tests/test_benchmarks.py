"""The benchmarks run, on tiny problems, and write what they promise. No time is judged here."""

import csv
import math
import subprocess
import sys

import pytest

from scgbench import report
from scgbench.launch import ROOT, Result


def test_scores_go_by_the_recomputed_residual(capsys):
    scores = report.Scores()
    cases = [("CONVERGED_RTOL", residual) for residual in (1e-9, 1e-3, math.nan)]
    for reason, residual in [*cases, ("DIVERGED_ITS", 1e-9)]:
        ours = Result(reason, 1, 10, 1, 1, residual, 1.0)
        scores.add({"ours": ours, "peer": Result("CONVERGED_RTOL", 1, 1, 1, 1, 1e-9, 4.0)}, 1e-8)
    scores.summarize("", "peer")
    assert "solves   1 of 4, misses  3 that peer solves, and takes 0.25" in capsys.readouterr().out


@pytest.mark.usefixtures("double")
def test_benchmarks_write_tables_and_plots(build, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib", reason="the benchmarks draw with Matplotlib")
    pytest.importorskip("scipy", reason="the benchmarks generate systems with SciPy")
    if build.has("USE_64BIT_INDICES"):  # Debian's such PETSc calls a Scotch with 32-bit ones for ASM's subdomains
        monkeypatch.setenv("PETSC_OPTIONS", "-mat_partitioning_type current")
    (tmp_path / "A.mtx").write_text("%%MatrixMarket matrix array real general\n2 2\n2\n1\n-1\n3\n")
    names = ["suite", "paper", "histories", "headline", "scaling", "flows", "sequences", "families", "grids", "latency"]
    names += ["defaults", "plateaus", "saddles", "costs", "windows", "large", "stages", "sizes", "limits"]
    names += ["hosts", "orderings", "likenesses", "gpu"]
    settings = ["--build", build.path, "--data", tmp_path, "--out", tmp_path, "--size", "tiny", "--repeats", "1"]
    subprocess.run([sys.executable, "-m", "scgbench", *names, "picture", *settings], cwd=ROOT / "bench", check=True)
    rows = list(csv.DictReader((tmp_path / "headline.csv").read_text().splitlines()))
    assert [row["solver"] for row in rows] == ["gmres(30)", "swi", "swi(10)", "swi(10), any degree"]
    assert all(float(row["residual"]) <= 1e-6 and int(row["products"]) >= int(row["steps"]) > 0 for row in rows)
    assert int(rows[2]["peak_bytes"]) < int(rows[0]["peak_bytes"])
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(names) - (set() if build.packs else {"stages"})
    assert len(list(tmp_path.glob("*.png"))) == 7
