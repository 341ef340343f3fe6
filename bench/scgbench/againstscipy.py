"""petscscg.solve against SciPy's solvers, by size and on the suite. It needs the installed package, so it runs alone:

PYTHONPATH=bench python -m scgbench.againstscipy sizes suite
"""

import argparse
import gzip
import importlib
import inspect
import statistics
import time
import warnings
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from .launch import data_folder

TOLERANCE = 1e-8
LEAST_SECONDS = 0.2  # a short solve is repeated for so long
SOLVERS = {  # with limits of about 3000 products
    "petscscg.solve": (importlib.import_module("petscscg").solve, 3000 // 20),
    "gmres": (sla.gmres, 3000 // 20),
    "bicgstab": (sla.bicgstab, 3000 // 2),
    "gcrotmk": (sla.gcrotmk, 3000 // 20),
}


def seconds(name: str, A: Any, b: Any, M: Any, repeats: int) -> float | None:
    """The median; or None if the recomputed residual misses the tolerance."""
    solve, most = SOLVERS[name]
    tolerance = {"rtol" if "rtol" in inspect.signature(solve).parameters else "tol": TOLERANCE}
    times: list[float] = []
    while len(times) < repeats or sum(times) < LEAST_SECONDS:
        start = time.perf_counter()
        x, info = solve(A, b, M=M, atol=0, maxiter=most, **tolerance)
        times.append(time.perf_counter() - start)
        if info or not np.linalg.norm(b - A @ x) <= 2 * TOLERANCE * np.linalg.norm(b):
            return None
    return statistics.median(times)


def cube(side: int) -> Any:
    """Convection and diffusion, with a diagonal that varies."""
    line = sp.diags([-1.2, 2.0, -0.8], [-1, 0, 1], (side, side))
    return (sp.diags(np.linspace(1, 2, side**3)) @ sp.kronsum(sp.kronsum(line, line), line)).tocsr().sorted_indices()


def sizes(repeats: int) -> None:
    print("unknowns", "M", *SOLVERS, "(milliseconds)", sep=" | ")
    for side in (5, 10, 22, 46, 100):
        A = cube(side)
        for label, M in (("none", None), ("diagonal", sp.diags(1 / A.diagonal()))):
            times = (seconds(name, A, np.ones(side**3), M, repeats) for name in SOLVERS)
            print(side**3, label, *(f"{1e3 * t:.3g}" if t else "fails" for t in times), sep=" | ", flush=True)


def suite(repeats: int) -> None:
    times: dict[str, list[float | None]] = {name: [] for name in SOLVERS}
    for path in sorted((data_folder() / "matrices").glob("*.mtx.gz")):
        with gzip.open(path) as file:
            A = scipy.io.mmread(file).tocsr()
        for name in SOLVERS if not np.iscomplexobj(A) else ():
            times[name].append(seconds(name, A, A @ np.ones(A.shape[0]), None, repeats))
    for name, own in times.items():
        ratios = [a / b for a, b in zip(times["petscscg.solve"], own, strict=True) if a and b]
        share = statistics.geometric_mean(ratios)
        print(f"{name:15} solves {sum(map(bool, own))} of {len(own)}; we take {share:.2f} of its time", end="")
        print(f", and at worst {max(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scgbench.againstscipy")
    parser.add_argument("names", nargs="*", default=["suite"], metavar="sizes|suite")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median, at the least")
    arguments, parts = parser.parse_args(), {"sizes": sizes, "suite": suite}
    if not set(arguments.names) <= set(parts):
        parser.error("the benchmarks are sizes and suite")
    warnings.simplefilter("ignore")
    for name in SOLVERS:  # the first call starts PETSc
        seconds(name, np.eye(2), np.ones(2), None, 1)
    for name in arguments.names:
        parts[name](arguments.repeats)


if __name__ == "__main__":
    main()
