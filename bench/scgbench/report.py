"""What a benchmark leaves behind: lines of progress, a CSV file and plots."""

import csv
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from .launch import Build, Result

Curve = tuple[Sequence[float], Sequence[float]]


@dataclass
class Run:
    """One run of one benchmark, with the user's settings."""

    name: str
    build: Build
    data: Path
    folder: Path
    repeats: int
    size: str  # tiny, normal or full
    rows: list[dict[str, object]] = field(default_factory=list)

    def record(self, row: Mapping[str, object]) -> None:
        """Prints the row, and writes the CSV file anew, so that an interrupted run keeps its rows."""
        print("  ".join(f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in row.items()), flush=True)
        self.rows.append(dict(row))
        with (self.folder / f"{self.name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in self.rows for key in row)))
            writer.writeheader()
            writer.writerows(self.rows)

    def record_all(self, case: Mapping[str, object], results: Mapping[str, Result]) -> None:
        for solver, result in results.items():
            self.record({**case, "solver": solver, **asdict(result)})

    def plot(self, name: str, curves: Mapping[str, Curve], labels: tuple[str, str, str], scales: str) -> None:
        """The labels are the title and those of the axes. The scales are theirs, as in "linear log"."""
        figure = Figure(figsize=(7.5, 4), layout="constrained")
        axes = figure.subplots()
        for k, (label, (x, y)) in enumerate(curves.items()):
            axes.plot(x, y, label=label, linestyle=["-", "--"][k // 10 % 2])
        xscale, yscale = scales.split()
        axes.set(title=labels[0], xlabel=labels[1], ylabel=labels[2], xscale=xscale, yscale=yscale)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(self.folder / f"{name}.png", dpi=100)
        print(f"wrote {self.folder / name}.png", flush=True)


class Scores:
    """The times of the solvers over a set of cases. A case that a solver did not solve takes for ever."""

    def __init__(self) -> None:
        self.times: dict[str, list[float]] = {}

    def add(self, results: Mapping[str, Result], tolerance: float, products: float = math.inf) -> None:
        for solver, result in results.items():
            solved = result.residual <= 2 * tolerance and result.products <= products
            self.times.setdefault(solver, []).append(result.seconds if solved else math.inf)

    def summarize(self, title: str, reference: str) -> None:
        print(f"\n{title}")
        for solver, times in self.times.items():
            pairs = [pair for pair in zip(times, self.times[reference], strict=True) if pair[1] < math.inf]
            ratios = [ours / theirs for ours, theirs in pairs if ours < math.inf]
            ratio = statistics.geometric_mean(ratios) if ratios else math.nan
            print(
                f"  {solver:14} solves {sum(map(math.isfinite, times)):3} of {len(times)}, "
                f"misses {len(pairs) - len(ratios):2} that {reference} solves, and takes {ratio:.2f} of its time"
            )

    def profile(self, run: Run, name: str) -> None:
        """A performance profile: the share of the cases solved within a factor of the best time."""
        best = [min(case) for case in zip(*self.times.values(), strict=True)]
        factors = [2 ** (k / 20) for k in range(101)]
        curves: dict[str, Curve] = {}
        for solver, times in self.times.items():
            ratios = [time / least for time, least in zip(times, best, strict=True) if time < math.inf]
            curves[solver] = (factors, [sum(r <= factor for r in ratios) / len(best) for factor in factors])
        run.plot(name, curves, (f"{len(best)} cases", "time, as a multiple of the best", "share solved"), "log linear")
