"""How functions are compiled, and kept on disk."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

from hitsim_compiled._kernel._lanes import RECORD, Lanes

F = TypeVar("F", bound=Callable[..., Any])
Sweep = Callable[[Lanes, int], None]

LANES_TYPE = numba.from_dtype(RECORD)
_OPTIONS = {"error_model": "numpy"}
"""Division by zero gives inf or NaN. There is no fastmath, so all processors round alike."""


def _digest() -> str:
    folders = (resources.files(package) for package in ("hitsim_compiled", __package__))
    files = sorted((file for folder in folders for file in folder.iterdir() if file.is_file()), key=str)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


SOURCES = _digest()
"""Numba's cache watches a function's own file and its closure, but not the functions that it calls.
So each cached function holds this digest of the whole plugin in its closure."""

_lock = threading.Lock()
_compiled: dict[Sweep, Any] = {}


def inlined(function: F) -> F:
    """Let compiled code call `function`, which becomes part of its caller."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def cached(compiler: Callable[..., Any], signature: Any, function: Callable[..., Any], **options: Any) -> Any:
    """Load `function` from the disk, or else compile it and save it if that can be done."""
    try:
        return compiler(signature, cache=True, **_OPTIONS, **options)(function)
    except Exception:
        # No folder is writable, the disk is full or a file is damaged. Any other error comes again.
        return compiler(signature, **_OPTIONS, **options)(function)


def address(sweep: Sweep) -> int:
    """The address of a C function that runs `sweep` on the first `count` lanes."""
    with _lock:
        if sweep not in _compiled:
            _compiled[sweep] = cached(numba.cfunc, numba.void(LANES_TYPE, numba.intp), _loop(sweep))
        return _compiled[sweep].address


def _loop(sweep: Sweep, sources: str = SOURCES) -> Callable[[Lanes, int], None]:
    def loop(lanes: Lanes, count: int) -> None:
        _ = sources
        for lane in range(count):
            sweep(lanes, lane)

    # This names its files in the cache, which two processes must not share between two sweeps.
    loop.__qualname__ = f"loop_{sweep.__name__}"
    return loop
