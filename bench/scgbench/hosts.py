"""The solver settings of three public codes, on PETSc's tutorials and on our own systems. The codes are not run.

MOOSE takes differences of the residual, with ILU of an assembled Pmat. DAFoam has a shell, with ASM and ILU(1) in the
order of RCM. ADflow has a shell and a Pmat of lower order, with ASM and ILU(2) in that order, inside three Richardson
sweeps.
"""

import math
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import meshes, systems
from .defaults import BLOCKS, CAVITY, NEWTON, TOLERANCE, from_program, from_system, on_their_sides
from .launch import Result
from .report import Run

LONG = 60  # steps of GMRES in a solve
PEERS = ("gmres(30)", "bcgs")
ILU = "-pc_type bjacobi"
DAFOAM = "-pc_type asm -sub_pc_factor_levels 1 -sub_pc_factor_mat_ordering_type rcm"
ADFLOW = (
    "-pc_type ksp -ksp_ksp_type richardson -ksp_ksp_max_it 3 -ksp_ksp_norm_type none"
    " -ksp_pc_type asm -ksp_sub_pc_factor_levels 2 -ksp_sub_pc_factor_mat_ordering_type rcm"
)
CODES = {"MOOSE": ILU, "DAFoam": DAFOAM, "ADflow": ADFLOW}
# Without the second option, the errors of the differences stop GMRES at a restart.
DIFFERENCES = "-snes_mf_operator -ksp_gmres_breakdown_tolerance 1e30"
Pair = tuple[systems.System, Any]  # a system, and its Pmat or None


@dataclass(frozen=True)
class Case:
    name: str
    make: Callable[[], Pair]
    ranks: int
    pc: str
    given: str = "-shell"  # how the solver gets the system


