"""What most users have: ILU(0), block Jacobi or ASM, on a mesh or under Newton's method, and no option of ours."""

import re
import statistics
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from . import meshes, solvers, systems
from .launch import Result
from .report import Run, Scores

TOLERANCE = 1e-8
NEWTON = 1e-5  # PETSc's default tolerance, which the tutorials keep too
NAMES = ("swi", "swi(10)", "swi(10), any degree", "gmres(30)", "fgmres(30)", "bcgs", "idr")
CAVITY = "-lidvelocity 100 -grashof 1e3"
BLOCKS = "-mat_type baij -mat_block_size"
SCHUR = (
    "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur"
    " -pc_fieldsplit_schur_precondition selfp -pc_fieldsplit_schur_fact_type upper"
    " -fieldsplit_ksp_type preonly -fieldsplit_pc_type lu"
)

# Each half has programs, with their ranks and options; meshes, with their ranks, type and preconditioner; and two of
# the reservoir's systems, with their ranks.
PROGRAMS = {
    "tuning": [
        ("snes/tutorials/ex19.c", 1, f"-da_refine 5 {CAVITY} -dm_mat_type baij"),
        ("snes/tutorials/ex19.c", 2, f"-da_refine 4 {CAVITY} -pc_type asm"),
        ("snes/tutorials/ex5.c", 2, "-da_refine 6 -par 6.5"),
        ("snes/tutorials/ex30.c", 1, "-ni 42"),
        ("ts/tutorials/ex26.c", 1, f"-da_refine 4 {CAVITY} -ts_max_steps 5"),
        ("ts/tutorials/ex13.c", 2, "-da_refine 5 -ts_max_steps 6"),
    ],
    "reported": [
        ("snes/tutorials/ex19.c", 2, "-da_refine 5 -lidvelocity 10 -grashof 1e4"),
        ("snes/tutorials/ex14.c", 1, "-da_refine 4"),
        ("snes/tutorials/ex18.c", 2, "-da_refine 5 -pc_type asm"),
        ("snes/tutorials/ex48.c", 1, "-M 24 -P 8 -thi_mat_type baij"),
        ("ts/tutorials/ex26.c", 2, "-da_refine 5 -lidvelocity 50 -grashof 100 -ts_max_steps 3 -dm_mat_type baij"),
        ("ts/tutorials/ex15.c", 1, "-da_refine 4 -ts_max_steps 6"),
    ],
}
MESHES: dict[str, dict[str, tuple[Callable[[], systems.System], int, str, str]]] = {
    "tuning": {
        "SUPG in 2D": (lambda: meshes.supg(300, 2), 2, "", "bjacobi"),
        "volumes in 3D": (lambda: meshes.volumes(24, 3), 1, "", "ilu"),
        "Euler in 2D": (lambda: meshes.euler(120, 2), 2, f"{BLOCKS} 4", "bjacobi"),
        "upwind DG": (lambda: meshes.upwind_dg(90, 0.6, 0.5), 1, "", "ilu"),
        "SUPG in 3D": (lambda: meshes.supg(40, 3, 200), 2, "", "asm"),
    },
    "reported": {
        "SUPG in 2D, along a curve": (lambda: meshes.supg(260, 2, 200, "curve"), 1, "", "ilu"),
        "volumes in 2D": (lambda: meshes.volumes(180, 2, 200, 30), 2, "", "asm"),
        "volumes in 3D, along a curve": (lambda: meshes.volumes(28, 3, 100, 10, "curve"), 2, "", "bjacobi"),
        "Euler in 3D": (lambda: meshes.euler(20, 3), 1, f"{BLOCKS} 5", "ilu"),
        "upwind DG, in blocks": (lambda: meshes.upwind_dg(120, 0.55, 0.3, "curve"), 2, f"{BLOCKS} 3", "bjacobi"),
    },
}
RESERVOIR = {"tuning": (("spe9_0", 1), ("spe9_2", 2)), "reported": (("spe9_1", 2), ("spe9_3", 1))}
Case = tuple[str, int, float, dict[str, Result]]  # a name, the ranks, the tolerance, and each solver's totals


def on_their_sides(run: Run, *names: str) -> dict[str, str]:
    """The peers get the preconditioner on the right, where ours have it by default."""
    chosen = solvers.choose(run.build, *names)
    return {name: options if "swi" in name else f"{options} -ksp_pc_side right" for name, options in chosen.items()}


