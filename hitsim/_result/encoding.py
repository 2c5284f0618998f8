"""Problems and options as JSON and arrays, and back, with no code in between."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hitsim import _registry
from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array
from hitsim._contract.process import Process
from hitsim._contract.schedule import Schedule
from hitsim._expression.formula import Formula
from hitsim._expression.jump_laws import NamedJump
from hitsim._result.description import Unavailable, Unsaved, arguments, space_axes
from hitsim._result.provenance import origins

_SCHEDULE = ("Schedule", "hitsim")
"""The name and the origin of the one saved class that is neither a process nor a boundary."""
_DEPTH = 20
"""Beyond this, as in an object that holds itself, only the repr is kept."""


def encode(value: Any, label: str, arrays: dict[str, Array] | None, depth: int = 0) -> Any:
    """Strict JSON for `value`. Its arrays are added to `arrays`, under names that start with `label`.

    With no `arrays` they are given as lists.
    """

    def each(items: Mapping[Any, Any]) -> dict[str, Any]:
        return {str(key): encode(item, f"{label}.{key}", arrays, depth + 1) for key, item in items.items()}

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value) if math.isfinite(value) else {"float": str(float(value))}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if arrays is None:
            return encode(value.tolist(), label, None)
        key = (
            label if re.fullmatch(r"[\w.]{1,200}", label) and label not in arrays else f"array-{len(arrays)}"
        )
        arrays[key] = value
        return {"array": key}
    if isinstance(value, Formula | NamedJump):
        return {"formula": value.source}
    if isinstance(value, Unsaved):
        return {"function" if value.function else "repr": value.text}
    if depth < _DEPTH:
        if isinstance(value, list | tuple):
            items = list(each(dict(enumerate(value))).values())
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {"dict": each(value)}
        if isinstance(value, Process | Boundary | Schedule):
            if isinstance(value, Unavailable):
                name, origin = value._name, value._origin
            elif isinstance(value, Schedule):
                name, origin = _SCHEDULE
            else:
                name, origin = type(value).__name__, origins(type(value))[0]
            return {
                "class": name,
                "origin": origin,
                "text": repr(value),
                "arguments": each(arguments(value)),
                "space_axes": space_axes(value),
            }
    if callable(value):
        return {"function": str(getattr(value, "__name__", None) or repr(value))}
    return {"repr": repr(value)}


def decode(data: Any, arrays: dict[str, Array]) -> Any:
    """The value that `encode` was given, or a stand-in. Each array is taken out of `arrays`."""
    match data:
        case None | bool() | int() | float() | str():
            return data
        case list():
            return [decode(item, arrays) for item in data]
        case {"class": str(name), "origin": str(origin), "text": str(text), "space_axes": dict(axes)}:
            given = {key: decode(item, arrays) for key, item in data["arguments"].items()}
            try:
                return _rebuilt(name, origin, given)
            except Exception as error:
                # Whatever a plugin's class does with the arguments, the samples must still open.
                return Unavailable(
                    name, origin, text, given, {k: int(n) for k, n in axes.items()}, str(error)
                )
        case {"float": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"array": str(key)} if key in arrays:
            return arrays.pop(key)
        case {"tuple": list(items)}:
            return tuple(decode(items, arrays))
        case {"dict": dict(items)}:
            return {key: decode(item, arrays) for key, item in items.items()}
        case {"formula": str(text)}:
            try:
                return Formula(text) if text.lstrip().startswith("lambda") else NamedJump(text)
            except ValueError:
                return Unsaved(text, function=True)
        case {"function": str(text)}:
            return Unsaved(text, function=True)
        case {"repr": str(text)}:
            return Unsaved(text, function=False)
    raise ValueError(f"its header holds {data!r:.60}, which stands for nothing in it")


def _rebuilt(name: str, origin: str, given: dict[str, Any]) -> object:
    """An instance of a registered class. Nothing is imported because a file names it."""
    if (name, origin) == _SCHEDULE:
        return Schedule(**given)
    entries = _registry.REGISTRY.entries("process") + _registry.REGISTRY.entries("boundary")
    cls = next((each.cls for each in entries if each.name == name and origin in origins(each.cls)), None)
    if cls is None:
        raise LookupError("install its plugin, or register its class, and load the file again")
    if _holds_repr(given):
        raise TypeError("it held a Python object, of which the file has only the repr")
    built = cls(**given)
    kept = arguments(built)
    if not all(name in kept and _same(value, kept[name]) for name, value in given.items()):
        raise ValueError("its class changes the saved parameters, so it would be another problem")
    return built


def _holds_repr(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_repr, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Unsaved) and not value.function


def _same(saved: Any, kept: Any) -> bool:
    if isinstance(saved, Schedule):
        return (
            isinstance(kept, Schedule) and _same(saved.times, kept.times) and _same(saved.values, kept.values)
        )
    if isinstance(saved, np.ndarray | float):
        return np.array_equal(saved, kept, equal_nan=True)
    return saved is kept or encode(saved, "", None) == encode(kept, "", None)
