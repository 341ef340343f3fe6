"""Prints the prefix of the PETSc behind the user's petsc4py. With no petsc4py and no PETSC_DIR, it gives the remedy.

pip's build isolation hides the user's packages by changing the environment of the same interpreter. So this asks that
interpreter again, with the environment that the installer itself was given.
"""

import os
import shutil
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


def ancestry() -> Iterator[tuple[list[str], dict[str, str]]]:
    """The commands and environments of this process and, where the system shows them, of those that started it."""
    yield [], dict(os.environ)
    process = Path("/proc") / str(os.getppid())
    try:
        while True:
            command, entries = (
                os.fsdecode((process / part).read_bytes()).split("\0") for part in ("cmdline", "environ")
            )
            if "/" in command[0]:
                command[0] = os.path.join(os.readlink(process / "cwd"), command[0])
            yield command, {name: value for name, _, value in (entry.partition("=") for entry in entries)}
            process = process.parent / (process / "stat").read_text().rpartition(")")[2].split()[1]
    except OSError:
        yield [], {}


def pythons() -> Iterator[tuple[str, dict[str, str]]]:
    """Those that may be the user's, each with the environment from before the isolation."""
    outside = next(env for _, env in ancestry() if "pip-build-env" not in env.get("PYTHONPATH", ""))
    yield sys.executable, outside
    # Other installers, and "python -m build", work in a virtual environment of their own.
    for command, env in ancestry():
        if any(word in ("build", "-mbuild") or word.endswith("/pyproject-build") for word in command[1:3]):
            python = shutil.which(command[0], path=env.get("PATH"))
            yield from [(python, env)] if python and Path(python).name.startswith("python") else []
    for name in ("VIRTUAL_ENV", "CONDA_PREFIX"):
        yield from [(os.path.join(os.environ[name], "bin", "python"), outside)] if name in os.environ else []


def main() -> None:
    for python, outside in (pair for pair in pythons() if os.path.exists(pair[0])):
        environment = {name: value for name, value in os.environ.items() if name not in ISOLATION}
        environment |= {name: outside[name] for name in ISOLATION if name in outside}
        answer = subprocess.run([python, "-c", QUESTION], env=environment, capture_output=True, text=True)
        if answer.returncode == 0:
            print(os.path.normpath(answer.stdout.splitlines()[-1]))
            return
    if not os.environ.get("PETSC_DIR"):
        sys.exit(REMEDY)


if __name__ == "__main__":
    main()
