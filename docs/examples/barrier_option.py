"""Price barrier options with continuous monitoring, and no time grid."""

import numpy as np

import hitsim as hs

rate, dividend, strike, maturity, rebate = 0.08, 0.04, 100.0, 0.5, 3.0
stock = hs.GeometricBrownianMotion(mu=rate - dividend, sigma=0.25, x0=100.0)

# A walk that has not hit by maturity has its exact position then.
paths = hs.sample(stock, hs.Level(95.0), 1_000_000, rng=0, horizon=maturity)
at_maturity = np.exp(-rate * maturity) * np.maximum(paths.positions - strike, 0)
price = paths.estimate(np.where(paths.hit, rebate * np.exp(-rate * paths.times), at_maturity))

print("Down-and-out call with a rebate at the hit:", price)
print("Its closed form gives 6.7924")
