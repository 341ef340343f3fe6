"""The README's picture."""

import csv
import math
from typing import TYPE_CHECKING, get_type_hints

from .grids import fastest
from .launch import Result
from .report import Run, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GMRES, BICGSTAB, FASTEST = "GMRES(30)", "BiCGSTAB", "The fastest of PETSc and hypre, over our fastest"
MARKS = {GMRES: ("o", "dimgray"), BICGSTAB: ("s", "tab:orange"), FASTEST: ("D", "tab:green")}
FAILED = 40  # where a peer that fails is drawn
Times = dict[str, dict[str, float]]  # by case and solver


def read(run: Run, name: str) -> Times:
    """A solve that failed took for ever."""
    path = run.folder / f"{name}.csv"
    if not path.exists():
        raise SystemExit(f"There is no {path}. Run bench/run {name} first.")
    times: Times = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        result = Result(**{field: kind(row[field]) for field, kind in get_type_hints(Result).items()})
        case = next(iter(row.values())).split(" -")[0]
        times.setdefault(case, {})[row["solver"]] = result.seconds if result.meets(float(row["rtol"])) else math.inf
    return times


def panel(axes: "Axes", title: str, times: Times) -> None:
    for place, case in enumerate(times.values()):
        ratios = {GMRES: case["gmres(30)"] / case["swi"], BICGSTAB: case["bcgs"] / case["swi"]}
        if "swi, block ILU" in case:
            ours, theirs = fastest(case)
            ratios[FASTEST] = case[theirs] / case[ours]
        for label, ratio in ratios.items():
            mark, colour = MARKS[label]
            axes.plot(FAILED if ratio == math.inf else ratio, place, mark, color=colour, ms=5, label=label)
    axes.axvline(1, color="tab:blue")
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xscale="log", ylim=(len(times) - 0.5, -0.5))
    axes.set_xticks([0.2, 0.5, 1, 2, 5, 10, 20, FAILED], ["0.2", "0.5", "swi", "2", "5", "10", "20", "fails"])
    axes.set_yticks(range(len(times)), list(times), fontsize=8)
    axes.minorticks_off()
    axes.grid(alpha=0.3)


def picture(run: Run) -> None:
    """Draws the tables that defaults and grids have left."""
    parts = {
        "PETSc's default preconditioners: tutorials, meshes and a reservoir": read(run, "defaults"),
        "Large grids, with Jacobi or no preconditioner": read(run, "grids"),
    }
    figure = new_figure(6.2)
    panels = figure.subplots(2, sharex=True, height_ratios=[len(times) for times in parts.values()])
    for axes, (title, times) in zip(panels, parts.items(), strict=True):
        panel(axes, title, times)
    panels[1].set_xlabel("Time to solve, as a multiple of swi's: right of the line, swi is faster")
    marks = {label: mark for mark, label in zip(*panels[1].get_legend_handles_labels(), strict=True)}
    panels[1].legend(marks.values(), marks, loc="upper center", bbox_to_anchor=(0.4, -0.28), ncol=3, fontsize=8)
    run.save(figure, "comparison")
