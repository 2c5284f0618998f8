"""Choices and response times between collapsing bounds, with a drift for each trial."""

import numpy as np

import hitsim as hs

rng = np.random.default_rng(0)
drift = rng.normal(1.0, 0.5, size=200_000)
bounds = hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5))

trials = hs.sample(hs.BrownianMotion(drift), bounds, rng=rng)
response, correct = 0.3 + trials.times, trials.side == 1

print("Accuracy:", trials.estimate(correct))
print("Mean response time when correct:", trials.estimate(response, where=correct))
print("Mean response time when wrong:", trials.estimate(response, where=~correct))
