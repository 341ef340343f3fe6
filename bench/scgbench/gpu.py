"""Grids and meshes on one GPU, against PETSc's solvers on the same card."""

import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from . import meshes, solvers, systems
from .report import Run, Scores

TOLERANCE = 1e-8
MILLION = 10**6
# SOR would run on the host, and Chebyshev assumes a real spectrum.
MULTIGRID = (
    "gamg -pc_gamg_agg_nsmooths 0"
    " -mg_levels_ksp_type richardson -mg_levels_ksp_richardson_scale 0.7 -mg_levels_pc_type jacobi"
)
OURS = {"swi": "-ksp_type swi -ksp_swi_use_gpu", "swi, Vec calls": "-ksp_type swi"}
PEERS = ("gmres(30)", "bcgs")

# The nodes a side of each grid, with its dimension and options; and each mesh, with the size of its blocks.
GRIDS = {
    "2D recirculating": ((320, 1000), 2, "-problem recirculating -peclet 20 -contrast 10"),
    "3D cube": ((47, 100, 216, 368), 3, "-problem cube -peclet 0.3"),
    "3D helix": ((47, 126, 216), 3, "-problem helix -peclet 100 -contrast 30"),
}
MESHES: dict[str, tuple[tuple[int, ...], Callable[[int], systems.System], int]] = {
    "SUPG in 2D": ((320, 1000), lambda side: meshes.supg(side, 2, 500), 1),
    "volumes in 3D": ((26, 56), lambda side: meshes.volumes(side, 3, 200, 10, "curve"), 1),
    "Euler in 2D": ((160, 500, 1000), lambda side: meshes.euler(side, 2, 0.4, 300), 4),
}


def problems(run: Run) -> Iterator[tuple[str, int, list[object], str]]:
    """Gives the name, the unknowns, the options and the preconditioner of each."""
    for name, (sides, dim, options) in GRIDS.items():
        for side in (8,) if run.size == "tiny" else sides:
            yield name, side**dim, [f"{options} -nodes {side}"], "jacobi"
    for name, (sides, make, size) in MESHES.items():
        for side in (6,) if run.size == "tiny" else sides:
            with tempfile.TemporaryDirectory() as folder:
                systems.write(run.build, path := Path(folder) / "system", system := make(side))
                yield (
                    name,
                    len(system[1]),
                    ["-f", path, f"-mat_block_size {size}"],
                    "pbjacobi" if size > 1 else "jacobi",
                )


def bandwidth(run: Run, problem: list[object], pc: str) -> float:
    """The share of a plain copy's bandwidth that a stage reaches."""
    lines = run.build.results("bench/stages", *problem, f"-pc_type {pc} -ksp_swi_use_gpu", ranks=1)
    seconds = {part: float(numbers[1]) for part, *numbers in lines}
    return seconds["triad"] / seconds["stage"] if seconds else math.nan


def gpu(run: Run) -> None:
    """Grids of 0.1 to 50 million unknowns, and meshes of up to 4 million, on one GPU. ci/gpu builds a PETSc for it."""
    if not run.build.has("HAVE_CUDA") and run.size != "tiny":
        print("There is nothing to time: this PETSc has no CUDA.")
        return
    device = "-device aij" if run.size == "tiny" else "-device aijcusparse"
    same = OURS | {name: f"{solvers.OPTIONS[name]} -ksp_pc_side right" for name in PEERS}
    strong = {
        f"{name}, {label}": f"{same[name]} -pc_type {pc} -ksp_max_it 2000"
        for label, pc in (("ILU", "ilu"), ("GAMG", MULTIGRID))
        for name in PEERS
    }
    scores = {"Under a million unknowns": Scores(), "From a million unknowns": Scores()}
    for name, unknowns, problem, pc in problems(run):
        common = f"-pc_type {pc} -ksp_rtol {TOLERANCE} -ksp_max_it 10000"
        results = run.build.compare([*problem, device], same | strong, common, 1, run.repeats)
        run.record_all({"system": name, "n": unknowns}, results)
        peers = [result for solver, result in results.items() if solver not in OURS]
        fastest = min(peers, key=lambda peer: peer.seconds if peer.meets(TOLERANCE) else math.inf)
        list(scores.values())[unknowns >= MILLION].add(
            {k: results[k] for k in same} | {"fastest peer": fastest}, TOLERANCE
        )
        run.record({"system": name, "n": unknowns, "stage/copy": bandwidth(run, [*problem, device], pc)})
    for title, score in scores.items():
        score.summarize(title, *PEERS, "fastest peer", "swi, Vec calls")
