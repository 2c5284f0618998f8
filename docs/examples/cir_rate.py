"""When does a CIR short rate reach a cap, and when does it touch zero?"""

import hitsim as hs

rate = hs.CIR(kappa=1.5, theta=0.04, sigma=0.3, x0=0.04)
to_cap = hs.sample(rate, hs.Level(0.09), 200_000, rng=0)
print("Mean years to 9%:", to_cap.estimate(to_cap.times))
print("The exact law gives", hs.law(rate, hs.Level(0.09)).mean())

# With 2 kappa theta < sigma**2, Feller's condition fails and zero is reached.
volatile = hs.CIR(kappa=0.1, theta=0.1, sigma=0.5, x0=0.1)
to_zero = hs.sample(volatile, hs.Level(0.0), 200_000, rng=0, horizon=1.0)
print("Chance of zero within a year:", to_zero.estimate(to_zero.hit))
