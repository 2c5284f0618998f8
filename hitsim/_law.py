"""Exact laws of the hitting time."""

from abc import ABC


class Law(ABC):
    """The exact law of a hitting time."""
