"""Semi-conjugate gradient solvers for PETSc.

Importing this package, before or after petsc4py, adds the KSP types "swi" and "scg". It does not start PETSc.
`solve` is for those who have a SciPy matrix and no wish to see PETSc.
"""

from . import _plugin
from ._built import VERSION as __version__
from ._plugin import library
from ._scipy import solve

__all__ = ["__version__", "library", "solve"]

_plugin.install()