def from_program(
    run: Run, program: str | Path, ranks: int, options: str, chosen: Mapping[str, str]
) -> dict[str, Result]:
    """The time is that of KSPSolve in PETSc's log, and the memory that of the processes. Newton's method judges."""
    reports = f"-ksp_converged_reason -snes_converged_reason -log_view -memory_view -dll_append {run.build.library}"
    runs: dict[str, list[Result]] = {name: [] for name in chosen}
    for name in list(chosen) * run.repeats:
        with tempfile.TemporaryDirectory() as folder:
            done = run.build.run(program, options, chosen[name], reports, ranks=ranks, cwd=Path(folder))
        steps, products, differences, seconds, peak = (
            sum(map(float, re.findall(pattern, done.stdout, re.MULTILINE)))
            for pattern in (
                r"Linear solve .* iterations (\d+)",
                r"^MatMult +(\d+)",
                r"^MatMult MF +(\d+)",
                r"^KSPSolve +\d+ \S+ (\S+)",
                r"^Maximum \(over computational time\) process memory: +total (\S+)",
            )
        )
        reason = "DIVERGED" if done.returncode or "did not converge" in done.stdout else "CONVERGED"
        solves = done.stdout.count("Linear solve ")
        true = int(differences or products)
        runs[name].append(Result(reason, int(steps), int(products), 0, int(peak), 0, seconds, solves, true))
    return {name: replace(own[0], seconds=statistics.median(r.seconds for r in own)) for name, own in runs.items()}


def from_system(
    run: Run, system: systems.System, ranks: int, options: tuple[str, str], chosen: Mapping[str, str]
) -> dict[str, Result]:
    """The options are those of the matrix, and of every solver."""
    with tempfile.TemporaryDirectory() as folder:
        systems.write(run.build, path := Path(folder) / "system", system)
        problem = ["-f", path, options[0], f"-least_seconds {0 if run.size == 'tiny' else 1}"]
        return run.build.compare(problem, chosen, options[1], ranks, run.repeats)


def cases(run: Run, half: str) -> Iterator[Case]:
    chosen = on_their_sides(run, *NAMES)
    if run.size == "tiny":
        for system in (meshes.supg(8, 2), meshes.volumes(5, 3), meshes.euler(8, 2), meshes.upwind_dg(8)):
            yield "tiny", 1, TOLERANCE, from_system(run, system, 1, ("", f"-ksp_rtol {TOLERANCE}"), chosen)
        return
    as_shipped = chosen | solvers.choose(run.build, "gmres(30)")  # on the left, since Newton's method is the judge
    for source, ranks, options in PROGRAMS[half]:
        if run.build.tutorial(source).exists():
            name = f"{source.replace('tutorials/', '').removesuffix('.c')} {options}"
            yield (
                name,
                ranks,
                NEWTON,
                from_program(run, run.build.compile(run.build.tutorial(source)), ranks, options, as_shipped),
            )
    for name, (make, ranks, matrix, pc) in MESHES[half].items():
        common = f"-pc_type {pc} -ksp_rtol {TOLERANCE}"
        yield name, ranks, TOLERANCE, from_system(run, make(), ranks, (matrix, common), chosen)
    for name, ranks in RESERVOIR[half]:
        if (path := run.data / "reservoir" / f"{name}.mtx.gz").exists():
            system = scipy.io.mmread(path), scipy.io.mmread(path.with_name(f"{name}_b.mtx.gz")).ravel()
            yield name, ranks, NEWTON, from_system(run, system, ranks, (f"{BLOCKS} 3", f"-ksp_rtol {NEWTON}"), chosen)


def score(run: Run, half: str) -> None:
    scores = Scores()
    for name, ranks, tolerance, results in cases(run, half):
        run.record_all({"run": name, "ranks": ranks, "rtol": tolerance}, results)
        scores.add(results, tolerance)
    scores.summarize(f"The {half} half", "gmres(30)", "fgmres(30)", "bcgs", "idr", "swi(10)")


def defaults(run: Run) -> None:
    """13 runs with PETSc's default preconditioners: tutorials, meshes and a reservoir. No rule was tuned on these."""
    score(run, "reported")


def practice(run: Run) -> None:
    """The other half of defaults, for work on the policy."""
    score(run, "tuning")


def plateaus(run: Run) -> None:
    """Transport along a pipe, whose residual stays level for as many steps as it has cells. The longest fail."""
    chosen, ratios = on_their_sides(run, "swi", "fgmres(30)"), []
    for n in (30,) if run.size == "tiny" else (100, 300, 1000, 3000, 10000, 30000):
        pipe = scipy.sparse.diags([-2, 3, -1], [-1, 0, 1], (n, n)), np.ones(n)
        results = from_system(run, pipe, 1, ("-repeat_failures", f"-pc_type jacobi -ksp_rtol {NEWTON}"), chosen)
        run.record_all({"cells": n}, results)
        ratios.append(results["swi"].seconds / results["fgmres(30)"].seconds)
    print("swi's time over fgmres(30)'s:", *(f"{ratio:.2f}" for ratio in ratios))


def saddles(run: Run) -> None:
    """Taylor-Hood flows with a Schur field split, whose products are costly, on one rank."""
    scores, chosen = Scores(), on_their_sides(run, "swi", "fgmres(30)")
    for side, reynolds in ((6, 10),) if run.size == "tiny" else ((30, 30), (40, 100), (50, 300)):
        common = f"{SCHUR} -ksp_rtol {TOLERANCE}"
        results = from_system(run, meshes.taylor_hood(side, reynolds), 1, ("", common), chosen)
        run.record_all({"side": side, "reynolds": reynolds}, results)
        scores.add(results, TOLERANCE)
    scores.summarize("Taylor-Hood", "fgmres(30)")
