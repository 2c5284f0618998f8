"""The hooks through which a plugin offers its classes.

A plugin is a module named in the `hitsim` entry-point group. It implements any of these hooks,
marked with `hitsim.hookimpl`. Each is called once, at the first use of a name, and never in a walk.
"""

from __future__ import annotations

from collections.abc import Iterable

import pluggy

from hitsim._contract.boundary import Boundary
from hitsim._contract.law import LawFormulas
from hitsim._contract.process import Process
from hitsim._contract.strategy import StepStrategy

__all__ = ["hitsim_boundaries", "hitsim_laws", "hitsim_processes", "hitsim_strategies", "hookimpl"]

_hookspec = pluggy.HookspecMarker("hitsim")
hookimpl = pluggy.HookimplMarker("hitsim")
"""Marks a function as a plugin's implementation of the hook of the same name."""


@_hookspec
def hitsim_processes() -> Iterable[type[Process]]:  # type: ignore[empty-body]
    """Process classes, known on the command line by their class names."""


@_hookspec
def hitsim_boundaries() -> Iterable[type[Boundary]]:  # type: ignore[empty-body]
    """Boundary classes, known on the command line by their class names."""


@_hookspec
def hitsim_strategies() -> Iterable[type[StepStrategy]]:  # type: ignore[empty-body]
    """Strategy classes, known by their `name`."""


@_hookspec
def hitsim_laws() -> Iterable[type[LawFormulas]]:  # type: ignore[empty-body]
    """Law classes, which `hitsim.law` offers each problem to."""
