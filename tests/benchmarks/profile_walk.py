"""Where the tangent walk's time goes on the main job: python tests/benchmarks/profile_walk.py"""

import cProfile
import pstats
import time
from collections import Counter
from unittest import mock

import hitsim as hs
from hitsim._run import executors as _blocks

drawn = Counter()


class Timed:
    """A generator whose draws are timed, since the profiler does not see compiled methods."""

    def __init__(self, rng):
        self.rng = rng

    def __getattr__(self, name):
        def draw(*args):
            start = time.perf_counter()
            values = getattr(self.rng, name)(*args)
            drawn[name] += time.perf_counter() - start
            return values

        return draw


def main_job():
    hs.sample(hs.Bessel(2.7), hs.Level(5.0), 2**22, rng=0, strategy="tangent")


def main():
    main_job()
    seeded, profile = _blocks.block_generator, cProfile.Profile()
    with mock.patch.object(_blocks, "block_generator", lambda *key: Timed(seeded(*key))):
        profile.runcall(main_job)
    inside = {name: row[3] for (_, _, name), row in pstats.Stats(profile).stats.items()}
    shares = {f"draws: {name}": seconds for name, seconds in drawn.most_common()}
    shares["the step's arithmetic"] = inside["step"] - drawn.total()
    shares["the engine"] = inside["main_job"] - inside["step"]
    for name, seconds in shares.items():
        print(f"{name:30}{seconds / inside['main_job']:5.0%}")


if __name__ == "__main__":
    main()
