"""`hitsim plugins`."""

from __future__ import annotations

import argparse
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from hitsim import _registry
from hitsim._cli._output import as_json
from hitsim._contract.errors import PluginError, PluginWarning
from hitsim._contract.schedule import Schedule
from hitsim._expression.jump_laws import JUMP_LAWS
from hitsim._expression.parser import signature


def run(options: argparse.Namespace) -> None:
    # The list itself says what failed.
    with warnings.catch_warnings(action="ignore", category=PluginWarning):
        plugins = _registry.REGISTRY.plugins()
    listing = [
        {
            "name": plugin.name,
            "distribution": plugin.distribution,
            "error": plugin.error,
            "classes": [_described(entry) for entry in plugin.entries],
        }
        for plugin in plugins
    ]
    built_in = [_built_in("parameter", Schedule), *(_built_in("jump", law) for law in JUMP_LAWS.values())]
    if options.json:
        print(as_json({"plugins": listing, "built_in": built_in}))
    else:
        print(_text(listing), "in any expression", *map(_line, built_in), sep="\n")


def _built_in(kind: str, maker: Callable[..., object]) -> dict[str, str]:
    parameters = ", ".join(inspect.signature(maker).parameters)
    return {"kind": kind, "name": maker.__name__, "parameters": f"({parameters})"}


def _described(entry: _registry.Entry) -> dict[str, str | None]:
    clash = None
    try:
        _registry.lookup(entry.kind, entry.name)
    except PluginError as error:
        clash = str(error)
    # A law is found by its problem, and never typed.
    parameters = "" if entry.kind == "law" else signature(entry.cls)
    return {"kind": entry.kind, "name": entry.name, "parameters": parameters, "error": clash}


def _line(each: Mapping[str, Any]) -> str:
    bare = each["kind"] == "strategy" and each["parameters"] == "()"
    return f"  {each['kind']:<9} {each['name']}{'' if bare else each['parameters']}"


def _text(listing: list[dict[str, Any]]) -> str:
    lines = []
    for plugin in listing:
        lines.append(f"{plugin['name']}, from {plugin['distribution']}")
        if plugin["error"]:
            lines.append(f"  FAILED to load: {plugin['error']}")
        for each in plugin["classes"]:
            lines.append(_line(each))
            if each["error"]:
                lines.append(f"  {'':<9} CLASH: {each['error']}")
    return "\n".join(lines) or "No plugin is installed, not even hitsim's own: install hitsim with pip."
