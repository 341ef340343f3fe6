"""Draws the CSV file of petscscg-solve as residual against time: python -m petscscg.plot FILE PICTURE"""

import argparse
import csv
import sys
from pathlib import Path

NO_MATPLOTLIB = "a picture needs Matplotlib: pip install 'petscscg[plot]', or pip install matplotlib"
COLUMNS = ["solver", "step", "seconds", "residual"]


class NothingToDraw(Exception):
    pass


def read(table: Path) -> dict[str, list[tuple[float, float]]]:
    """The seconds and the residuals of each solver."""
    curves: dict[str, list[tuple[float, float]]] = {}
    with table.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        rows = csv.reader(file)
        if next(rows, None) != COLUMNS:
            raise ValueError(f"{table}:1: expected the header {','.join(COLUMNS)}, as -csv writes it")
        for row in filter(any, rows):
            try:
                solver, _, seconds, residual = row
                curves.setdefault(solver, []).append((float(seconds), float(residual)))
            except ValueError:
                raise ValueError(f"{table}:{rows.line_num}: expected a name and three numbers") from None
    return curves


def last_progress(points: list[tuple[float, float]]) -> float:
    """The time by which the residual had come within a factor of two of its least."""
    least = min((residual for _, residual in points if residual >= 0), default=0)
    return next((seconds for seconds, residual in points if residual <= 2 * least), 0)


def draw(table: Path, picture: Path, title: str = "") -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    curves = read(table)
    if not any(len(points) > 1 for points in curves.values()):
        raise NothingToDraw(f"{picture} is not drawn: no solver took a step")
    for solver, points in curves.items():
        ours = solver.startswith(("swi", "scg"))
        seconds, residuals = zip(*points, strict=True)
        axes.plot(seconds, residuals, label=solver, linewidth=2.5 if ours else 1.2, zorder=2 + ours)
    axes.set(
        title=title, xlabel="seconds, with the set-up of the preconditioner", ylabel="relative residual", yscale="log"
    )
    # A solver that stalls or diverges leaves the picture, or it would flatten the others.
    end = 1.5 * max(map(last_progress, curves.values()), default=0)
    axes.set_xlim(0, min(axes.get_xlim()[1], end) if end > 0 else None)
    axes.set_ylim(top=min(axes.get_ylim()[1], 1e3))
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(picture, dpi=120)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m petscscg.plot", description=__doc__)
    parser.add_argument("table", type=Path, help="what petscscg-solve -csv wrote")
    parser.add_argument("picture", type=Path, help="a name that ends in .png, .svg or .pdf")
    parser.add_argument("--title", default="")
    given = parser.parse_args(arguments)
    try:
        draw(given.table, given.picture, given.title)
    except NothingToDraw as error:
        print(error, file=sys.stderr)
        return 1
    except (ImportError, OSError, ValueError, csv.Error) as error:
        print(NO_MATPLOTLIB if isinstance(error, ImportError) else error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
