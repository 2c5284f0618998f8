"""What the commands write alike: summaries as text and as JSON, and pictures."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hitsim._result.atomic import check_writable, replacing, suffix

STANDARD_OUTPUT = "-"
PERCENTS = (1, 5, 25, 50, 75, 95, 99)
"""The quantiles of a summary."""

_PICTURES = (".png", ".pdf", ".svg")

Row = tuple[str, str]
"""A line of a summary: a label and a value."""


def finite(value: Any) -> Any:
    """A number or nested lists of them, with None for inf and NaN, which strict JSON lacks."""
    if isinstance(value, list):
        return [finite(item) for item in value]
    return float(value) if math.isfinite(value) else None


def as_json(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def quantile_rows(times: Mapping[str, str]) -> list[Row]:
    """Two lines: the levels, such as "0.25", as percentages; and their times."""
    levels, values = aligned([[f"{float(level):.0%}" for level in times], list(times.values())])
    return [("quantiles", levels), ("", values)]


def check_paths(out: str | None, endings: Sequence[str], plot: str | None) -> None:
    """Refuse a bad path, or a plot without matplotlib, before any work is done."""
    if out is not None and out != STANDARD_OUTPUT:
        suffix(out, endings, "--out")
        check_writable(out)
    if plot is not None:
        suffix(plot, _PICTURES, "--plot")
        check_writable(plot)
        import hitsim.plot  # noqa: F401  (It says how to install matplotlib.)


@contextmanager
def two_panels(path: str, title: str) -> Iterator[Any]:
    """Two Axes side by side, which are then saved as the picture `path`."""
    # A bare Figure needs no display, and leaves pyplot's choice of a backend alone.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.4), dpi=120, layout="constrained")
    yield figure.subplots(1, 2)
    figure.suptitle(title, size="medium", wrap=True)
    with replacing(path) as file:
        figure.savefig(file, format=suffix(path, _PICTURES, "--plot")[1:])