def upwind(side: int, dim: int, peclet: float, order: int) -> Any:
    """Convection and diffusion on a grid, by upwind differences of order 1 or 3. Order 0 leaves the convection out."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side + 2)[1:-1]] * dim, indexing="ij"), -1).reshape(-1, dim)
    weights = {0: [0, 0, 0, 0], 1: [0, -1, 1, 0], 3: [1 / 6, -1, 1 / 2, 1 / 3]}[order]
    backward, second = sp.diags(weights, [-2, -1, 0, 1], (side, side)), sp.diags([-1, 2, -1], [-1, 0, 1], (side, side))
    A = sp.csr_matrix((side**dim, side**dim))
    for axis, speed in enumerate(peclet / (side + 1) * meshes.wind(points).T):
        D, T = (reduce(sp.kron, [M if k == axis else sp.eye(side) for k in range(dim)]) for M in (backward, second))
        A = A + T + sp.diags(np.maximum(speed, 0)) @ D + sp.diags(np.maximum(-speed, 0)) @ D.T
    A.eliminate_zeros()
    return A


def two_orders(side: int, dim: int, peclet: float, lower: int = 1) -> Pair:
    return (upwind(side, dim, peclet, 3), np.ones(side**dim)), upwind(side, dim, peclet, lower)


def alone(system: systems.System) -> Pair:
    return system, None


def lagged_euler(side: int, dim: int, mach: float) -> Pair:
    """Pmat is from an earlier time step, which was shorter and had a slower flow."""
    return meshes.euler(side, dim, mach, 2000), meshes.euler(side, dim, 0.9 * mach, 1000)[0]


# Each has the code whose preconditioner it takes. Their products are differences of the residual.
PROGRAMS = {
    "tuning": [
        ("MOOSE", "snes/tutorials/ex19.c", 1, f"-da_refine 5 {CAVITY}"),
        ("MOOSE", "ts/tutorials/ex13.c", 2, "-da_refine 5 -ts_max_steps 4"),
        ("MOOSE", "ts/tutorials/ex26.c", 1, f"-da_refine 5 {CAVITY} -ts_max_steps 2 -ts_dt 1e-4"),
        ("DAFoam", "snes/tutorials/ex5.c", 2, "-da_refine 6 -par 6.5"),
        ("ADflow", "snes/tutorials/ex19.c", 2, f"-da_refine 5 {CAVITY}"),
    ],
    "reported": [
        ("MOOSE", "snes/tutorials/ex19.c", 2, "-da_refine 5 -lidvelocity 10 -grashof 1e4"),
        ("MOOSE", "snes/tutorials/ex18.c", 2, "-da_grid_x 7 -da_grid_y 7 -da_refine 5"),
        ("MOOSE", "snes/tutorials/ex14.c", 1, "-da_refine 4"),
        ("MOOSE", "ts/tutorials/ex15.c", 1, "-da_refine 4 -ts_max_steps 4"),
        ("DAFoam", "snes/tutorials/ex18.c", 1, "-da_grid_x 8 -da_grid_y 8 -da_refine 5"),
        ("DAFoam", "snes/tutorials/ex19.c", 2, "-da_refine 6 -lidvelocity 30 -grashof 100"),
        ("ADflow", "snes/tutorials/ex18.c", 2, "-da_grid_x 12 -da_grid_y 12 -da_refine 5"),
        ("ADflow", "snes/tutorials/ex14.c", 2, "-da_refine 4"),
    ],
}
CASES = {
    "tuning": [
        Case("DAFoam: SUPG in 2D", lambda: alone(meshes.supg(300, 2)), 2, DAFOAM),
        Case("DAFoam: volumes in 3D", lambda: alone(meshes.volumes(24, 3)), 1, DAFOAM),
        Case("DAFoam: Euler in 2D", lambda: alone(meshes.euler(120, 2)), 2, DAFOAM),
        Case("DAFoam: third order in 3D", lambda: two_orders(50, 3, 300), 2, DAFOAM),
        Case("ADflow: third order in 2D", lambda: two_orders(350, 2, 500), 2, ADFLOW),
        Case("ADflow: Euler in 2D", lambda: lagged_euler(140, 2, 0.3), 2, ADFLOW, f"-shell {BLOCKS} 4"),
        Case("assembled: third order in 2D", lambda: two_orders(250, 2, 1500), 1, ILU, ""),
    ],
    "reported": [
        Case("DAFoam: SUPG in 2D", lambda: alone(meshes.supg(420, 2, 200, "curve")), 2, DAFOAM),
        Case("DAFoam: volumes in 2D", lambda: alone(meshes.volumes(200, 2, 200, 30)), 1, DAFOAM),
        Case("DAFoam: volumes in 3D", lambda: alone(meshes.volumes(36, 3, 80, 50, "curve")), 2, DAFOAM),
        Case("DAFoam: Euler in 3D", lambda: alone(meshes.euler(20, 3)), 1, DAFOAM, f"-shell {BLOCKS} 5"),
        Case("DAFoam: third order in 3D", lambda: two_orders(126, 3, 100), 2, DAFOAM),
        Case("ADflow: third order in 2D", lambda: two_orders(600, 2, 300), 2, ADFLOW),
        Case("ADflow: third order in 3D", lambda: two_orders(64, 3, 500), 1, ADFLOW),
        Case("ADflow: Euler in 2D", lambda: lagged_euler(200, 2, 0.4), 2, ADFLOW, f"-shell {BLOCKS} 4"),
        Case("assembled: third order in 2D", lambda: two_orders(400, 2, 800), 2, ILU, ""),
    ],
}
VARIED: dict[str, tuple[Callable[[], Pair], str]] = {
    "volumes in 2D": (lambda: alone(meshes.volumes(160, 2, 100, 30)), ""),
    "SUPG in 2D": (lambda: alone(meshes.supg(260, 2, 100)), ""),
    "Euler in 2D": (lambda: alone(meshes.euler(130, 2, 0.35, 3000)), f"{BLOCKS} 4"),
}
VARIANTS = {
    "natural": ("", ""),
    "rcm": ("-sub_pc_factor_mat_ordering_type rcm", ""),
    "nd": ("-sub_pc_factor_mat_ordering_type nd", ""),
    "four subdomains a rank": ("-pc_asm_local_blocks 4", ""),
    "transposed": ("", "-transpose"),
    "transposed rcm": ("-sub_pc_factor_mat_ordering_type rcm", "-transpose"),
}


def poor_cases(side: int) -> Iterator[Case]:
    """Each Pmat is a poor likeness of A in its own way."""
    A, P = upwind(side, 2, 300, 3), upwind(side, 2, 300, 1)
    others = {
        "no convection": upwind(side, 2, 300, 0),
        "a tenth of the wind": upwind(side, 2, 30, 1),
        "five times the wind": upwind(side, 2, 1500, 1),
        "the wind reversed": P.T,
        "a short time step": P + sp.diags(P.diagonal()),
        "a long time step": P + sp.diags(P.diagonal() / 20),
        "singular": P - sp.diags(P @ np.ones(side**2)),
        "another sign": -P,
    }
    for name, other in others.items():
        yield Case(name, cache(lambda other=other: ((A, np.ones(side**2)), other)), 2, ILU)


def measure(run: Run, case: Case, chosen: Mapping[str, str]) -> tuple[dict[str, Result], int]:
    """Gives the results, and the bytes of A, Pmat, b and x, which the peaks leave out. A shell may need no entries."""
    (A, b), P = case.make()
    with tempfile.TemporaryDirectory() as folder:
        given = case.given
        if P is not None:
            systems.write(run.build, path := Path(folder) / "pmat", (P, b))
            given += f" -pmat {path}"
        results = from_system(
            run, (A, b), case.ranks, (given, f"{case.pc} -ksp_rtol {TOLERANCE} -ksp_max_it 3000"), chosen
        )
    entries = (A if P is None else P).nnz + (0 if "-shell" in given else A.nnz)
    return results, entries * (8 if BLOCKS in given else 12) + 16 * len(b)


def compare(run: Run, name: str, results: Mapping[str, Result], tolerance: float, given: int = 0) -> dict[str, float]:
    """Records the results, and gives swi's shares of the faster peer's. There are none unless both succeed."""
    run.record_all({"run": name}, results)
    ours, gmres = results["swi"], results["gmres(30)"]
    peers = [results[peer] for peer in PEERS if results[peer].meets(tolerance)]
    if not peers or not ours.meets(tolerance):
        print(f"  {name}: {'no peer' if ours.meets(tolerance) else 'swi has not'} solved it")
        return {}
    faster = min(peers, key=lambda peer: peer.seconds)
    shares = {
        "GMRES's steps": gmres.steps / gmres.solves,
        "time": ours.seconds / faster.seconds,
        "true products": ours.true_products / faster.true_products,
        "memory": (ours.peak_bytes + given) / (gmres.peak_bytes + given) if gmres.peak_bytes else math.nan,
    }
    print(f"  {name}:", ", ".join(f"{measured} {share:.2f}" for measured, share in shares.items()))
    return shares


def summarize(title: str, cases: Iterable[Mapping[str, float]], *measures: str) -> None:
    solved = [case for case in cases if case]
    if solved:
        shares = {measured: [case[measured] for case in solved] for measured in measures}
        figures = (f"{k} {statistics.geometric_mean(v):.2f} (at worst {max(v):.2f})" for k, v in shares.items())
        print(f"{title}, {len(solved)} cases:", ", ".join(figures))


def score(run: Run, half: str) -> None:
    chosen = on_their_sides(run, "swi", *PEERS)
    groups: dict[str, list[dict[str, float]]] = {"differences": [], "shells": [], "assembled": []}
    tiny = [Case("tiny", lambda: two_orders(8, 2, 10), 1, pc) for pc in (DAFOAM, ADFLOW)]
    for code, source, ranks, options in PROGRAMS[half] if run.size != "tiny" else ():
        if run.build.tutorial(source).exists():
            program = run.build.compile(run.build.tutorial(source))
            results = from_program(run, program, ranks, f"{options} {DIFFERENCES} {CODES[code]}", chosen)
            name = f"{code}: {source.replace('tutorials/', '').removesuffix('.c')} {options}"
            groups["differences"].append(compare(run, name, results, NEWTON))
    for case in tiny if run.size == "tiny" else CASES[half]:
        results, given = measure(run, case, chosen)
        groups["shells" if case.given else "assembled"].append(compare(run, case.name, results, TOLERANCE, given))
    print(f"\nThe {half} half: swi's shares of the faster of {' and '.join(PEERS)}, and its memory over GMRES's")
    for kind, cases in (groups | {"all": [case for group in groups.values() for case in group]}).items():
        long = [case for case in cases if case and case["GMRES's steps"] > LONG]
        summarize(f"Long solves, {kind}", long, "time", "true products", "memory")
        summarize(f"Short solves, {kind}", [case for case in cases if case not in long], "time", "memory")


def hosts(run: Run) -> None:
    """The settings of MOOSE, DAFoam and ADflow, at 30,000 to 2 million unknowns. No rule was tuned on these."""
    score(run, "reported")


def rehearsal(run: Run) -> None:
    """The other half of hosts, for work on the policy."""
    score(run, "tuning")


def orderings(run: Run) -> None:
    """ASM with ILU(1) behind a shell on two ranks: reordered, on several subdomains, and transposed."""
    chosen = on_their_sides(run, "swi", *PEERS)
    shares: dict[str, list[dict[str, float]]] = {variant: [] for variant in VARIANTS}
    for name, (make, blocks) in (
        {"tiny": (lambda: alone(meshes.supg(8, 2)), "")} if run.size == "tiny" else VARIED
    ).items():
        made = cache(make)
        for variant, (pc, side) in VARIANTS.items():
            case = Case(
                f"{name}, {variant}", made, 2, f"-pc_type asm -sub_pc_factor_levels 1 {pc}", f"-shell {blocks} {side}"
            )
            results, given = measure(run, case, chosen)
            shares[variant].append(compare(run, case.name, results, TOLERANCE, given))
    for variant, cases in shares.items():
        summarize(variant, cases, "time", "memory")


def likenesses(run: Run) -> None:
    """A shell whose Pmat is a poor likeness of it, against FGMRES."""
    chosen, shares = on_their_sides(run, "swi", "fgmres(30)"), []
    for side in (8,) if run.size == "tiny" else (60, 200):
        for case in poor_cases(side):
            results, _ = measure(run, case, chosen)
            run.record_all({"pmat": case.name, "n": side**2}, results)
            ours, theirs = results.values()
            if theirs.meets(TOLERANCE):
                shares.append({"time": ours.seconds / theirs.seconds if ours.meets(TOLERANCE) else math.inf})
                print(f"  {case.name}, {side**2} unknowns: time {shares[-1]['time']:.2f}")
    summarize("Over FGMRES's, where that converges", shares, "time")
