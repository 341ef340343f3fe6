"""The paper's two examples with all of its methods, beside its counts."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from .launch import Result, published
from .report import Run, Scores

TOLERANCE = 1e-6
LONG = 500  # steps; the unrestarted methods need memory and time out of proportion beyond this


def windowed(method: str, window: int) -> str:
    own = f"-ksp_swi_safeguard 0 -ksp_swi_window {window}" if method == "swi" else f"-ksp_baseline_window {window}"
    return f"-ksp_type {method} {own}"


def measure(
    run: Run, name: str, problem: Sequence[object], methods: dict[str, str], counts: Mapping[str, int], steps: int
) -> dict[str, Result] | None:
    """Runs the methods, and the unrestarted ones too unless they would take many steps."""
    methods = {**methods, "bicgstab": "-ksp_type bcgs"}
    if steps <= LONG or run.size == "full":
        refined = f"-ksp_type gmres -ksp_gmres_restart {2 * steps} -ksp_gmres_cgs_refinement_type refine_ifneeded"
        methods |= {"scg": "-ksp_type scg", "fom": "-ksp_type fom", "gmres_full": refined}
    results = run.build.compare(problem, methods, f"-pc_type none -ksp_rtol {TOLERANCE} -ksp_divtol 1e30", 2, 1)
    for method, result in results.items():
        run.record({"system": name, "method": method, "published": counts.get(method, "-"), **asdict(result)})
    return results if "scg" in results else None


def paper(run: Run) -> None:
    """Example 1 at levels 5 to 10, and Example 2 on those of its matrices that the folder has."""
    scores = Scores()
    table = published(run.data / "reference" / "convection-diffusion.tsv")
    methods = {f"{method}{m}": windowed(method, m) for method in ("swi", "diom", "dqgmres") for m in (2, 5, 10)}
    for level in (5,) if run.size == "tiny" else range(5, 11):
        if results := measure(
            run, f"level {level}", [f"-level {level}"], methods, table.get(str(level), {}), 2**level + 64
        ):
            scores.add(results, TOLERANCE)
    scores.profile(run, "paper-example1")

    scores = Scores()
    for name, counts in published(run.data / "reference" / "suitesparse.tsv").items():
        path = run.data / "matrices" / f"{name}.mtx.gz"
        if not path.exists():
            continue
        windows = {"swi": "swi_window", "diom": "diom_window", "dqgmres": "diom_window"}
        methods = {method: windowed(method, counts.get(column, 100)) for method, column in windows.items()}
        if results := measure(run, name, ["-f", path], methods, counts, counts["scg"]):
            scores.add(results, TOLERANCE)
    if scores.results:
        scores.profile(run, "paper-example2")
