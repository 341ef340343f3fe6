"""Time to a relative residual of 1e-6 on the model problems, against PETSc's solvers."""

import itertools
import re
from collections.abc import Sequence

from . import solvers
from .report import Curve, Run, Scores

TOLERANCE = 1e-6


def race(run: Run, level: int, pc: str, names: Sequence[str]) -> None:
    level = 4 if run.size == "tiny" else level
    chosen = solvers.choose(run.build, *names)
    results = run.build.compare([f"-level {level}"], chosen, solvers.common(pc, TOLERANCE), 2, run.repeats)
    run.record_all({"level": level, "pc": pc}, results)
    scores = Scores()
    scores.add(results, TOLERANCE)
    scores.summarize(f"Level {level} with {pc}", names[0])


def headline(run: Run) -> None:
    """Example 1 at level 10 on two ranks, against GMRES(30)."""
    race(run, 10, "none", ("gmres(30)", "swi", "swi(10)", "swi(10), any degree"))


def targets(run: Run) -> None:
    """Example 1 on two ranks: level 9 with ILU(0) against every peer, and SCG at level 8."""
    race(run, 9, "bjacobi", ("swi", "swi(10)", *solvers.PEERS))
    race(run, 8, "none", ("scg", "lcd(all)", "gmres(all)"))


def peers(run: Run) -> None:
    """Three problems, with no preconditioner, ILU(0) and multigrid, on one and two ranks."""
    chosen = solvers.choose(run.build, "swi", "swi(10)", "scg", *solvers.PEERS)
    levels = {"tiny": (3, 3, 2), "normal": (8, 6, 5), "full": (9, 8, 6)}[run.size]
    problems = zip(("layer", "recirculating", "helix"), levels, strict=True)
    scores = Scores()
    for (problem, level), pc, ranks in itertools.product(problems, ("none", "bjacobi", solvers.AMG), (1, 2)):
        system = [f"-problem {problem} -level {level}"]
        results = run.build.compare(system, chosen, solvers.common(pc, TOLERANCE), ranks, run.repeats)
        run.record_all({"problem": problem, "level": level, "pc": pc.split()[0], "ranks": ranks}, results)
        scores.add(results, TOLERANCE)
    scores.summarize("All cases", "gmres(30)")
    scores.profile(run, "peers")


def histories(run: Run) -> None:
    """Residual histories on Example 1. Each solve's steps are spread evenly over its time without a monitor."""
    level = 4 if run.size == "tiny" else 9
    chosen = solvers.choose(run.build, "swi", "swi(10)", "gmres(10)", "gmres(30)", "bcgs")
    common = solvers.common("none", TOLERANCE)
    results = run.build.compare([f"-level {level}"], chosen, common, 2, run.repeats)
    run.record_all({"level": level}, results)
    by_steps: dict[str, Curve] = {}
    by_time: dict[str, Curve] = {}
    for name, options in chosen.items():
        text = run.build.run("examples/convdiff", f"-level {level} -ksp_monitor", common, options, ranks=2).stdout
        norms = [float(norm) for norm in re.findall(r"KSP Residual norm +(\S+)", text)]
        relative = [norm / norms[0] for norm in norms]
        label = name if results[name].converged else f"{name}: fails"
        by_steps[label] = (range(len(norms)), relative)
        by_time[label] = ([results[name].seconds * k / len(norms) for k in range(len(norms))], relative)
    title = f"Convection-diffusion, {(2**level + 1) ** 2:,} unknowns, two ranks"
    run.plot("histories-steps", by_steps, (title, "steps", "relative residual"), "linear log")
    run.plot("histories-time", by_time, (title, "seconds", "relative residual"), "linear log")
