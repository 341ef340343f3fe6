"""Prints the prefix of the PETSc behind the user's petsc4py. With no petsc4py and no PETSC_DIR, it gives the remedy.

pip's build isolation hides the user's packages by changing the environment of the same interpreter. So this asks that
interpreter again, with the environment that the installer itself was given.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ISOLATION = ("PYTHONPATH", "PYTHONNOUSERSITE")
QUESTION = """
import os, petsc4py
config = petsc4py.get_config()
arch = os.environ.get("PETSC_ARCH", "")
known = config.get("PETSC_ARCH", "").split(os.pathsep)
print(os.path.join(config["PETSC_DIR"], arch if arch in known else known[0]))
"""
REMEDY = (
    "Cannot tell which PETSc to build against, as this Python has no petsc4py. Install petsc4py first, "
    "or set PETSC_DIR (and PETSC_ARCH) to its PETSc, which this prints: "
    "python -c 'import petsc4py; print(petsc4py.get_config())'"
)


def ancestry() -> Iterator[dict[str, str]]:
    """The environments of this process and, where the system shows them, of those that started it."""
    yield dict(os.environ)
    process = Path("/proc") / str(os.getppid())
    try:
        while True:
            pairs = (os.fsdecode(entry).partition("=") for entry in (process / "environ").read_bytes().split(b"\0"))
            yield {name: value for name, _, value in pairs if name in ISOLATION}
            process = process.parent / (process / "stat").read_text().rpartition(")")[2].split()[1]
    except OSError:
        yield {}


def users_environment() -> dict[str, str]:
    outside = next(env for env in ancestry() if "pip-build-env" not in env.get("PYTHONPATH", ""))
    environment = {name: value for name, value in os.environ.items() if name not in ISOLATION}
    return environment | {name: outside[name] for name in ISOLATION if name in outside}


def main() -> None:
    # Other installers build in a virtual environment of their own.
    active = [Path(os.environ[name], "bin", "python") for name in ("VIRTUAL_ENV", "CONDA_PREFIX") if name in os.environ]
    for python in filter(Path.exists, [Path(sys.executable), *active]):
        answer = subprocess.run([python, "-c", QUESTION], env=users_environment(), capture_output=True, text=True)
        if answer.returncode == 0:
            print(os.path.normpath(answer.stdout.splitlines()[-1]))
            return
    if not os.environ.get("PETSC_DIR"):
        sys.exit(REMEDY)


if __name__ == "__main__":
    main()
