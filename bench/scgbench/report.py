"""What a benchmark leaves behind: lines of progress, a CSV file and plots."""

import csv
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from .launch import Build, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = tuple[Sequence[float], Sequence[float]]


def new_figure(height: float) -> "Figure":
    """Only what draws needs Matplotlib. The tests use the rest without it."""
    from matplotlib.figure import Figure

    return Figure(figsize=(7.5, height), layout="constrained")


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
        figure = new_figure(4)
        axes = figure.subplots()
        for k, (label, (x, y)) in enumerate(curves.items()):
            axes.plot(x, y, label=label, linestyle=["-", "--"][k // 10 % 2])
        xscale, yscale = scales.split()
        axes.set(title=labels[0], xlabel=labels[1], ylabel=labels[2], xscale=xscale, yscale=yscale)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        self.save(figure, name)

    def save(self, figure: "Figure", name: str) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=100)
        print(f"wrote {self.folder / name}.png", flush=True)


class Scores:
    """The results of the solvers over a set of cases, with None where a solver did not solve the case."""

    def __init__(self) -> None:
        self.results: dict[str, list[Result | None]] = {}

    def add(self, results: Mapping[str, Result], tolerance: float) -> None:
        for solver, result in results.items():
            self.results.setdefault(solver, []).append(result if result.meets(tolerance) else None)

    def ratios(self, solver: str, reference: str, measure: str = "seconds") -> list[float]:
        """Over the cases that both solve."""
        pairs = zip(self.results[solver], self.results[reference], strict=True)
        return [getattr(ours, measure) / getattr(theirs, measure) for ours, theirs in pairs if ours and theirs]

    def count_within(self, solver: str, *limits: int) -> None:
        """A packed product is less than an iteration, so -ksp_max_it does not bound the products. Two check x."""
        for limit in limits:
            count = sum(result.products <= limit + 2 for result in self.results[solver] if result)
            print(f"  {solver} solves {count} within {limit} products, true or packed")

    def summarize(self, title: str, *references: str) -> None:
        for reference in filter(self.results.__contains__, references):
            print(f"\n{title}, against {reference}")
            for solver, results in self.results.items():
                times, steps = (self.ratios(solver, reference, measure) for measure in ("seconds", "steps"))
                time, step = (statistics.geometric_mean(ratios or [math.nan]) for ratios in (times, steps))
                print(
                    f"  {solver:14} solves {sum(map(bool, results)):3} of {len(results)}, "
                    f"misses {sum(map(bool, self.results[reference])) - len(times):2} that {reference} solves, "
                    f"and takes {time:.2f} of its time (at worst {max(times, default=math.nan):.2f}) "
                    f"and {step:.2f} of its steps"
                )

    def profile(self, run: Run, name: str) -> None:
        """A performance profile: the share of the cases solved within a factor of the best time."""
        seconds = {k: [result.seconds if result else math.inf for result in v] for k, v in self.results.items()}
        best = [min(case) for case in zip(*seconds.values(), strict=True)]
        factors = [2 ** (k / 20) for k in range(101)]
        curves: dict[str, Curve] = {}
        for solver, times in seconds.items():
            ratios = [time / least for time, least in zip(times, best, strict=True) if time < math.inf]
            curves[solver] = (factors, [sum(r <= factor for r in ratios) / len(best) for factor in factors])
        run.plot(name, curves, (f"{len(best)} cases", "time, as a multiple of the best", "share solved"), "log linear")
