"""Where the classes behind a result come from."""

from __future__ import annotations

import platform
from collections.abc import Iterator

import numpy as np
import scipy

from hitsim import _registry
from hitsim._contract.parameters import Parametrised
from hitsim._result.description import arguments
from hitsim._version import __version__


def _installed() -> Iterator[tuple[_registry.Entry, str, str]]:
    """Each class of a plugin, with the name and the version of its distribution."""
    for plugin in _registry.REGISTRY.plugins():
        name, _, version = plugin.distribution.rpartition(" ")
        for entry in plugin.entries:
            yield entry, name, version


def origins(cls: type) -> list[str]:
    """What tells a class from others of its name: its distribution if it has one, and its place.

    The distribution comes first, as it stays the same when a release moves the class.
    """
    return [
        *(name for entry, name, _ in _installed() if entry.cls is cls),
        f"{cls.__module__}.{cls.__qualname__}",
    ]


def _classes(obj: object) -> Iterator[type]:
    if isinstance(obj, Parametrised):
        yield type(obj)
        for value in arguments(obj).values():
            yield from _classes(value)


def versions(process: Parametrised, boundary: Parametrised, strategy: str) -> dict[str, str]:
    """The versions of Python and of each package that had a part in a run."""
    used = {*_classes(process), *_classes(boundary)}
    return {
        name: version
        for entry, name, version in _installed()
        if entry.cls in used or (entry.kind, entry.name) == ("strategy", strategy)
    } | {
        "hitsim": __version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }
