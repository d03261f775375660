"""The one place that says how hot loops are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

FunctionT = TypeVar("FunctionT", bound=Callable[..., object])


def compiled(function: FunctionT) -> FunctionT:
    """Compile with numba on first use, and keep the result on disk.

    numba notices edits only in a function's own file: after changing a compiled function that
    another file calls, delete the `__pycache__` folders. Explicit loops compile many times
    faster than array expressions, which is why the kernels are written that way.
    """
    return cast(FunctionT, numba.njit(cache=True, error_model="numpy")(function))


def compilable(function: FunctionT) -> FunctionT:
    """Let compiled code call a function, which stays plain Python for other callers.

    It is compiled with its callers, and much sooner, as it needs no entry from Python.
    """
    return cast(FunctionT, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))
