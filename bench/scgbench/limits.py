"""Solves under a host that allows little more than GMRES's count, and gives up on a level norm."""

import statistics
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.io

from . import meshes, systems
from .report import Run
from .robustness import matrices

SPARE = 1.1  # times the iterations of GMRES(30) on the right side
PATIENCE = 25  # iterations in which the norm must fall by 1%
SIZES = (800, 3000, 12000)
SETTINGS = [
    (pc, tolerance) for pc in ("jacobi", "ilu -pc_factor_shift_type nonzero", "sor") for tolerance in (1e-5, 1e-8)
]
SOLVERS = {"swi": "-ksp_type swi", "swi on the right side": "-ksp_type swi -ksp_pc_side right"}


def all_systems(run: Run) -> Iterator[tuple[str, systems.System]]:
    for kind in systems.KINDS[:2] if run.size == "tiny" else systems.KINDS:
        random = np.random.default_rng(zlib.crc32(f"limits {kind.__name__}".encode()))
        for size in (100,) if run.size == "tiny" else SIZES:
            yield f"{kind.__name__} {size}", kind(random, size)
    if run.size == "tiny":
        return
    for side in (30, 60, 120):
        yield f"SUPG in 2D {side}", meshes.supg(side, 2, 200, "curve")
        yield f"SUPG in 3D {side // 5}", meshes.supg(side // 5, 3, 100)
        yield f"volumes in 2D {side}", meshes.volumes(side, 2, 200, 30)
        yield f"Euler in 2D {side // 2}", meshes.euler(side // 2, 2)
        yield f"upwind DG {side // 2}", meshes.upwind_dg(side // 2, 0.55, 0.3, "curve")
    for path in matrices(run) if (run.data / "matrices").is_dir() else ():
        A = scipy.io.mmread(path)
        yield path.name.split(".")[0], (A, A @ np.ones(A.shape[0]))


def limits(run: Run) -> None:
    """Generated systems, meshes and the suite, under 1.1 times GMRES's count and a guard against stalls."""
    missed: dict[str, list[str]] = {name: [] for name in SOLVERS}
    counts = []
    with tempfile.TemporaryDirectory() as folder:
        problem = ["-f", path := Path(folder) / "system", f"-patience {PATIENCE}"]
        for name, system in all_systems(run):
            systems.write(run.build, path, system)
            settings = {f"-pc_type {pc} -ksp_rtol {rtol}": rtol for pc, rtol in SETTINGS}
            if not system[0].diagonal().all():  # SOR would raise an error
                settings = {options: rtol for options, rtol in settings.items() if "sor" not in options}
            gmres = "-ksp_type gmres -ksp_pc_side right -ksp_max_it 2000"
            theirs = run.build.compare(problem, {options: options for options in settings}, gmres)
            solved = {options: result for options, result in theirs.items() if result.meets(settings[options])}
            limited = {options: f"{options} -ksp_max_it {int(SPARE * r.steps)}" for options, r in solved.items()}
            for solver, own in SOLVERS.items() if solved else ():
                for options, result in run.build.compare(problem, limited, own).items():
                    case = {"system": name, "pc": options.split()[1], "rtol": settings[options]}
                    run.record_all({**case, "gmres": solved[options].steps}, {solver: result})
                    if not result.meets(settings[options]):
                        missed[solver].append(" ".join(map(str, [*case.values(), result.reason])))
                    if solver == "swi":
                        counts.append(result.steps / solved[options].steps)
    for solver, cases in missed.items():
        print(f"{solver} solves {len(counts) - len(cases)} of GMRES's {len(counts)} cases", *cases, sep="\n  ")
    print(f"swi takes {statistics.geometric_mean(counts):.2f} of its iterations")
