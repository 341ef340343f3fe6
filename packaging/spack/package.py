"""A recipe for Spack 1.0, which has not been run. Its place is packages/petsc_scg/ in your own Spack repository."""

from spack.package import depends_on, license, version
from spack_repo.builtin.build_systems.meson import MesonPackage


class PetscScg(MesonPackage):
    """Semi-conjugate gradient solvers for PETSc: the KSP types scg and swi."""

    license("BSD-2-Clause")

    # There is no public archive yet: build a checkout with "spack dev-build".
    version("0.2.0")

    depends_on("c", type="build")
    depends_on("meson@1.0:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("petsc@3.18:3.26 +mpi +shared")
    depends_on("mpi")
    depends_on("zlib-api")
    depends_on("libarchive")

    def meson_args(self) -> list[str]:
        return [f"-Dpetsc_dir={self.spec['petsc'].prefix}", "-Dprograms=disabled", "-Dcommand=true"]
