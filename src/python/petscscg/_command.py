"""petscscg-solve as pip installs it: the compiled command, with -plot added."""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import plot

RANK = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "SLURM_PROCID")  # where launchers give it


def take(arguments: list[str], option: str) -> str:
    """Removes the option and gives its value, which is empty if there is none."""
    at = arguments.index(option)
    del arguments[at]
    return arguments.pop(at) if at < len(arguments) and not arguments[at].startswith("-") else ""


def main() -> int:
    command = [str(Path(__file__).with_name("petscscg-solve")), *sys.argv[1:]]
    if "-plot" not in command or {"--help", "--version"} & set(command):
        os.execv(command[0], command)
    picture = take(command, "-plot")
    first = next((os.environ[name] for name in RANK if name in os.environ), "0") == "0"
    refusal = ""
    if Path(picture).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        refusal = "-plot needs the name of a picture, which ends in .png, .svg, .pdf or .jpg"
    elif not importlib.util.find_spec("matplotlib"):
        refusal = plot.NO_MATPLOTLIB
    if refusal:
        print(f"petscscg-solve: {refusal}", file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        table = take(command, "-csv") if "-csv" in command else str(Path(folder) / "histories.csv")
        status = subprocess.run([*command, "-csv", table], close_fds=False).returncode  # MPICH's launcher has one open
        if not first:
            return 0 if status == 1 else status  # or the launcher would stop the first rank before it has drawn
        title = next((Path(word).name for word in command[1:] if Path(word).is_file()), "")
        if status in (0, 1):
            return 2 if plot.main([table, picture, f"--title={title}"]) == 2 else status
    return status
