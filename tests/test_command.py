"""The command line of petscscg-solve, and its comparison of solvers."""

import csv
import gzip
import itertools
import os
import pty
import re
import subprocess

import pytest

from scgbench.launch import DEFAULTS

COMMAND = "src/tool/petscscg-solve"


def write_line(path, n, diagonal=2.05):
    entries = [
        (i, j, {-1: -1.2, 0: diagonal, 1: -0.8}[j - i]) for i in range(n) for j in (i - 1, i, i + 1) if 0 <= j < n
    ]
    lines = [f"{n} {n} {len(entries)}", *(f"{i + 1} {j + 1} {value}" for i, j, value in entries)]
    path.write_text("\n".join(["%%MatrixMarket matrix coordinate real general", *lines]))
    return path


@pytest.fixture
def matrix(tmp_path):
    return write_line(tmp_path / "A.mtx", 60)


def test_help_and_version(run):
    assert run(COMMAND, "--help").startswith("usage: petscscg-solve MATRIX")
    assert re.fullmatch(r"petscscg-solve \d+\.\d+\.\d+, for PETSc 3\.\S+\n", run(COMMAND, "--version"))
    assert "usage:" in run(COMMAND, status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("A.mtx A.mtx more", "stray argument 'more'"),
        ("-f A.mtx b.mtx", "stray argument 'b.mtx': -f names that file already"),
        ("A.mtx b.mtx -rhs c.mtx", "stray argument 'b.mtx': -rhs names"),
        ("A.mtx -rhs", "-rhs needs the name of a file"),
        ("A.mtx -rhs b.mtx -rhs c.mtx", "-rhs is given twice"),
        ("-ksp_monitor A.mtx", "'A.mtx' would be the value of -ksp_monitor"),
        ("A.mtx --ksp_type=gmres", "unknown option '--ksp_type=gmres'"),
        ("A.mtx -o ./A.mtx", "-o would write over an input"),
        ("A.mtx -plot A.png", "-plot needs the command from the Python package"),
    ],
)
def test_bad_arguments(run, matrix, arguments, message):
    before = matrix.read_text()
    assert run(COMMAND, arguments, cwd=matrix.parent, ranks=2, status=2).count(message) == 1
    assert matrix.read_text() == before


def test_misspelt_option_is_reported(run, matrix):
    assert "-ksp_tpye had no effect" in run(COMMAND, matrix, "-ksp_tpye gmres")
    assert "no effect" not in run(COMMAND, matrix, "-ksp_type gmres -log_view -citations")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "option",
    ["-pc_type ilut", "-ksp_type SWI", "-ksp_swi_window -5", "-ksp_rtol 1,0e-10", "-pc_type asm -sub_pc_type ilut"],
)
def test_a_bad_option_gets_one_line(run, matrix, option, ranks):
    output = run(COMMAND, matrix, option, ranks=ranks, status=2)
    assert output.count(f"petscscg-solve: {' '.join(option.split()[-2:])}: ") == 1
    assert "PETSC ERROR" not in output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", ["A.mtx", "A.bin"])
def test_blocks_must_divide_the_rows(run, matrix, name, ranks):
    run(COMMAND, "A.mtx -ksp_view_mat binary:A.bin", cwd=matrix.parent)
    output = run(COMMAND, name, "-mat_block_size 7", cwd=matrix.parent, ranks=ranks, status=2)
    assert output.count("-mat_block_size 7: blocks of 7 do not divide the matrix's 60 rows") == 1
    assert "PETSC ERROR" not in output


def test_help_alone_lists_the_solver_options(run):
    assert "-ksp_swi_window" in run(COMMAND, "-help")


@pytest.fixture
def hollow(tmp_path):
    return write_line(tmp_path / "hollow.mtx", 20, diagonal=0)


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_preconditioner_is_found(run, hollow, ranks):
    output = run(COMMAND, hollow, ranks=ranks)
    assert "DIVERGED_PC_FAILED; trying" in output
    assert "CONVERGED" in run(COMMAND, hollow, re.search(r"^preconditioner: (.*)", output, re.M)[1], ranks=ranks)
    assert "The fastest is" in run(COMMAND, hollow, "-compare", ranks=ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("compare", ["", "-compare"])
def test_no_option_of_ours_is_left_over(run, matrix, hollow, compare, ranks):
    for path in matrix, hollow:
        assert "There are no unused options" in run(COMMAND, path, compare, "-ksp_rtol 1e-3 -options_left", ranks=ranks)


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("compare", ["", "-compare"])
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("-pc_type ilu", "of its factors. Try -pc_factor_shift_type nonzero"),
        ("-pc_type bjacobi", "the diagonal is zero in row 1. Try -sub_pc_factor_shift_type nonzero"),
        ("-pc_type none -ksp_max_it 3", "the steps ran out. Try a larger -ksp_max_it"),
        ("-pc_type none -ksp_rtol 1e-30 -ksp_max_it 300", "rounding keeps the residual"),
    ],
)
def test_advice_fits_the_reason(run, hollow, options, advice, compare):
    (hollow.parent / "b").write_text("0.3\n" * 19 + "0.7")
    output = run(COMMAND, hollow, hollow.parent / "b", options, compare, status=1)
    assert advice in output
    assert "nan" not in output


