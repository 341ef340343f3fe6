"""The cost of a step: the passes alone, and whole steps as the problem grows."""

import itertools
import statistics

from .report import Curve, Run


def passes(run: Run) -> None:
    """Bytes a second of the passes against a STREAM triad, on two ranks, in and out of cache."""
    footprints = (0.5,) if run.size == "tiny" else (0.5, 8, 512)  # MB of each rank
    curves: dict[str, tuple[list[float], list[float]]] = {}
    for window, megabytes in itertools.product((2, 10, 30), footprints):
        rows = int(megabytes * 1e6 / 8 / (2 * window + 4))
        lines = run.build.results("bench/passes", f"-rows {rows} -window {window} -repeats {3 * run.repeats}", ranks=2)
        triad, fused, vec, wide = (statistics.median(map(float, column)) / 1e9 for column in zip(*lines, strict=True))
        rates = {"triad_GB/s": triad, "fused_GB/s": fused, "vec_GB/s": vec, "fused/triad": fused / triad}
        rates |= {"wide/triad": wide / triad}
        run.record({"window": window, "MB": megabytes, **rates})
        x, y = curves.setdefault(f"window {window}", ([], []))
        x.append(megabytes)
        y.append(fused / triad)
    run.plot(
        "passes", curves, ("Fused passes", "MB of vectors on each rank", "share of the triad's rate"), "log linear"
    )


def scaling(run: Run) -> None:
    """Time and memory of 100 steps on Example 1, from 1,000 to 4,000,000 unknowns, on both back ends."""
    fixed = "-ksp_type swi -ksp_swi_safeguard 0 -ksp_swi_window"
    chosen = {
        f"swi({m}) {name}": f"{fixed} {m} -ksp_swi_fused {fused}"
        for m in (2, 10)
        for name, fused in (("fused", 1), ("vec", 0))
    }
    sizes = {level: (2**level + 1) ** 2 for level in ((5, 6) if run.size == "tiny" else range(5, 12))}
    costs: dict[str, list[float]] = {name: [] for name in chosen}
    for level, n in sizes.items():
        repeats = run.repeats * (10 if n < 20000 else 1)
        common = "-pc_type none -ksp_max_it 100 -ksp_convergence_test skip"
        for name, result in run.build.compare([f"-level {level}"], chosen, common, 2, repeats).items():
            costs[name].append(1e9 * result.seconds / result.products / n)
            run.record({"n": n, "solver": name, "ns": costs[name][-1], "bytes": result.peak_bytes / n})
    curves: dict[str, Curve] = {name: (list(sizes.values()), cost) for name, cost in costs.items()}
    run.plot("scaling", curves, ("Cost of a step", "unknowns", "ns for each unknown"), "log linear")


def sizes(run: Run) -> None:
    """Time and memory of 300 steps of plain swi on a 3D flow, from 200,000 to 20 million unknowns, on two ranks."""
    for pc, nodes in itertools.product(("none", "bjacobi"), (8,) if run.size == "tiny" else (58, 126, 272)):
        problem = f"-problem helix -nodes {nodes} -peclet 100"
        options = f"-pc_type {pc} -ksp_max_it 300 -ksp_convergence_test skip"
        swi, n = run.build.compare([problem], {"swi": "-ksp_type swi"}, options, 2, run.repeats)["swi"], nodes**3
        each = {"ns": 1e9 * swi.seconds / swi.products / n, "bytes": swi.peak_bytes / n}
        run.record({"pc": pc, "n": n, "products": swi.products, **each})
