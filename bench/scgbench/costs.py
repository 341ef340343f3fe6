"""The cost model against the clock."""

import itertools
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from . import meshes, systems
from .defaults import BLOCKS
from .report import Run


def two_fields(system: systems.System) -> systems.System:
    return sp.kron(system[0], [[1, 0.2], [-0.1, 1]]), np.repeat(system[1], 2)


Matrices = dict[str, tuple[Callable[[int], systems.System], str]]  # each takes a rough number of rows
MATRICES: Matrices = {
    "AIJ, 4 a row": (lambda n: meshes.volumes(systems.side(n // 2), 2), ""),
    "AIJ, 7 a row": (lambda n: meshes.supg(systems.side(n), 2), ""),
    "AIJ, 15 a row": (lambda n: meshes.supg(systems.side(n, 3), 3), ""),
    "AIJ, inodes of 4": (lambda n: meshes.euler(systems.side(n // 4), 2), ""),
    "BAIJ, blocks of 3": (lambda n: meshes.upwind_dg(systems.side(n // 6)), f"{BLOCKS} 3"),
    "BAIJ, blocks of 4": (lambda n: meshes.euler(systems.side(n // 4), 2), f"{BLOCKS} 4"),
}
MORE_BLOCKS: Matrices = {
    "BAIJ, blocks of 2": (lambda n: two_fields(meshes.supg(systems.side(n // 2, 3), 3)), f"{BLOCKS} 2"),
    "BAIJ, blocks of 5": (lambda n: meshes.euler(systems.side(n // 5, 3), 3), f"{BLOCKS} 5"),
}
RUNS = (("ilu", 30), ("jacobi", 12), ("jacobi", 60))  # the preconditioner, and the window
WIDE = "-ksp_type swi -ksp_swi_degree 1 -ksp_swi_recycle 0 -ksp_pc_side right -ksp_rtol 1e-14"


def row_counts(run: Run) -> tuple[int, ...]:
    """In and out of cache."""
    return (3000,) if run.size == "tiny" else (8000, 200000)


def costs(run: Run) -> None:
    """Measured over modelled cost of products, steps and compressions on one rank, in and out of cache."""
    for rows in row_counts(run):
        found: dict[str, list[tuple[float, float]]] = {}
        for name, (make, matrix) in MATRICES.items():
            with tempfile.TemporaryDirectory() as folder:
                systems.write(run.build, path := Path(folder) / "system", make(rows))
                for pc, window in RUNS * run.repeats:
                    options = f"{matrix} {WIDE} -pc_type {pc} -ksp_swi_max_window {window} -ksp_max_it {window + 50}"
                    for part, modelled, seconds in run.build.results("bench/costs", "-f", path, options, ranks=1):
                        label = f"{part}, {name}, {pc}" if part == "product" else f"{part}, window {window}"
                        found.setdefault(label, []).append((float(modelled), float(seconds)))
        rates = {label: statistics.median(t / cost for cost, t in pairs) for label, pairs in found.items()}
        unit = statistics.geometric_mean(rates.values())  # the model knows only ratios of speeds
        for label, rate in sorted(rates.items()):
            typical = statistics.median(cost for cost, _ in found[label])
            run.record({"rows": rows, "work": label, "modelled": typical, "measured/modelled": rate / unit})
        print(f"With {rows} rows, a unit of cost takes {1e9 * unit:.2f} ns")


def stages(run: Run) -> None:
    """A packed stage and the making of its copy, in products and against the model, and its rate beside a triad's."""
    if not run.build.packs:
        print("There is nothing to time: only real double precision is packed.")
        return
    for rows, (name, (make, matrix)) in itertools.product(row_counts(run), (MATRICES | MORE_BLOCKS).items()):
        with tempfile.TemporaryDirectory() as folder:
            systems.write(run.build, path := Path(folder) / "system", make(rows))
            for pc in ("ilu", "pbjacobi"):
                lines = run.build.results("bench/stages", "-f", path, matrix, f"-pc_type {pc}", ranks=1)
                if not lines:
                    continue
                model, seconds, size = ({part: float(n[k]) for part, *n in lines} for k in range(3))
                row = {"product_ns": 1e9 * seconds["product"], "stage_GB/s": size["stage"] / seconds["stage"] / 1e9}
                row["stage/triad"] = seconds["triad"] / seconds["stage"]
                for part in ("stage", "refresh", "first copy"):
                    row[f"{part}/product"] = seconds[part] / seconds["product"]
                for part in ("stage", "refresh"):
                    row[f"{part}/modelled"] = row[f"{part}/product"] * model["product"] / model[part]
                run.record({"rows": rows, "matrix": name, "pc": pc, **row})
