"""The one place that says how hot loops are compiled."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

FunctionT = TypeVar("FunctionT", bound=Callable[..., object])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from navfuse_ros\.([\w.]+) import (\w*)", re.MULTILINE)


def compiled(function: FunctionT) -> FunctionT:
    """Compile with numba on first use, and keep the result on disk.

    Explicit loops compile many times faster than array expressions, so kernels are written so.
    """
    # numba notices an edit only in a function's own file, and would go on running the old
    # version of what it calls. So the cache's folder is named after all that the file imports.
    usual = numba.config.CACHE_DIR
    digest = _digest(function.__module__.removeprefix("navfuse_ros."))
    numba.config.CACHE_DIR = str(Path(usual or _PACKAGE / "__pycache__", digest))
    try:
        return cast(FunctionT, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = usual


def compilable(function: FunctionT) -> FunctionT:
    """Let compiled code call a function, which stays plain Python for other callers.

    It is compiled with its callers, and much sooner, as it needs no entry from Python.
    """
    return cast(FunctionT, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


@functools.cache
def _digest(module: str) -> str:
    path = _PACKAGE / f"{module.replace('.', '/')}.py"
    if module.startswith("settings") or not path.is_file():
        return ""
    source = path.read_text(encoding="utf-8")
    parts = [_digest(m) + _digest(f"{m}.{name}") for m, name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *parts]).encode()).hexdigest()[:16]
