"""Running the programs of a build under its PETSc's mpiexec. The tests use this too."""

import os
import re
import shlex
import signal
import statistics
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DEFAULTS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # These are runs on one node: Open MPI need not search for networks, or wait after a rank has failed.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^ofi,openib,uct",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


def data_folder() -> Path:
    """The folder with matrices/, matrix-market/ and reference/, which are not part of the project."""
    return Path(os.environ.get("PETSCSCG_DATA", ROOT.parent / "shared"))


def published(path: Path) -> dict[str, dict[str, int]]:
    """A table of reference/, by its first column and without its gaps. It is empty if the file is absent."""
    header, *rows = [line.split() for line in path.read_text().splitlines()] if path.exists() else [[]]
    return {row[0]: {k: int(v) for k, v in zip(header[1:], row[1:], strict=True) if v != "-"} for row in rows}


@dataclass(frozen=True)
class Result:
    """One solver on one system. The residual is recomputed, and the time is the median of the repeats."""

    reason: str
    steps: int
    products: int
    reductions: int
    peak_bytes: int
    residual: float
    seconds: float
    solves: int = 1  # where a program took several, whose totals these are
    true_products: int = 0  # those with A itself, where `products` has the packed ones too

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    def meets(self, tolerance: float) -> bool:
        """A peer stops on its recurrence, so the recomputed residual may be somewhat larger."""
        return self.converged and self.residual <= 2 * tolerance


class Build:
    """A Meson build directory."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.library = self.path / "src" / "libpetscscg.so"
        self.pc = (self.path / "config" / "petsc.txt").read_text().strip()
        self.configured = (self.path / "config" / "petsc.txt").stat().st_mtime
        self.prefix = Path(self.pkg_config("--variable=prefix")[0])

    def pkg_config(self, *flags: str) -> list[str]:
        return shlex.split(subprocess.check_output(["pkg-config", *flags, self.pc], text=True))

    def has(self, feature: str) -> bool:
        """Whether PETSc's configuration defines PETSC_<feature>."""
        return f"#define PETSC_{feature} " in self.petscconf

    @property
    def packs(self) -> bool:
        return self.has("USE_REAL_DOUBLE") and not self.has("USE_COMPLEX")

    @cached_property
    def petscconf(self) -> str:
        headers = [Path(flag[2:]) / "petscconf.h" for flag in self.pkg_config("--cflags-only-I")]
        return next(header for header in headers if header.exists()).read_text()

    @cached_property
    def mpiexec(self) -> list[str]:
        variables = Path(self.pkg_config("--variable=libdir")[0]) / "petsc" / "conf" / "petscvariables"
        found = re.search(r"^MPIEXEC = (.+)", variables.read_text() if variables.exists() else "", re.MULTILINE)
        return shlex.split(os.environ.get("MPIEXEC", found[1] if found else "mpiexec"))

    def run(
        self,
        program: str | Path,
        *arguments: object,
        ranks: int = 1,
        timeout: float | None = None,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
    ) -> subprocess.CompletedProcess[str]:
        """Strings are split into words; lists are words already, and other arguments, such as paths, are one."""
        groups = (a.split() if isinstance(a, str) else a if isinstance(a, list) else [str(a)] for a in arguments)
        words = [word for group in groups for word in group]
        command = [*self.mpiexec, "-n", str(ranks), str(self.path / program), *words]
        environment = {**DEFAULTS, **os.environ, **(env or {})}
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=pipe,
            stderr=pipe,
            text=True,
            errors="replace",
            env=environment,
            cwd=cwd,
        ) as process:
            try:
                out, err = process.communicate(timeout=timeout)
                return subprocess.CompletedProcess(command, process.returncode, out, err)
            finally:
                process.send_signal(signal.SIGTERM)  # mpiexec passes it on to the ranks; it cannot pass on a kill

    @cached_property
    def sanitized(self) -> bool:
        return "libasan" in subprocess.check_output(["ldd", self.library], text=True)

    def tutorial(self, name: str) -> Path:
        """A source file that comes with PETSc, such as snes/tutorials/ex19.c. It may be absent."""
        return self.prefix / "share" / "petsc" / "examples" / "src" / name

    def compile(self, source: Path) -> Path:
        """Builds a program with PETSc alone, in the build directory, unless that has been done."""
        program = self.path / "plain" / "-".join([*source.parts[-3:-1], source.stem])
        if not program.exists() or program.stat().st_mtime < max(source.stat().st_mtime, self.configured):
            fortran = source.suffix == ".F90"
            compiler = self.pkg_config("--variable=fcompiler" if fortran else "--variable=ccompiler")
            flags = self.pkg_config("--cflags", "--libs")
            flags += [f"-Wl,-rpath,{flag[2:]}" for flag in flags if flag.startswith("-L")]
            flags += ["-ffree-line-length-none"] if fortran else ["-O1", "-lm"]
            flags += ["-fsanitize=address"] if self.sanitized else []
            program.parent.mkdir(exist_ok=True)
            subprocess.run([*compiler, source, "-o", program, *flags], check=True, cwd=program.parent)
        return program

    def results(self, program: str, *arguments: object, ranks: int) -> list[list[str]]:
        """The lines of CSV that a benchmark program prints."""
        done = self.run(program, *arguments, ranks=ranks)
        if done.returncode:
            raise RuntimeError(f"{shlex.join(done.args)}\n{done.stderr[:2000]}")
        return [line.split(",")[1:] for line in done.stdout.splitlines() if line.startswith("result,")]

    def compare(
        self, problem: Sequence[object], solvers: Mapping[str, str], common: str, ranks: int = 1, repeats: int = 0
    ) -> dict[str, Result]:
        """Runs the solvers in turn, in one process. Each has the common options, and then its own.

        Where the time matters, give the repeats: each solver is then warmed up first.
        """
        options = [re.sub(r"(^| )-(?=[a-z])", rf" -s{k}_", f"{common} {own}") for k, own in enumerate(solvers.values())]
        runs: list[list[Result]] = [[] for _ in solvers]
        counts = f"-solvers {len(solvers)} -repeats {max(repeats, 1)} -warm {int(repeats > 0)}"
        for k, reason, *numbers in self.results("bench/driver", *problem, counts, *options, ranks=ranks):
            steps, products, reductions, peak = map(int, numbers[:4])
            residual, seconds = map(float, numbers[4:6])
            runs[int(k)].append(
                Result(reason, steps, products, reductions, peak, residual, seconds, 1, int(numbers[6]))
            )
        return {
            name: replace(own[0], seconds=statistics.median(run.seconds for run in own))
            for name, own in zip(solvers, runs, strict=True)
        }

    def has_solver(self, name: str) -> bool:
        return self.run("bench/driver", f"-level 2 -s0_ksp_type {name}").returncode == 0
