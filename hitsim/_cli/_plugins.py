"""`hitsim plugins`."""

from __future__ import annotations

import argparse
import json
import warnings
from typing import Any

from hitsim import _registry
from hitsim._contract.errors import PluginError, PluginWarning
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
    print(json.dumps({"plugins": listing}, indent=2) if options.json else _text(listing))


def _described(entry: _registry.Entry) -> dict[str, str | None]:
    clash = None
    try:
        _registry.lookup(entry.kind, entry.name)
    except PluginError as error:
        clash = str(error)
    # A law is found by its problem, and never typed.
    parameters = "" if entry.kind == "law" else signature(entry.cls)
    return {"kind": entry.kind, "name": entry.name, "parameters": parameters, "error": clash}


def _text(listing: list[dict[str, Any]]) -> str:
    lines = []
    for plugin in listing:
        lines.append(f"{plugin['name']}, from {plugin['distribution']}")
        if plugin["error"]:
            lines.append(f"  FAILED to load: {plugin['error']}")
        for each in plugin["classes"]:
            bare = each["kind"] == "strategy" and each["parameters"] == "()"
            lines.append(f"  {each['kind']:<9} {each['name']}{'' if bare else each['parameters']}")
            if each["error"]:
                lines.append(f"  {'':<9} CLASH: {each['error']}")
    return "\n".join(lines) or "No plugin is installed, not even hitsim's own: install hitsim with pip."
