"""What a problem has beyond a plain diffusion and barriers, and which plugins know of it."""

from __future__ import annotations

import functools

SCHEDULE = "schedule"
JUMPS = "jumps"
BREACHED = "breached"
MIXED = "mixed motions"
REFLECTING = "reflecting"
ABSORBING_ZERO = "absorbing zero"
DRIFT_IN_SPACE = "drift in space"

STAGED = frozenset({SCHEDULE, JUMPS, BREACHED, MIXED})
"""What the engine can take out of a problem, by cutting its walks into plain stages."""

_PHRASES = {
    SCHEDULE: "a Schedule",
    JUMPS: "Jumps",
    BREACHED: "a start on or past an Upper or Lower barrier",
    MIXED: "motions of several kinds",
    REFLECTING: "a Reflecting wall",
    ABSORBING_ZERO: "a zero that absorbs",
    DRIFT_IN_SPACE: "a drift in space",
}


def described(features: frozenset[str]) -> str:
    return " or ".join(phrase for feature, phrase in _PHRASES.items() if feature in features)


@functools.cache
def stands_for(cls: type, name: str, methods: tuple[str, ...]) -> bool:
    """Whether no subclass has overridden one of these `methods` since the attribute `name` was declared."""
    for parent in cls.__mro__:
        if name in vars(parent):
            return True
        if any(method in vars(parent) for method in methods):
            break
    return False


def understood(cls: type) -> frozenset[str]:
    """The features that a strategy or law class may be offered."""
    declared = stands_for(cls, "understands", ("match", "refusal", "prepare", "step", "fill"))
    return frozenset(cls.understands) if declared else frozenset()  # type: ignore[attr-defined]
