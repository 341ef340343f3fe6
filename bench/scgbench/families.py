"""Generated systems of many kinds. Rules are developed on one half, and the other is the one to report."""

import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import solvers, systems
from .report import Run, Scores

PRODUCTS = 3000
SIZES = (1500, 6000, 20000, 50000)
PRECONDITIONERS = ("none", "jacobi", "ilu -pc_factor_shift_type nonzero", "sor", "jacobi", "none", solvers.AMG)
TOLERANCES = (1e-6, 1e-8, 1e-10)
LEAST_SECONDS = 0.15  # a short case is repeated for so long


def cases(run: Run, half: str) -> Iterator[tuple[str, systems.System, str, float]]:
    for kind in systems.KINDS:
        random = np.random.default_rng(zlib.crc32(f"{half} {kind.__name__}".encode()))
        pcs = random.permutation(PRECONDITIONERS)
        for size, pc in zip((100,) if run.size == "tiny" else SIZES, pcs, strict=False):
            yield kind.__name__, kind(random, size), str(pc), float(random.choice(TOLERANCES))


def score(run: Run, half: str) -> None:
    chosen = solvers.choose(run.build, "swi", "fgmres(30)", "bcgs")
    chosen = {k: f"{v} -ksp_max_it {PRODUCTS // (2 if k == 'bcgs' else 1)}" for k, v in chosen.items()}
    scores = Scores()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "system"
        for kind, system, pc, tolerance in cases(run, half):
            systems.write(run.build, path, system)
            problem = ["-f", path, f"-least_seconds {0 if run.size == 'tiny' else LEAST_SECONDS}"]
            results = run.build.compare(problem, chosen, solvers.common(pc, tolerance), repeats=run.repeats)
            run.record_all({"kind": kind, "n": len(system[1]), "pc": pc.split()[0], "rtol": tolerance}, results)
            scores.add(results, tolerance)
    scores.summarize(f"The {half} half", "fgmres(30)", "bcgs")
    scores.count_within("swi", PRODUCTS)


def families(run: Run) -> None:
    """22 kinds of generated system, in four sizes, on one rank: the half that no rule was tuned on."""
    score(run, "reported")


def tuning(run: Run) -> None:
    """The other half of the families, for work on the policy."""
    score(run, "tuning")
