"""PETSc's own tutorials must end as well with swi as with fgmres. bench/run tutorials has many more."""

import pytest

from scgbench.testblocks import OptionSet, option_sets
from scgbench.tutorials import SOLVERS, solve

pytestmark = pytest.mark.usefixtures("double")
CAVITY = "-da_refine 2 -lidvelocity 100 -grashof 1e3"
DOZEN = [
    ("ksp/ksp/tutorials/ex2.c", 2, "-m 20 -n 20 -ksp_view_eigenvalues -ksp_monitor_singular_value"),
    ("ksp/ksp/tutorials/ex34.c", 2, "-pc_type sor"),
    ("ksp/ksp/tutorials/ex71.c", 2, "-pde_type Poisson -dim 2 -pc_type bddc -ksp_view_eigenvalues"),
    ("snes/tutorials/ex5.c", 1, "-da_refine 4 -snes_mf_operator -ksp_rtol 1e-7"),
    ("snes/tutorials/ex19.c", 2, "-da_refine 3 -pc_type mg"),
    ("snes/tutorials/ex19.c", 1, f"{CAVITY} -snes_mf_operator"),
    ("snes/tutorials/ex19.c", 2, f"{CAVITY} -snes_mf_operator -pc_type mg"),
    ("snes/tutorials/ex19.c", 1, "-da_refine 2 -ksp_rtol 1e-15"),
    ("snes/tutorials/ex19.c", 1, "-da_refine 2 -lidvelocity 10 -grashof 100 -snes_type newtontr"),
    ("snes/tutorials/ex19.c", 1, "-da_refine 2 -pc_type fieldsplit -snes_ksp_ew"),
    ("ts/tutorials/ex26.c", 1, f"{CAVITY} -ts_max_steps 10"),
    ("ts/tutorials/ex26.c", 2, f"{CAVITY} -ts_max_steps 4 -snes_mf_operator"),
]


@pytest.mark.parametrize(("name", "ranks", "options"), DOZEN)
def test_ends_as_well_as_fgmres(build, name, ranks, options):
    if not build.tutorial(name).exists():
        pytest.skip("this PETSc comes without its tutorials")
    program, case = build.compile(build.tutorial(name)), OptionSet(name, ranks, options)
    theirs, ours = (solve(build, program, case, SOLVERS[solver], 300) for solver in ("fgmres", "swi, huge cost"))
    assert (theirs.failures, ours.failures, ours.ours) == (0, 0, True)
    assert 0 < ours.steps <= 1.1 * theirs.steps


@pytest.mark.parametrize("solver", ["swi", "scg"])
def test_several_fields_pay_little_for_hidden_rows(build, solver):
    name = "snes/tutorials/ex30.c"
    if not build.tutorial(name).exists() or build.has("USE_COMPLEX"):
        pytest.skip("this needs PETSc's tutorials, and real scalars")
    program, case = build.compile(build.tutorial(name)), OptionSet(name, 1, "-ni 18")
    ours, *theirs = (solve(build, program, case, f"-ksp_type {type}", 300) for type in (solver, "gmres", "fgmres"))
    assert ours.failures == 0
    assert 0 < ours.steps <= 1.1 * max(peer.steps for peer in theirs)


def test_test_blocks_are_read(tmp_path):
    (tmp_path / "ex.c").write_text(
        """/*TEST
  build:
    requires: double
  testset:
    nsize: {{2 3}}
    args: -a {{x y}separate output} \\
      -b  # a remark
    test:
      suffix: one
      args: -c
    test:
      requires: mumps
  test:
    args: -f ${DATAFILESPATH}/m
  test:
TEST*/"""
    )
    found = option_sets(tmp_path / "ex.c", lambda need: need == "double")
    assert [(s.name, s.ranks, s.options.split()) for s in found] == [("one", 2, ["-a", "x", "-b", "-c"]), ("4", 1, [])]
    assert not option_sets(tmp_path / "ex.c", lambda need: False)
