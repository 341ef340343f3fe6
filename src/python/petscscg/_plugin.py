"""Registers the solvers with the PETSc of petsc4py, as soon as that has been started."""

import ctypes
import functools
import sys
from pathlib import Path
from typing import Any

from . import _built


def library() -> str:
    """The path of the plugin, which -dll_append loads into a program in any language."""
    return str(Path(__file__).with_name("libpetscscg.so"))


def refuse(found: str) -> ImportError:
    return ImportError(
        f"petscscg was built for PETSc {_built.PETSC_VERSION} ({_built.PETSC_TYPES}) in {_built.PETSC_DIR}, "
        f"but {found}. Build it again where this petsc4py can be imported: "
        "pip install --force-reinstall --no-cache-dir SOURCE"
    )


def address(loaded: ctypes.CDLL, symbol: str) -> int | None:
    return ctypes.cast(loaded[symbol], ctypes.c_void_p).value if hasattr(loaded, symbol) else None


def register(petsc: Any) -> None:
    """The library is loaded only if the two PETScs look alike, and called only if they are one."""
    import numpy

    version = ".".join(map(str, petsc.Sys.getVersion()))
    scalar = "complex" if numpy.issubdtype(petsc.ScalarType, numpy.complexfloating) else "real"
    real, index = (8 * numpy.dtype(kind).itemsize for kind in (petsc.RealType, petsc.IntType))
    types = f"{scalar}, {real}-bit reals, {index}-bit indices"
    if version.split(".")[:2] != _built.PETSC_VERSION.split(".")[:2] or types != _built.PETSC_TYPES:
        raise refuse(f"petsc4py uses PETSc {version} ({types})")
    try:
        ours, theirs = ctypes.CDLL(library()), ctypes.CDLL(petsc.__file__)
    except OSError as error:
        raise refuse(f"its library does not load with the PETSc of petsc4py ({error})") from error
    if any(address(ours, symbol) != address(theirs, symbol) for symbol in ("KSPRegister", "MPI_Allreduce")):
        raise refuse("petsc4py uses another build of PETSc or of MPI")
    if ours.KSPSCGInitializePackage():
        raise refuse("the PETSc of petsc4py has refused it")


def follow(petsc: Any) -> Any:
    """Registers with petsc4py's extension module: now if PETSc is running, and else when it starts."""
    start = petsc._initialize
    if petsc.Sys.isInitialized():
        register(petsc)
    elif not hasattr(start, "registers"):

        @functools.wraps(start)
        def start_and_register(*arguments: Any, **keywords: Any) -> None:
            start(*arguments, **keywords)
            register(petsc)

        vars(start_and_register)["registers"] = True
        petsc._initialize = start_and_register
    return petsc


def install() -> None:
    """To start PETSc here would defeat a later petsc4py.init(sys.argv). Either way of starting it calls ImportPETSc."""
    if "petsc4py.PETSc" in sys.modules:
        follow(sys.modules["petsc4py.PETSc"])
        return
    try:
        import petsc4py.lib
    except ImportError:  # the command and the plots do without it
        return
    load = petsc4py.lib.ImportPETSc
    petsc4py.lib.ImportPETSc = functools.wraps(load)(lambda arch=None: follow(load(arch)))