def write_flow(path, row_of=lambda i: i, unit_of=lambda i: 1, n=20, wind=0.4):
    """A flow on a square grid, whose rows may be moved and scaled."""
    stencil = {(0, 0): 4, (-1, 0): -1 - wind, (1, 0): -1 + wind, (0, -1): -1 - wind, (0, 1): -1 + wind}
    lines = [
        f"{row_of(x * n + y) + 1} {(x + dx) * n + y + dy + 1} {unit_of(x * n + y) * value}"
        for x, y, ((dx, dy), value) in itertools.product(range(n), range(n), stencil.items())
        if 0 <= x + dx < n and 0 <= y + dy < n
    ]
    path.write_text(
        "\n".join(["%%MatrixMarket matrix coordinate real general", f"{n * n} {n * n} {len(lines)}", *lines])
    )
    return path


def residual_in(output):
    return float(re.search(r"  residual (\S+)", output)[1])


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("options", ["-ksp_type gmres", "-ksp_type bcgs", "-ksp_type gmres -ksp_pc_side left"])
def test_the_residual_chooses_the_preconditioner(run, tmp_path, options):
    swapped = write_flow(tmp_path / "A.mtx", row_of=lambda i: {0: 210, 210: 0}.get(i, i))
    assert residual_in(run(COMMAND, swapped, options)) <= 1e-5


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("solver", ["bcgsl", "bicg", "cg", "cgs", "cr", "gcr", "pgmres", "richardson", "tfqmr"])
def test_the_norm_that_we_choose_suits_the_solver(run, tmp_path, solver):
    symmetric = write_flow(tmp_path / "A.mtx", wind=0)
    assert residual_in(run(COMMAND, symmetric, "-pc_type ilu -ksp_type", solver)) <= 1e-5


@pytest.fixture
def two_units(tmp_path):
    (tmp_path / "b").write_text("1\n" * 400)
    return write_flow(tmp_path / "A.mtx", unit_of=lambda i: 1e9 if i < 200 else 1), tmp_path / "b"


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize(
    "options",
    [
        "-pc_type eisenstat -ksp_pc_side right",
        "-pc_type eisenstat -ksp_type gmres -ksp_max_it 20",
        "-pc_type jacobi -ksp_type gmres -ksp_pc_side left",
    ],
)
def test_the_residual_decides_the_status(run, two_units, options):
    output = run(COMMAND, *two_units, options, status=1)
    assert residual_in(output) > 1e-5
    assert "the solver's own norm ended at" in output


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("options", ["-pc_type eisenstat", "-pc_type eisenstat -ksp_type gmres"])
def test_a_norm_that_nobody_chose_is_tightened(run, two_units, tmp_path, options):
    assert residual_in(run(COMMAND, *two_units, options, "-csv", tmp_path / "h.csv")) <= 1e-5
    steps = [int(row["step"]) for row in csv.DictReader((tmp_path / "h.csv").read_text().splitlines())]
    assert steps == sorted(steps)


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("compare", ["", "-compare"])
def test_a_scaled_solve_answers_the_system_in_the_file(run, tmp_path, compare, ranks):
    flow, x = write_flow(tmp_path / "A.mtx"), tmp_path / "x.mtx"
    assert "trying" not in run(COMMAND, flow, "-ksp_diagonal_scale -ksp_rtol 1e-9 -o", x, compare, ranks=ranks)
    assert [float(line.split()[0]) for line in x.read_text().splitlines()[-400:]] == pytest.approx([1] * 400)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "options", ["-pc_type ksp -ksp_ksp_diagonal_scale", "-pc_type bjacobi -sub_ksp_diagonal_scale"]
)
def test_an_option_that_changes_the_matrix_is_refused(run, matrix, tmp_path, options, ranks):
    if "ksp_diagonal_scale" not in run(COMMAND, "-help"):
        pytest.skip("this PETSc scales no matrix")
    output = run(COMMAND, matrix, options, "-ksp_max_it 50 -o", tmp_path / "x.mtx", ranks=ranks, status=2)
    assert len(re.findall("an option has changed the matrix|locked for read-only", output)) == 1  # PETSc 3.22's refusal
    assert not (tmp_path / "x.mtx").exists()


@pytest.mark.usefixtures("double")
def test_an_accepted_floor_is_a_success(run, hollow):
    (hollow.parent / "b").write_text("0.3\n" * 19 + "0.7")
    options = "-pc_type none -ksp_rtol 1e-30 -ksp_max_it 300 -ksp_swi_accept_floor"
    assert residual_in(run(COMMAND, hollow, hollow.parent / "b", options)) < 1e-10


def test_preonly_is_held_to_the_tolerance(run, matrix):
    assert "above the tolerance" in run(COMMAND, matrix, "-ksp_type preonly -pc_type jacobi", status=1)
    assert "no effect" not in run(COMMAND, matrix, "-ksp_type preonly -pc_type jacobi -ksp_atol 100")


