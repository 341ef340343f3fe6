"""Many ranks, uneven and empty ones among them, and two hosts that talk over TCP."""

import contextlib
import os
import re
import shutil
import subprocess

import pytest

from scgbench.launch import DEFAULTS

pytestmark = pytest.mark.usefixtures("double")
YIELDING = {"OMPI_MCA_mpi_yield_when_idle": "1"}
HOSTS = ["192.0.2.1", "192.0.2.2"]  # they exist only within the test's own two namespaces


def steps(output):
    found = [int(n) for n in re.findall(r"^steps (\d+)", output, re.MULTILINE)]
    assert len(found) == 5, output
    return found


def expect_like(found, alone):
    """With no option the choices depend on the ranks, and must not be much worse. Other steps stay the same."""
    assert found[0] <= 1.2 * alone[0]
    assert found[1:] == pytest.approx(alone[1:], rel=0.03)


@pytest.fixture(scope="module")
def alone(run):
    return steps(run("tests/many_ranks"))


@pytest.mark.parametrize("ranks", [16, pytest.param(64, marks=pytest.mark.repeat)])
def test_steps_do_not_depend_on_the_ranks(run, alone, ranks):
    expect_like(steps(run("tests/many_ranks", ranks=ranks, env=YIELDING)), alone)


@pytest.fixture
def namespaces():
    """Two network namespaces, named for their addresses, that a veth pair joins to each other and to nothing else."""
    names = [f"scg{os.getpid()}-{host}" for host in HOSTS]
    if not (shutil.which("ip") and shutil.which("unshare")):
        pytest.skip("this needs ip, from iproute2, and unshare")

    def ip(words):
        done = subprocess.run(["ip", *words.split()], capture_output=True, text=True)
        if done.returncode:
            pytest.skip(f"network namespaces cannot be made here: {done.stderr.strip()}")

    with contextlib.ExitStack() as stack:
        for name in names:
            ip(f"netns add {name}")
            stack.callback(ip, f"netns delete {name}")
        ip(f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        for name, host in zip(names, HOSTS, strict=True):
            for words in (f"address add {host}/24 dev wire", "link set wire up", "link set lo up"):
                ip(f"-n {name} {words}")
        yield names


def test_two_hosts(build, alone, namespaces, tmp_path):
    if not build.has("HAVE_OPENMPI") and not build.has("HAVE_OMPI_MAJOR_VERSION"):
        pytest.skip("the launcher's options here are Open MPI's")
    agent = tmp_path / "agent"  # in place of ssh
    agent.write_text(f'#!/bin/sh\nshift\nexec ip netns exec {namespaces[1]} unshare -u sh -c "hostname second; $*"\n')
    agent.chmod(0o755)
    settings = {
        "plm_rsh_agent": str(agent),
        "btl": "tcp,self",
        "btl_tcp_if_include": "wire",
        "oob_tcp_if_include": "wire",
    }
    env = {**DEFAULTS, **os.environ, **YIELDING, **{f"OMPI_MCA_{name}": value for name, value in settings.items()}}
    launch = [*build.mpiexec, "--bind-to", "none", "-host", ",".join(f"{host}:2" for host in HOSTS), "-n", "4"]
    command = ["ip", "netns", "exec", namespaces[0], *launch, build.path / "tests" / "many_ranks"]
    done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert "the last rank is on second" in done.stdout, done.stdout + done.stderr
    expect_like(steps(done.stdout), alone)
