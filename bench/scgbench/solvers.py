"""The solvers that the benchmarks compare, as PETSc options."""

from .launch import Build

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


def choose(build: Build, *names: str) -> dict[str, str]:
    """Leaves out what this PETSc lacks: idr is recent, and the other two are for real scalars only."""
    optional = ("idr", "dgmres", "pipefgmres")
    return {name: OPTIONS[name] for name in names if name not in optional or build.has_solver(name)}


def common(pc: str, tolerance: float) -> str:
    """All solvers get the preconditioner on the right, and so test the same residual."""
    return f"-pc_type {pc} -ksp_pc_side right -ksp_rtol {tolerance}"
