"""PETSc's own tutorials, with the option sets of their test blocks, under FGMRES and under SWI."""

import os
import re
import shlex
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .launch import Build
from .report import Run
from .testblocks import OptionSet, option_sets

PROGRAMS = {
    "ksp/ksp": "1 2 3 4 5 6 7 8 9 12 13 15 16 18 23 25 28 29 32 34 42 43 45 46 49 50 56 66 71",
    "snes": "1 2 3 5 9 14 15 18 19 20 21 25 28 30 33 35 46 48 58 70",
    "ts": "2 3 4 7 10 12 13 14 15 17 22 24 25 26 34",
}
SOLVERS = {"fgmres": "-ksp_type fgmres", "swi": "-ksp_type swi", "swi, huge cost": "-ksp_type swi -ksp_swi_cost 1e30"}
MOST_SETS = 6  # of one program, so that none rules the mean
MOST_RANKS = 4
SHARING = {"OMPI_MCA_hwloc_base_binding_policy": "none", "OMPI_MCA_mpi_yield_when_idle": "1"}  # runs share the cores
PATIENCE = 2  # seconds for FGMRES; a slower set is left out


@dataclass(frozen=True)
class Outcome:
    """One run of a program. The steps are those of the outer KSP; the products are all MatMults."""

    failures: int  # of linear and nonlinear solves; -1 if the program itself failed
    solves: int
    steps: int
    products: int
    ours: bool  # whether one of our solvers ran

    def ends_as_well_as(self, other: "Outcome") -> bool:
        return 0 <= self.failures <= other.failures


def solve(build: Build, program: Path, case: OptionSet, solver: str, timeout: float) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        reports = f"-ksp_converged_reason -snes_converged_reason -log_view -dll_append {build.library}"
        words = [[word] for word in shlex.split(case.options)]
        try:
            done = build.run(
                program, *words, solver, reports, ranks=case.ranks, timeout=timeout, env=SHARING, cwd=Path(folder)
            )
        except subprocess.TimeoutExpired:
            return Outcome(-1, 0, 0, 0, False)
    steps = [int(n) for n in re.findall(r"^ *Linear solve .* iterations (\d+)", done.stdout, re.MULTILINE)]
    failures = len(re.findall(r"^ *(?:Linear|Nonlinear) solve did not converge", done.stdout, re.MULTILINE))
    products = sum(map(int, re.findall(r"^MatMult +(\d+)", done.stdout, re.MULTILINE)))
    ours = bool(re.search(r"^KSPSCG\w+ +[1-9]", done.stdout, re.MULTILINE))
    return Outcome(-1 if done.returncode else failures, len(steps), sum(steps), products, ours)


def meets(build: Build, need: str) -> bool:
    if need.startswith("!"):
        return not meets(build, need[1:])
    if defined := re.fullmatch(r"defined\(PETSC_(\w+)\)", need):
        return build.has(defined[1])
    return (
        build.has(f"USE_REAL_{need.upper()}") or build.has(f"USE_{need.upper()}") or build.has(f"HAVE_{need.upper()}")
    )


def cases(run: Run) -> Iterator[tuple[str, list[OptionSet]]]:
    for part, numbers in {"ksp/ksp": "2"}.items() if run.size == "tiny" else PROGRAMS.items():
        for name in (f"{part}/tutorials/ex{number}.c" for number in numbers.split()):
            source = run.build.tutorial(name)
            sets = option_sets(source, lambda need: meets(run.build, need)) if source.exists() else []
            sets = [case for case in sets if case.ranks <= MOST_RANKS]
            most = 2 if run.size == "tiny" else len(sets) if run.size == "full" else MOST_SETS
            sets = sets[:: max(1, -(-len(sets) // max(most, 1)))]
            nonlinear = [case for case in sets if part != "ksp/ksp" and "-snes_mf" not in case.options]
            yield name, sets + [OptionSet(f"{c.name}+mf", c.ranks, f"{c.options} -snes_mf_operator") for c in nonlinear]


def compare(build: Build, name: str, case: OptionSet) -> dict[str, Outcome]:
    """Empty if the program has no outer KSP that the options reach, or if FGMRES gives nothing to compare with."""
    program = build.compile(build.tutorial(name))
    reference = solve(build, program, case, SOLVERS["fgmres"], PATIENCE)
    if reference.failures or not reference.steps:
        return {}
    ours = {k: solve(build, program, case, v, 20 * PATIENCE) for k, v in SOLVERS.items() if k != "fgmres"}
    return {"fgmres": reference, **ours} if ours["swi"].failures < 0 or ours["swi"].ours else {}


def compare_program(build: Build, name: str, sets: list[OptionSet]) -> list[tuple[str, str, dict[str, Outcome]]]:
    try:
        return [(name, case.name, outcomes) for case in sets if (outcomes := compare(build, name, case))]
    except subprocess.CalledProcessError:  # it needs a package that this PETSc lacks
        return []


def tutorials(run: Run) -> None:
    """PETSc's KSP, SNES and TS tutorials, with fgmres and with swi as the outer solver."""
    compared = []
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # nothing is timed
        for found in pool.map(lambda pair: compare_program(run.build, *pair), cases(run)):
            compared += found
            for name, case, outcomes in found:
                for solver, outcome in outcomes.items():
                    run.record({"program": name, "set": case, "solver": solver, **vars(outcome)})
    if not compared:
        raise SystemExit("This PETSc comes without its tutorials. On Debian, install libpetsc3.18-dev-examples.")

    free = sum(name.endswith("+mf") for _, name, _ in compared)
    print(
        f"\n{len(compared) - free} sets from {len({c[0] for c in compared})} programs, and {free} repeated matrix-free"
    )
    for solver in list(SOLVERS)[1:]:
        good = {f"{p} {s}": (o[solver], o["fgmres"]) for p, s, o in compared if o[solver].ends_as_well_as(o["fgmres"])}
        print(f"{solver} ends well in {len(good)} of {len(compared)}")
        for label in (f"{p} {s}" for p, s, _ in compared if f"{p} {s}" not in good):
            print(f"  not in {label}")
        for measure in ("steps", "products"):
            ratios = {k: getattr(a, measure) / getattr(b, measure) for k, (a, b) in good.items() if getattr(b, measure)}
            worst = max(ratios, key=lambda k: ratios[k])
            mean = statistics.geometric_mean(ratio for ratio in ratios.values() if ratio)
            print(f"  {measure} over FGMRES's: {mean:.3f} in the mean, and at worst {ratios[worst]:.2f} in {worst}")
