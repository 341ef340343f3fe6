"""The solvers that the benchmarks compare, as PETSc options."""

from collections.abc import Mapping

from .launch import Build, Result

OPTIONS = {
    "swi": "-ksp_type swi",
    "swi(10)": "-ksp_type swi -ksp_swi_window 10",
    "swi(10), any degree": "-ksp_type swi -ksp_swi_window 10 -ksp_swi_choose_degree",
    "swi(1)": "-ksp_type swi -ksp_swi_window 1",
    "swi(2)": "-ksp_type swi -ksp_swi_window 2",
    "plain swi(10)": "-ksp_type swi -ksp_swi_window 10 -ksp_swi_safeguard 0",
    "swi, huge cost": "-ksp_type swi -ksp_swi_cost 1e30",
    "swi, forgetting": "-ksp_type swi -ksp_swi_recycle 0",
    "swi, recycling": "-ksp_type swi -ksp_swi_recycle",
    "gmres, fischer": "-ksp_type gmres -ksp_guess_type fischer",
    "scg": "-ksp_type scg",
    "gmres(10)": "-ksp_type gmres -ksp_gmres_restart 10",
    "gmres(30)": "-ksp_type gmres",
    "fgmres(30)": "-ksp_type fgmres",
    "gmres(all)": "-ksp_type gmres -ksp_gmres_restart 3000",
    "lcd(all)": "-ksp_type lcd -ksp_lcd_restart 400 -ksp_pc_side left",
    "lcd": "-ksp_type lcd -ksp_pc_side left",  # it has no right side
    **{name: f"-ksp_type {name}" for name in ("lgmres", "dgmres", "gcr", "bcgs", "bcgsl", "tfqmr", "idr")},
    **{name: f"-ksp_type {name}" for name in ("pgmres", "pipefgmres", "pipebcgs", "fbcgsr")},
}
PEERS = ("gmres(10)", "gmres(30)", "gmres(all)", "lgmres", "dgmres", "gcr", "lcd", "bcgs", "bcgsl", "tfqmr", "idr")

# Chebyshev, the default smoother, assumes a real spectrum. Plain aggregation suits convection too.
AMG = "gamg -pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor"


# BoomerAMG's own defaults make dense coarse grids. These sparser ones suit flows; the best depends on the problem.
HMIS = (
    "hypre -pc_hypre_type boomeramg -pc_hypre_boomeramg_coarsen_type HMIS"
    " -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"
)
BOOMERAMG = {
    "BoomerAMG": f"{HMIS} -pc_hypre_boomeramg_strong_threshold 0.25",
    "BoomerAMG, aggressive": f"{HMIS} -pc_hypre_boomeramg_strong_threshold 0.5 -pc_hypre_boomeramg_agg_nl 1",
}


def with_boomeramg(build: Build) -> dict[str, str]:
    """GMRES and BiCGSTAB with each of those settings, if this PETSc has hypre. Over 100 steps count as a failure."""
    return {
        f"{name}, {label}": f"{OPTIONS[name]} -ksp_pc_side right -pc_type {pc} -ksp_max_it 100"
        for label, pc in (BOOMERAMG if build.has("HAVE_HYPRE") else {}).items()
        for name in ("gmres(30)", "bcgs")
    }


def best_boomeramg(results: Mapping[str, Result], tolerance: float) -> str:
    """The seconds of its fastest run that succeeded, in words."""
    runs = [result for name, result in results.items() if "BoomerAMG" in name]
    seconds = [result.seconds for result in runs if result.meets(tolerance)]
    return f"{min(seconds):.2f} s" if seconds else "fails" if runs else "was not run"


def choose(build: Build, *names: str) -> dict[str, str]:
    """Leaves out what this PETSc lacks: idr is recent, and the other two are for real scalars only."""
    optional = ("idr", "dgmres", "pipefgmres")
    return {name: OPTIONS[name] for name in names if name not in optional or build.has_solver(name)}


def common(pc: str, tolerance: float) -> str:
    """All solvers get the preconditioner on the right, and so test the same residual."""
    return f"-pc_type {pc} -ksp_pc_side right -ksp_rtol {tolerance}"
