"""Spike times of a leaky integrate-and-fire neuron, in milliseconds and millivolts."""

import numpy as np

import hitsim as hs

membrane = hs.OrnsteinUhlenbeck(kappa=1 / 20, theta=-55.0, sigma=1.0, x0=-70.0)

fixed = hs.sample(membrane, hs.Level(-50.0), 200_000, rng=0)
print("Mean interval, fixed threshold:", fixed.estimate(fixed.times))

# The threshold jumps by 10 mV at a spike, and relaxes in 80 ms. It is steepest at the start.
threshold = hs.Curve(lambda t: -50 + 10 * np.exp(-t / 80), max_slope=10 / 80)
adapting = hs.sample(membrane, threshold, 50_000, rng=0)
print("Mean interval, adapting threshold:", adapting.estimate(adapting.times))
