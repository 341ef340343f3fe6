"""Many solves with one KSP: what recycling gains, and what it costs where it gains nothing."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from . import solvers
from .defaults import from_program
from .launch import Result
from .report import Run, Scores
from .robustness import right_hand_sides

TOLERANCE = 1e-8
SOLVES = 8
SHORT = 30  # steps of a solve
NAMES = ("swi, forgetting", "swi", "swi, recycling", "gmres(30)", "bcgs")
MORE = ("dgmres", "gmres, fischer")
SYSTEMS = {
    "2D recirculating, ILU": ("-problem recirculating -level 7 -peclet 100", "ilu"),
    "2D recirculating, Jacobi": ("-problem recirculating -level 6 -peclet 100", "jacobi"),
    "2D recirculating, multigrid": ("-problem recirculating -level 7 -peclet 400", solvers.AMG),
    "3D helix, ILU": ("-problem helix -level 5 -peclet 10", "ilu"),
    "3D diffusion, none": ("-problem cube -level 5 -peclet 0.01", "none"),
    "2D layer, none": ("-level 7", "none"),
    "3D cube, ILU": ("-problem cube -level 5 -peclet 1", "ilu"),
}
MATRICES = ("add20", "cavity05", "epb1", "memplus", "orsirr_1", "sherman1", "sherman5", "wang4")  # with ILU, if at hand
Sequence = tuple[str, int, dict[str, Result]]  # a name, the number of solves, and each solver's totals


def from_driver(run: Run, chosen: Mapping[str, str]) -> Iterator[Sequence]:
    systems: dict[str, tuple[list[object], str]] = {name: ([options], pc) for name, (options, pc) in SYSTEMS.items()}
    paths = [run.data / "matrices" / f"{name}.mtx.gz" for name in MATRICES]
    systems |= {f"{path.name.split('.')[0]}, ILU": (["-f", path], "ilu") for path in paths if path.exists()}
    if run.size == "tiny":
        systems = {"2D layer, none": (["-level 4"], "none")}
    for name, (problem, pc) in systems.items():
        for kind, change in (("right-hand sides", ""), ("drifting", "-drift 1e-4"), ("time step cut", "-cut 0.05")):
            common = f"{solvers.common(pc, TOLERANCE)} -ksp_max_it 2000"
            results = run.build.compare([*problem, f"-solves {SOLVES} {change}"], chosen, common, 1, run.repeats)
            yield f"{name}, {kind}", SOLVES, results


def from_months(run: Run, chosen: Mapping[str, str]) -> Iterator[Sequence]:
    """Matrices that come with several right-hand sides, as the ocean models do with their twelve months."""
    for matrix in sorted((run.data / "more-matrices").glob("*.mtx.gz")):
        with tempfile.TemporaryDirectory() as folder:
            paths = right_hand_sides(matrix, Path(folder))
            for pc in ("jacobi", "ilu") if paths else ():
                problem = ["-f", matrix, "-rhs", [",".join(map(str, paths))]]
                common = f"{solvers.common(pc, TOLERANCE)} -ksp_max_it 3000"
                results = run.build.compare(problem, chosen, common, 1, run.repeats)
                yield f"{matrix.name.split('.')[0]}, {pc}, months", len(paths), results


def under_newton(run: Run, name: str, program: str | Path, options: str, chosen: Mapping[str, str]) -> Sequence:
    results = from_program(run, program, 1, f"{options} -ksp_pc_side right", chosen)
    return name, results["swi"].solves, results


def all_sequences(run: Run, chosen: Mapping[str, str]) -> Iterator[Sequence]:
    yield from from_driver(run, chosen)
    yield from from_months(run, chosen)
    size = 1 if run.size == "tiny" else 4
    for step in (0.01, 0.3):
        options = f"-da_refine {size} -ts_dt {step} -ts_max_time {4 * step} -pc_type jacobi"
        yield under_newton(run, f"transport under TS, dt {step}", "examples/transport", options, chosen)
    cavity = run.build.tutorial("snes/tutorials/ex19.c")
    for pc in ("ilu", "mg") if cavity.exists() and run.size != "tiny" else ():
        options = f"-da_refine {size} -lidvelocity 100 -grashof 1e3 -pc_type {pc}"
        yield under_newton(run, f"Newton on the driven cavity, {pc}", run.build.compile(cavity), options, chosen)


def sequences(run: Run) -> None:
    """Recycling on many right-hand sides, drifting matrices, time steps and Newton steps, on one rank."""
    groups = {f"Solves of over {SHORT} steps": Scores(), "Shorter solves": Scores()}
    for name, solves, results in all_sequences(
        run, solvers.choose(run.build, *NAMES, *(MORE if run.size != "normal" else ()))
    ):
        run.record_all({"sequence": name}, {k: replace(result, solves=solves) for k, result in results.items()})
        list(groups.values())[results["swi, forgetting"].products <= SHORT * solves].add(results, TOLERANCE)
    for title, scores in groups.items():
        scores.summarize(title, "swi, forgetting", "swi")
