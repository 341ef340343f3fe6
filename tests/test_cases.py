"""Runs the cases of the C programs. Each program runs once for all of them, and again for a case that did not pass."""

import re
from functools import cache
from pathlib import Path

import pytest

CASES = [
    (source.stem, name)
    for source in sorted(Path(__file__).parent.glob("*.c"))
    for name in re.findall(r"\bCASE\((\w+),", source.read_text())
]

# Each call on a simulated device takes long, so it gets the short programs, and some cases of the others.
ON_A_DEVICE = {
    *("device", "paper", "spectrum"),
    *("PenaltyRowsWithoutADiagonal", "TimeStepsDoNotFreeze", "WeightsKeepTheKSPAsItWas", "Wells", "Singular"),
    *("ShortSolvesAreFGMRES", "PolynomialOnExampleOne", "EachTrueProductIsAnIteration", "WithANullSpace", "Transposes"),
    *("OutOfSteps", "PreconditionerFailsOnOneRank", "ZeroRightHandSide", "ExactGuess", "MonitorsSeeTheTruth"),
}


@cache
def run_together(build, program, ranks, options):
    return build.run(f"tests/{program}", options, ranks=ranks, timeout=900)


def expect_ok(case, output):
    if skip := re.search(rf"^skip {case}: (.*)$", output, re.MULTILINE):
        pytest.skip(skip[1])
    assert f"ok {case}\n" in output


def expect_case(build, run, ranks, program, case, options):
    together = run_together(build, program, ranks, options)
    output = together.stdout
    if not re.search(rf"^(ok|skip) {case}\b", output, re.MULTILINE):
        output = run(f"tests/{program}", f"{options} -only {case}", ranks=ranks)
    if case == [name for owner, name in CASES if owner == program][-1]:
        assert together.returncode == 0, together.stderr[-4000:]
    expect_ok(case, output)


@pytest.mark.parametrize(("program", "case"), CASES)
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.brief), 3])
def test_case(build, run, ranks, program, case):
    expect_case(build, run, ranks, program, case, "-malloc_dump")


@pytest.mark.kernels
@pytest.mark.parametrize(("program", "case"), CASES)
@pytest.mark.parametrize("ranks", [1, 2])
def test_case_with_our_kernels(pytestconfig, build, run, ranks, program, case):
    expect_case(build, run, ranks, program, case, f"-malloc_dump -device {pytestconfig.getoption('device')}")


@pytest.mark.device
@pytest.mark.parametrize(("program", "case"), [pair for pair in CASES if ON_A_DEVICE.intersection(pair)])
def test_case_on_a_device(build, run, program, case):
    if not build.has("HAVE_VIENNACL"):
        pytest.skip("this PETSc has no ViennaCL; ci/check viennacl builds one")
    options = f"-device aijviennacl -viennacl_backend opencl -only {case}"
    expect_ok(case, run(f"tests/{program}", options, ranks=1 if program == "device" else 2))


@pytest.mark.usefixtures("double")
@pytest.mark.parametrize(
    "draw",
    [
        18229,  # B is nearly singular. A polynomial, and then Ritz vectors, take x far from the solution.
        4746,  # The guess is right in the small rows, which a chosen side leaves unchecked,
        9192,  # also in a later solve.
        19061,  # Recycled vectors meet a new penalty.
    ],
)
def test_aids_do_not_spoil_x(run, draw):
    expect_ok("EndingsAreTrue", run("tests/property", f"-first {draw} -trials 1"))


@pytest.mark.usefixtures("double")
def test_a_rough_proof_is_refined(run):
    """The null space of the transpose is found at step 2, for an x that then grows a thousandfold."""
    case = "EndingsAreTrueInAnyUnits"
    expect_ok(case, run("tests/property", f"-only {case} -first 12322 -trials 1"))


@pytest.mark.usefixtures("double")
def test_a_slow_polynomial_leaves_steps_for_plain_ones(run):
    """Plain steps start on a plateau, so they lose each trial to a polynomial that would not end within the limit."""
    case = "EndingsAreTrueInAnyUnits"
    expect_ok(case, run("tests/property", f"-only {case} -first 4045 -trials 1"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_finalize_then_initialize(run, ranks):
    output = run("tests/reinitialize", "-citations", ranks=ranks)
    assert output.count("A semi-conjugate gradient method") == 3
