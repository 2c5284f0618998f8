"""What a process and a boundary are made of, found in one pass over their fields."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from hitsim._contract.parameters import Parametrised, Stepwise, layout


class Makeup(NamedTuple):
    """Whether some parameter has sample axes, some is a schedule, and hitsim exports every class."""

    arrays: bool
    schedules: bool
    built_in: bool


def makeup(*objects: object) -> Makeup:
    parts, arrays = list(objects), False
    for part in parts:
        kind: type = type(part)
        for name, axes in layout(kind):
            if isinstance(value := getattr(part, name), Parametrised):
                parts.append(value)
            elif axes is not None and value.ndim > axes:
                arrays = True
    return _of_classes(arrays, *map(type, parts))


@cache
def _of_classes(arrays: bool, *kinds: type) -> Makeup:
    schedules = any(issubclass(kind, Stepwise) for kind in kinds)
    return Makeup(arrays, schedules, all(kind.__module__ == "hitsim" for kind in kinds))
