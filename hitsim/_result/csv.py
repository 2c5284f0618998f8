"""Results as rows of text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from typing import BinaryIO, Protocol

import numpy as np

from hitsim._contract.parameters import Array

_ROWS = 2**14
"""Rows turned into text at a time: as Python objects they take ten times the room."""


class Tabular(Protocol):
    """What a writer needs of a `Result`."""

    @property
    def strategy(self) -> str: ...

    def columns(self) -> dict[str, Array]: ...


def write_csv(blocks: Iterable[Tabular], file: BinaryIO) -> None:
    """Write the columns of consecutive blocks under one header. Every float reads back exactly."""
    names: list[str] = []
    for block in blocks:
        columns = block.columns()
        size = len(columns["time"])
        if not names:
            names = list(columns)
            # The writer quotes a name only for the line breaks that it ends its own lines with.
            header = io.StringIO()
            csv.writer(header, lineterminator="\r\n").writerow(names)
            file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        if late := columns.keys() - names:
            raise ValueError(
                f"strategy {block.strategy!r} first reported {min(late)} after the header was written: "
                "save as .npz, or have it report the same names at every step"
            )
        # A counter that no step of this block reported is zero, as it is in a whole result.
        arrays = [columns.get(name, np.zeros(size)) for name in names]
        for start in range(0, size, _ROWS):
            cells = [map(str, array[start : start + _ROWS].tolist()) for array in arrays]
            file.write(("\n".join(map(",".join, zip(*cells, strict=True))) + "\n").encode())
