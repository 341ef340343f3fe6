"""Starts PETSc for a program that knows nothing of it, and leaves that program's process as it was."""

import contextlib
import ctypes
import importlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

ROOM = 1024  # bytes, for a struct sigaction or an fenv_t on any system
TURN = threading.RLock()  # PETSc serves one thread at a time; a callback may start another solve


@contextlib.contextmanager
def kept_as_it_is() -> Iterator[None]:
    """PETSc and MPI install handlers behind the back of Python's signal module, so this asks the C library."""
    libc = ctypes.CDLL(None)
    actions = {int(number): ctypes.create_string_buffer(ROOM) for number in signal.valid_signals()}
    known = [number for number, action in actions.items() if libc.sigaction(number, None, action) == 0]
    mode = ctypes.create_string_buffer(ROOM)
    libc.fegetenv(mode)
    try:
        yield
    finally:
        libc.fesetenv(mode)
        for number in known:
            libc.sigaction(number, actions[number], None)


@contextlib.contextmanager
def taking_turns() -> Iterator[None]:
    """Keeps other threads out of PETSc, and out of starting it."""
    with TURN:
        yield


def petsc() -> Any:
    """petsc4py.PETSc. A program that has started it keeps PETSc's handlers."""
    if "petsc4py.PETSc" not in sys.modules:
        with kept_as_it_is():
            importlib.import_module("petsc4py.PETSc")
    return sys.modules["petsc4py.PETSc"]
