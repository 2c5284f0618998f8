"""The statistics of a run, gathered a block at a time in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hitsim._contract.parameters import Array
from hitsim._contract.samples import Status
from hitsim._result.estimate import moments
from hitsim._result.result import Result

_CHUNK = 2**18
"""Times are added this many at once, which bounds the memory of the work on a whole result."""


class Ranks:
    """The order statistics of non-negative floats: exact for up to `exact` of them, and then binned.

    Such floats sort as their bits do, so dropping low bits bins them with one relative width,
    whatever their scale. Only as many bits are dropped as it takes to fit in `bins`.
    """

    def __init__(self, exact: int = 2**20, bins: int = 2**18) -> None:
        self._exact, self._bins = exact, bins
        self._waiting: list[Array] = []
        self._dropped = 0
        self._keys = self._counts = np.empty(0, np.int64)

    def add(self, values: Array) -> None:
        # abs, for a negative zero.
        self._waiting.append(np.abs(values))
        if sum(map(len, self._waiting)) > self._exact:
            self._bin()

    def _sorted_waiting(self) -> Array:
        return np.sort(np.concatenate([np.empty(0), *self._waiting]))

    def _bin(self) -> None:
        keys = self._sorted_waiting().view(np.int64) >> self._dropped
        self._waiting = []
        starts = _starts(keys)
        counts = np.concatenate([self._counts, np.diff(starts, append=len(keys))])
        keys = np.concatenate([self._keys, keys[starts]])
        order = np.argsort(keys, kind="stable")
        keys, counts = keys[order], counts[order]
        # Two neighbours share a bin once their highest differing bit is dropped.
        differences = keys[1:] ^ keys[:-1]
        if len(differences) >= self._bins:
            more = int(np.partition(differences, -self._bins)[-self._bins]).bit_length()
            keys >>= more
            self._dropped += more
        starts = _starts(keys)
        self._keys, self._counts = keys[starts], np.add.reduceat(counts, starts)

    def at(self, ranks: Sequence[int]) -> list[float]:
        """The values at these ranks, counted from 1, or inf beyond the last."""
        if len(self._keys):
            self._bin()
            values = ((self._keys << self._dropped) + (1 << self._dropped) // 2).view(np.float64)
            places = np.searchsorted(np.cumsum(self._counts), ranks)
        else:
            values, places = self._sorted_waiting(), np.subtract(ranks, 1)
        return [float(values[place]) if place < len(values) else math.inf for place in places]


def _starts(keys: Array) -> Array:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


class Tally:
    """Counts of all walks; and the mean, root mean square deviation and ranks of the times of the hits."""

    def __init__(self) -> None:
        self.size = self.steps = self.most_steps = 0
        self.status: Counter[Status] = Counter()
        self.sides: Counter[int] = Counter()
        self.info: dict[str, float] = {}
        self.mean = self.spread = self.longest = 0.0
        self.ranks = Ranks()
        self.first_censored = math.inf

    def add(self, block: Result) -> None:
        self._add_times(block.times[block.hit])
        self.size += block.times.size
        self.steps += int(block.steps.sum())
        self.most_steps = max(self.most_steps, int(block.steps.max(initial=0)))
        self.status.update({status: int(np.count_nonzero(block.status == status)) for status in Status})
        self.sides.update({side: int(np.count_nonzero(block.side == side)) for side in (-1, 1)})
        for name, total in block.info.items():
            self.info[name] = self.info.get(name, 0.0) + float(total.sum())
        horizons = np.broadcast_to(block.horizon, block.times.shape)
        censored = block.status == Status.CENSORED
        self.first_censored = float(horizons.min(where=censored, initial=self.first_censored))

    def _add_times(self, times: Array) -> None:
        before = self.status[Status.HIT]
        for start in range(0, len(times), _CHUNK):
            part = times[start : start + _CHUNK]
            count, mean, spread = map(float, moments(part, True, None))
            # Chan's update, in a form that squares nothing, as the times may be near overflow.
            new = count / (before + start + count)
            old, shift = 1 - new, mean - self.mean
            self.spread = math.hypot(old**0.5 * self.spread, new**0.5 * spread, (old * new) ** 0.5 * shift)
            self.mean += new * shift
            self.longest = max(self.longest, float(part.max()))
            self.ranks.add(part)
