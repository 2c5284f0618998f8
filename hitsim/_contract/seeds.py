"""From the caller's `rng` to one independent generator for each block."""

from __future__ import annotations

from typing import Any

import numpy as np

_MARK = 0x68697473
"""The spawn key that marks a SeedSequence as the root of a run."""

Seed = int | np.random.SeedSequence


def root_sequence(key: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(key, spawn_key=(_MARK,))


def resolve(rng: Any) -> tuple[int, Seed]:
    """The key of a run's blocks, and a value for `rng` that repeats the run.

    As in SPEC 7, `rng` is whatever `numpy.random.default_rng` takes, and a generator is advanced.
    """
    if isinstance(rng, np.random.SeedSequence) and rng.spawn_key == (_MARK,) and isinstance(rng.entropy, int):
        return rng.entropy, rng
    if rng is None:
        rng = np.random.SeedSequence().entropy
    if isinstance(rng, np.random.RandomState):
        # Only from NumPy 2.2 on does `default_rng` take one. Its own stream gives the same key.
        key = int.from_bytes(rng.bytes(16), "little")
        return key, root_sequence(key)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"rng must be None, an int of at least 0 or a numpy Generator, not {rng!r:.80}") from None
    key = int.from_bytes(generator.bytes(16), "little")
    return key, int(rng) if isinstance(rng, int | np.integer) else root_sequence(key)


def block_generator(key: int, block: int) -> np.random.Generator:
    # SFC64 is NumPy's fastest bit generator, and its counter keeps distinct seeds' streams apart.
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key, spawn_key=(_MARK, block))))
