from __future__ import annotations

from typing import Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    """Holds what a barrier has worked out. Its copies share that, and its pickles leave it out."""

    value: T | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Cache, ()
