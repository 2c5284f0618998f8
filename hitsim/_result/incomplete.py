"""The error of a run that could not be finished."""

from __future__ import annotations

from typing import Any

from hitsim._result.result import Result


class IncompleteError(RuntimeError):
    """Some walks could not be finished.

    Attributes:
        result: All samples, with `Status.UNFINISHED` and a time of NaN for those that did not
            finish. The finished ones are the shorter walks, so alone they are a biased sample.
    """

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)
