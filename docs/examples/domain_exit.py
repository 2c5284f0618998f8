"""When and where Brownian motion leaves a square, and a ring."""

import numpy as np

import hitsim as hs

square = hs.sample(hs.BrownianMotionND([0.5, 0.5]), hs.Box([0, 0], [1, 1]), 50_000, rng=0)
print("Mean time in the unit square:", square.estimate(square.times))

ring = hs.Domain(lambda x: 1 - np.abs(np.linalg.norm(x, axis=-1) - 2))
exits = hs.sample(hs.BrownianMotionND([2.0, 0.0]), ring, 50_000, rng=0)
print("Chance of the outer circle:", exits.estimate(np.linalg.norm(exits.positions, axis=-1) > 2))
print("The exact value is log 2 / log 3 =", np.log(2) / np.log(3))
