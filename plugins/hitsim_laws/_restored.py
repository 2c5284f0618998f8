"""Laws that load from a pickle which lacks some of their fields."""

from __future__ import annotations

from typing import Any

import attrs


class Restored:
    """Base of an attrs class with `slots=False`: a field that a pickle lacks takes its default."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind: Any = type(self)
        defaults = {
            each.name: each.default for each in attrs.fields(kind) if each.default is not attrs.NOTHING
        }
        self.__dict__.update(defaults | state)
