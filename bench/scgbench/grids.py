"""Large grid problems with a weak preconditioner, against the same one and against the best set-up of PETSc's."""

import math
from collections.abc import Mapping

from . import solvers
from .report import Run, Scores

TOLERANCE = 1e-8
PRODUCTS = 5000
GRIDS = {  # the options of each, and its preconditioner
    "2D layer, 263k, none": ("-level 9", "none"),
    "2D layer, 263k, Jacobi": ("-level 9", "jacobi"),
    "3D cube P=0.3, 262k, none": ("-problem cube -nodes 64 -peclet 0.3", "none"),
    "3D cube P=2, 262k, Jacobi": ("-problem cube -nodes 64 -peclet 2", "jacobi"),
    "3D helix, contrast 30, 262k, none": ("-problem helix -nodes 64 -peclet 100 -contrast 30", "none"),
    "3D helix, contrast 100, 512k, Jacobi": ("-problem helix -nodes 80 -peclet 400 -contrast 100", "jacobi"),
    "3D helix, 2M, none": ("-problem helix -nodes 126 -peclet 100", "none"),
    "2D recirculating, 250k, Jacobi": ("-problem recirculating -nodes 500 -peclet 20 -contrast 10", "jacobi"),
}
STRONG = {"block ILU": "bjacobi", "multigrid": solvers.AMG}


def cases_of(run: Run) -> dict[str, tuple[str, str]]:
    return {"3D cube": ("-problem cube -nodes 8", "none")} if run.size == "tiny" else GRIDS


def fastest(seconds: Mapping[str, float]) -> list[str]:
    """Our fastest set-up, and the fastest of the others."""
    return [min((k for k in seconds if ("swi" in k) == ours), key=seconds.__getitem__) for ours in (True, False)]


def grids(run: Run) -> None:
    """2D and 3D grids of 250,000 to 2 million unknowns on two ranks, with none or Jacobi, and PETSc's best."""
    weak = solvers.choose(run.build, "swi", "gmres(30)", "bcgs", "idr")
    strong = {
        f"{name}, {label}": f"{solvers.OPTIONS[name]} -pc_type {pc} -ksp_max_it 1000"
        for label, pc in STRONG.items()
        for name in ("swi", "gmres(30)", "bcgs")
    }
    boomeramg = solvers.with_boomeramg(run.build)
    weak = {k: f"{v} -ksp_max_it {PRODUCTS // (2 if k == 'bcgs' else 1)}" for k, v in weak.items()}
    scores, lines = Scores(), []
    for name, (options, pc) in cases_of(run).items():
        chosen = weak if "idr" in weak else weak | strong | boomeramg  # a second PETSc adds only IDR
        results = run.build.compare([options], chosen, solvers.common(pc, TOLERANCE), 2, run.repeats)
        run.record_all({"grid": name, "rtol": TOLERANCE}, results)
        scores.add({k: results[k] for k in weak}, TOLERANCE)
        times = {k: r.seconds if r.meets(TOLERANCE) else math.inf for k, r in results.items()}
        times = {k: seconds for k, seconds in times.items() if k not in boomeramg}
        best = (f"{k} {times[k]:.2f} s" if times[k] < math.inf else "none" for k in fastest(times))
        lines.append(f"  {name}: {' against '.join(best)}; BoomerAMG {solvers.best_boomeramg(results, TOLERANCE)}")
    scores.summarize("With the same weak preconditioner", "gmres(30)", "bcgs", "idr")
    print("\nOur fastest run, and PETSc's", *lines, sep="\n")


def windows(run: Run) -> None:
    """The same grids with window 10, with and without a choice of degree."""
    scores, chosen = Scores(), solvers.choose(run.build, "swi(10)", "swi(10), any degree")
    for name, (options, pc) in cases_of(run).items():
        results = run.build.compare([options], chosen, solvers.common(pc, TOLERANCE), 2, run.repeats)
        run.record_all({"grid": name}, results)
        scores.add(results, TOLERANCE)
    scores.summarize("All grids", "swi(10)")
