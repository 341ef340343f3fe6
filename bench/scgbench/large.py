"""Long solves on large meshes, with PETSc's default preconditioner."""

from collections.abc import Callable

from . import meshes, solvers, systems
from .defaults import BLOCKS, TOLERANCE, from_system, on_their_sides
from .report import Run, Scores

# Each has the size of its blocks, if it is stored as BAIJ.
Meshes = dict[str, tuple[Callable[[], systems.System], int]]
TINY: Meshes = {"tiny": (lambda: meshes.supg(8, 2), 1)}
MESHES: Meshes = {
    "SUPG in 2D, along a curve": (lambda: meshes.supg(480, 2, 300, "curve"), 1),
    "upwind DG": (lambda: meshes.upwind_dg(200, 0.55, 0.4), 1),
    "Euler in 2D": (lambda: meshes.euler(250, 2, 0.4, 3000), 4),
    "volumes in 3D": (lambda: meshes.volumes(36, 3, 80, 50), 1),
    "SUPG in 2D": (lambda: meshes.supg(720, 2, 1500), 1),
    "volumes in 3D, along a curve": (lambda: meshes.volumes(67, 3, 200, 10, "curve"), 1),
}


def large(run: Run) -> None:
    """Meshes of 200,000 to 2 million unknowns, with block Jacobi or BoomerAMG. No rule was tuned on these."""
    chosen, scores, memory = on_their_sides(run, "swi", "gmres(30)", "bcgs", "idr"), Scores(), []
    if "idr" in chosen:  # the others say nothing new on a second PETSc
        chosen = {name: chosen[name] for name in ("swi", "idr")}
    multigrid, lines = {} if "idr" in chosen else solvers.with_boomeramg(run.build), []
    for name, (make, size) in (TINY if run.size == "tiny" else MESHES).items():
        A, b = system = make()
        options = (f"{BLOCKS} {size}" if size > 1 else "", f"-pc_type bjacobi -ksp_rtol {TOLERANCE}")
        results = from_system(run, system, 2, options, chosen | multigrid)
        run.record_all({"mesh": name, "n": len(b)}, results)
        scores.add({solver: results[solver] for solver in chosen}, TOLERANCE)
        lines.append(
            f"  {name}: swi {results['swi'].seconds:.2f} s, BoomerAMG {solvers.best_boomeramg(results, TOLERANCE)}"
        )
        given = A.nnz * (8 + 4 / size**2) + 16 * len(b)  # A, b and x, which the peaks leave out
        if "gmres(30)" in results:
            memory.append((results["swi"].peak_bytes + given) / (results["gmres(30)"].peak_bytes + given))
    scores.summarize("Large meshes", "gmres(30)", "bcgs", "idr")
    print("\nAgainst the fastest of GMRES and BiCGSTAB with BoomerAMG", *lines, sep="\n")
    print("swi's peak memory over gmres(30)'s, with A, b and x:", *(f"{ratio:.2f}" for ratio in memory))
