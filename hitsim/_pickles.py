"""The names under which classes are pickled, which must outlast any move of the code."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

_OLD_MODULES = {
    "hitsim._description": ("hitsim._result.description",),
    "hitsim._errors": ("hitsim",),
    "hitsim._estimate": ("hitsim",),
    "hitsim._formula": ("hitsim._expression.formula",),
    "hitsim._functions": ("hitsim._contract.functions",),
    "hitsim._law": ("hitsim", "hitsim._laws.released"),
    "hitsim._law_contour": ("hitsim._laws.contour",),
    "hitsim._law_numerics": ("hitsim._laws.released",),
    "hitsim._process": ("hitsim",),
    "hitsim._boundary": ("hitsim",),
    "hitsim._samples": ("hitsim",),
    "hitsim._strategy": ("hitsim",),
    "hitsim._trace": ("hitsim",),
}
"""Each module that a pickle of release 0.1 may name, with the modules that hold its classes."""


def publish(objects: Iterable[object]) -> None:
    """Make classes show and pickle as `hitsim.Name`."""
    for each in objects:
        if isinstance(each, type) and each.__module__.startswith("hitsim."):
            each.__module__ = "hitsim"


class _OldModule(ModuleType):
    __file__ = __file__

    def __getattr__(self, name: str) -> object:
        for home in () if name.startswith("__") else _OLD_MODULES[self.__name__]:
            if name in vars(module := import_module(home)):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def restore_old_modules() -> None:
    for name in _OLD_MODULES:
        sys.modules[name] = _OldModule(name)
