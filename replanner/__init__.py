"""Rolling, interference-free plans for the cranes of a container yard block.

The names in `__all__` are the library's whole public interface. Its subpackages are not part of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from replanner.errors import InputError
    from replanner.library import Replanner
    from replanner.solver.solution import Solution
    from replanner.solver.solve import solve
    from replanner.yard.block import Block
    from replanner.yard.job import Job

__all__ = ["Block", "InputError", "Job", "Replanner", "Solution", "solve"]

_HOMES = {
    "Block": "yard.block",
    "InputError": "errors",
    "Job": "yard.job",
    "Replanner": "library",
    "Solution": "solver.solution",
    "solve": "solver.solve",
}


def __getattr__(name: str) -> Any:
    # Numba is slow to import, and commands such as `watch` never need it.
    if name not in _HOMES:
        raise AttributeError(f"module 'replanner' has no attribute {name!r}")
    return getattr(import_module(f"replanner.{_HOMES[name]}"), name)
