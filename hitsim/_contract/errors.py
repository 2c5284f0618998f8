"""The errors and warnings that callers can tell apart."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class UnsupportedError(ValueError):
    """The problem is valid, but the strategy asked for cannot serve it, or no law is known for it."""


class PluginError(RuntimeError):
    """A plugin broke the contract, or two plugins claim one name."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded, or failed when "auto" asked it. The others work."""


class SlowWarning(UserWarning):
    """A run will take very long. The message gives the likely cause and a remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `word`, or all of them."""
    names = {name.lower(): name for name in sorted(known)}
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {names[close[0]]!r}?" if close else f"Choose from: {', '.join(names.values())}."
