"""How often, and how fast, each solver reaches 1e-8 within PETSc's default limit, on one rank."""

import gzip
import itertools
import math
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import scipy.io

from . import solvers
from .launch import Result
from .report import Run, Scores

TOLERANCE = 1e-8
STEPS = 10000
NAMES = ("swi", "gmres(30)", "fgmres(30)", "bcgs")
SPARE = (1.5, 2, 3)  # times the steps of GMRES(30): limits under which swi must not lose its cases
Case = tuple[str, Sequence[object], str]  # a name, the options of the system, and the preconditioner


def matrices(run: Run, part: str = "matrices") -> list[Path]:
    """The Matrix Market files of the folder, or of this part of it, that suit the scalar type. NAME_b is no matrix."""
    folder = run.data / part if (run.data / part).is_dir() else run.data
    found = []
    for path in sorted([*folder.glob("*.mtx"), *folder.glob("*.mtx.gz")]):
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            if "_b.mtx" not in path.name and (
                run.build.has("USE_COMPLEX") or b"complex" not in file.readline().lower()
            ):
                found.append(path)
    if not found:
        raise SystemExit(f"There is no .mtx or .mtx.gz file in {folder}. Name a folder of matrices with --data.")
    return found


def right_hand_sides(matrix: Path, folder: Path) -> list[Path]:
    """Writes each column of the matrix's NAME_b, if it has one, to a file of its own."""
    source = matrix.with_name(matrix.name.replace(".mtx", "_b.mtx"))
    columns = scipy.io.mmread(source).T if source.exists() else []
    paths = [folder / f"{matrix.name}-{k}.mtx" for k in range(len(columns))]
    for path, column in zip(paths, columns, strict=True):
        scipy.io.mmwrite(path, column[:, None], precision=17)
    return paths


def lost_under(run: Run, problem: Sequence[object], common: str, results: Mapping[str, Result]) -> list[int]:
    """The tight limits under which swi fails, though GMRES(30) has a third to spare."""
    theirs = results["gmres(30)"]
    limits = [math.ceil(times * theirs.steps) for times in SPARE] if theirs.converged else []
    chosen = {str(limit): f"-ksp_type swi -ksp_max_it {limit}" for limit in limits if limit < 2 * results["swi"].steps}
    tight = run.build.compare(problem, chosen, common) if chosen else {}
    return [int(limit) for limit, result in tight.items() if not result.converged]


def score(run: Run, title: str, cases: Iterable[Case], names: Sequence[str]) -> None:
    chosen = solvers.choose(run.build, *names)
    chosen = {k: f"{v} -ksp_max_it {STEPS // (2 if k == 'bcgs' else 1)}" for k, v in chosen.items()}
    scores = Scores()
    wrong = dict.fromkeys(chosen, 0)
    missed, lost, futile = [], [], []
    for name, problem, pc in cases:
        try:
            results = run.build.compare(problem, chosen, solvers.common(pc, TOLERANCE), repeats=run.repeats)
        except RuntimeError as error:  # as when sor meets a zero diagonal
            print(f"Left out, after an error: {name} with {pc}", *str(error).splitlines()[1:4], sep="\n  ")
            continue
        run.record_all({"set": title, "system": name, "pc": pc.split()[0]}, results)
        scores.add(results, TOLERANCE)
        if not scores.results["swi"][-1] and (others := [k for k in ("gmres(30)", "bcgs") if scores.results[k][-1]]):
            missed.append(f"{name} with {pc} ({', '.join(others)})")
        if limits := lost_under(run, problem, solvers.common(pc, TOLERANCE), results):
            lost.append(f"{name} with {pc} {limits}")
        if "fgmres(30)" in results and results["swi"].steps == results["fgmres(30)"].steps == STEPS:
            futile.append(results["swi"].seconds / results["fgmres(30)"].seconds)
        for solver, result in results.items():
            wrong[solver] += result.converged and not result.residual <= TOLERANCE
    scores.summarize(title, "gmres(30)", "bcgs")
    scores.count_within("swi", STEPS, 3000)
    print("  converged above the tolerance:", ", ".join(f"{solver} {count}" for solver, count in wrong.items()))
    print("  missed by swi, and solved by a peer:", "; ".join(missed) or "none")
    print("  missed under a limit that leaves gmres(30) a third to spare:", "; ".join(lost) or "none")
    print("  swi's time over fgmres(30)'s where both run out of steps:", *(f"{r:.1f}" for r in sorted(futile)))
    scores.profile(run, f"{run.name}-{title}")


def from_files(run: Run, preconditioners: Sequence[str], options: str = "") -> list[Case]:
    return [(path.name.split(".")[0], ["-f", path, options], pc) for path in matrices(run) for pc in preconditioners]


def suite(run: Run) -> None:
    """Every matrix of a folder with none, jacobi and ilu, for b = A 1."""
    more = ("swi, huge cost", "swi(1)", "swi(2)", "swi(10)", "lgmres", "dgmres", "idr") if run.size != "normal" else ()
    score(run, "matrices", from_files(run, ("none", "jacobi", "ilu")), (*NAMES, *more))


def harder(run: Run) -> None:
    """The matrices of more-matrices/ but the largest, with their own right-hand sides where they have any."""
    cases: list[Case] = []
    with tempfile.TemporaryDirectory() as folder:
        for path in matrices(run, "more-matrices"):
            name, own = path.name.split(".")[0], right_hand_sides(path, Path(folder))
            problem = ["-f", path, *(["-rhs", own[0]] if own else [])]
            cases += [(name, problem, pc) for pc in ("none", "jacobi", "ilu") if name != "epb3" or run.size == "full"]
        score(run, "matrices", cases, NAMES)


def random(run: Run) -> None:
    """The suite, for random solutions."""
    cases = from_files(run, ("none", "jacobi", "ilu"), "-random_solution")
    score(run, "matrices", cases, ("swi", "gmres(30)", "bcgs"))


def unseen(run: Run) -> None:
    """Beyond the suite: generated flows, and other preconditioners."""
    names = ("swi", "gmres(30)", "bcgs")
    grids = {"recirculating": 3, "helix": 2} if run.size == "tiny" else {"recirculating": 6, "helix": 5}
    numbers = (100,) if run.size == "tiny" else (10, 100, 1000, 10000)
    flows: list[Case] = [
        (f"{flow}/{peclet}/{upwind}", [f"-problem {flow} -level {level} -peclet {peclet} -upwind {upwind}"], pc)
        for (flow, level), peclet, upwind, pc in itertools.product(grids.items(), numbers, (0.5, 1), ("none", "ilu"))
    ]
    score(run, "flows", flows, names)
    score(run, "sor-gamg", from_files(run, ("sor", "gamg")), names)
