import os
from pathlib import Path

import pytest

from scgbench.launch import ROOT, Build, data_folder


def pytest_addoption(parser):
    parser.addoption("--build", type=Path, default=ROOT / "build", help="the Meson build directory")
    parser.addoption("--device", default="emulated", help="for -m kernels: aijcusparse runs them on a GPU")


def pytest_unconfigure(config):
    """Adds this run's counts to a file, for ci/check to sum."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and (tally := os.environ.get("PETSCSCG_TALLY")):
        passed, failed, errors, skipped = (
            len(reporter.stats.get(k, [])) for k in ("passed", "failed", "error", "skipped")
        )
        with open(tally, "a") as file:
            print(passed, failed + errors, skipped, file=file)


@pytest.fixture(scope="session")
def build(pytestconfig):
    return Build(pytestconfig.getoption("build"))


@pytest.fixture(scope="session")
def run(build):
    """Runs a program, expects its exit status, and gives all that it printed."""

    def call(program, *arguments, status=0, **keywords):
        done = build.run(program, *arguments, timeout=300, **keywords)
        output = done.stdout + done.stderr
        assert done.returncode != 0 if status is None else done.returncode == status, output[-4000:]
        return output

    return call


@pytest.fixture(scope="session")
def data():
    if not (data_folder() / "reference").is_dir():
        pytest.skip("PETSCSCG_DATA names no folder with matrices/, matrix-market/ and reference/")
    return data_folder()


@pytest.fixture(scope="session")
def double(build):
    if build.has("USE_REAL_SINGLE"):
        pytest.skip("the published counts are for double precision")


@pytest.fixture(scope="session")
def plugin(build):
    """The environment in which a program that is not linked with the library loads it."""
    return {"PETSC_OPTIONS": f"{os.environ.get('PETSC_OPTIONS', '')} -dll_append {build.library}"}
