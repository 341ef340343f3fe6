"""petscscg.solve against SciPy's solvers on the suite. It needs the installed package, and so runs on its own:

PYTHONPATH=bench python -m scgbench.againstscipy
"""

import gzip
import importlib
import inspect
import statistics
import time
import warnings
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse.linalg as sla

from .launch import data_folder

TOLERANCE = 1e-8
SOLVERS = {  # with limits of about 3000 products
    "petscscg.solve": (importlib.import_module("petscscg").solve, 3000),
    "gmres": (sla.gmres, 3000 // 20),
    "bicgstab": (sla.bicgstab, 3000 // 2),
    "gcrotmk": (sla.gcrotmk, 3000 // 20),
}


def seconds(name: str, A: Any, b: Any) -> float | None:
    """None if the recomputed residual misses the tolerance."""
    solve, most = SOLVERS[name]
    tolerance = {"rtol" if "rtol" in inspect.signature(solve).parameters else "tol": TOLERANCE}
    start = time.perf_counter()
    x, info = solve(A, b, atol=0, maxiter=most, **tolerance)
    taken = time.perf_counter() - start
    return taken if info == 0 and np.linalg.norm(b - A @ x) <= 2 * TOLERANCE * np.linalg.norm(b) else None


def main() -> None:
    warnings.simplefilter("ignore")
    times: dict[str, list[float | None]] = {name: [] for name in SOLVERS}
    for name in SOLVERS:  # the first call starts PETSc
        seconds(name, np.eye(2), np.ones(2))
    for path in sorted((data_folder() / "matrices").glob("*.mtx.gz")):
        with gzip.open(path) as file:
            A = scipy.io.mmread(file).tocsr()
        for name in SOLVERS if not np.iscomplexobj(A) else ():
            times[name].append(seconds(name, A, A @ np.ones(A.shape[0])))
    for name, own in times.items():
        ratios = [a / b for a, b in zip(times["petscscg.solve"], own, strict=True) if a and b]
        share = statistics.geometric_mean(ratios)
        print(f"{name:15} solves {sum(map(bool, own))} of {len(own)}; we take {share:.2f} of its time", end="")
        print(f", and at worst {max(ratios):.2f}")


if __name__ == "__main__":
    main()