def test_a_failure_leaves_an_earlier_solution(run, hollow, tmp_path):
    (tmp_path / "x.mtx").write_text("good")
    for compare in "", "-compare":
        assert "not written" in run(COMMAND, hollow, "-pc_type ilu -o", tmp_path / "x.mtx", compare, status=1)
    assert (tmp_path / "x.mtx").read_text() == "good"


def test_the_name_of_the_solution_gives_its_format(run, matrix, tmp_path):
    for name, opener in ("X.MTX", open), ("x.mtx.gz", gzip.open), ("x.Mtx.GZ", gzip.open), ("x.txt", open):
        assert ("PETSc binary" in run(COMMAND, matrix, "-o", tmp_path / name)) == (name == "x.txt")
        with opener(tmp_path / name, "rb") as file:
            assert file.read().startswith(b"%%MatrixMarket") == (name != "x.txt")


@pytest.mark.brief
def test_compare(build, run, matrix, tmp_path):
    options = "-pc_type jacobi -ksp_rtol 1e-4 -ksp_type scg -ksp_swi_degree 1"
    output = run(COMMAND, "-compare", matrix, options, "-csv", tmp_path / "h.csv", ranks=2)
    table = {row[0]: row for row in map(str.split, output.splitlines()) if len(row) >= 6 and "VERGED" in row[1]}
    assert list(table) == ["swi", "swi(10)", "scg", "gmres", "bcgs", "lgmres", *["idr"] * build.has_solver("idr")]
    assert float(table["swi"][3]) <= 1e-4
    assert float(table["gmres"][5]) >= float(table["bcgs"][5])

    samples = list(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    ours = [sample for sample in samples if sample["solver"] == "swi"]
    assert [int(sample["step"]) for sample in ours] == list(range(len(ours)))
    assert len(ours) - 1 < int(table["swi"][2]) <= len(ours) + 1
    assert float(ours[-1]["residual"]) == pytest.approx(float(table["swi"][3]), rel=0.02)

    fastest, pasted = re.search(r"The fastest is (\S+)\. .*\n(.*)", output).groups()
    solved = [row for row in table.values() if len(row) == 6 and row[1].startswith("CONVERGED")]
    assert float(table[fastest][4]) == min(float(row[4]) for row in solved)
    assert f"-ksp_type {fastest.removesuffix('(10)')} -pc_type jacobi -ksp_pc_side right -ksp_rtol 1e-4" in pasted
    assert f"residual {table[fastest][3]}" in run(COMMAND, matrix, pasted, ranks=2)
    assert "None has solved" in run(COMMAND, matrix, "-compare -pc_type none -ksp_max_it 2", status=1)


def test_progress_shows_on_a_terminal(build, tmp_path):
    """The solve could go on for ever. It is ended at its first line of progress."""
    terminal, screen = pty.openpty()
    endless = "-ksp_type richardson -ksp_richardson_scale 1e-9 -pc_type none -ksp_max_it 2000000"
    command = [build.path / COMMAND, write_line(tmp_path / "A.mtx", 20000), *endless.split()]
    with subprocess.Popen(command, stderr=screen, stdout=screen, env={**DEFAULTS, **os.environ}) as process:
        os.close(screen)
        try:
            assert re.match(rb"\rrichardson: step \d+, residual 1\.0e\+00, ", os.read(terminal, 200))
        finally:
            process.kill()
            os.close(terminal)


def test_lack_of_memory_is_named(build, run, matrix):
    if build.sanitized:
        pytest.skip("the sanitizer takes more address space than the limit")
    command = f"ulimit -v 4000000; exec {build.path / COMMAND} {matrix} -ksp_type gmres -ksp_gmres_restart 40000"
    assert run("/bin/sh", ["-c", command], status=2).count("petscscg-solve: out of memory. Run on more nodes") == 1


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize("ranks", [1, 2])
def test_scaled_rows_count_at_the_floor(run, tmp_path, ranks):
    n, path, rhs = 60, tmp_path / "A.mtx", tmp_path / "b.txt"
    inner = [(i, i + k, 1e14 * value) for i in range(2, n) for k, value in ((-1, -1.2), (0, 2.05), (1, -0.8))]
    entries = [" ".join(map(str, entry)) for entry in [(1, 1, 1), *inner, (n, n, 1)]]
    path.write_text("\n".join(["%%MatrixMarket matrix coordinate real general", f"{n} {n} {len(entries)}", *entries]))
    rhs.write_text("\n".join(["1", *["0"] * (n - 2), "2"]))
    output = run(COMMAND, path, rhs, ranks=ranks)
    assert (
        float(re.search(r"with the rows scaled it is (\S+)", output)[1])
        <= 1e-5
        < float(re.search(r"residual (\S+)", output)[1])
    )
    assert "rows scaled" not in run(
        COMMAND, path, rhs, "-pc_type jacobi -ksp_swi_accept_floor 0", ranks=ranks, status=1
    )
