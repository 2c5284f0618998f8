import numpy as np
from hitsim_example import Decay, Split, ThreeHalves

import hitsim as hs
from hitsim.testing import parametrize_with_checks

PROCESS = ThreeHalves(kappa=2.0, theta=1.0, sigma=0.8, x0=0.5)
BARRIER = Decay(start=2.0, end=0.8, rate=3.0)


@parametrize_with_checks([PROCESS, BARRIER, Split(), (Split(), PROCESS, BARRIER)], size=2_000)
def test_conformance(check):
    check()


def test_the_reciprocal_is_a_cir_process():
    # d(1 / X) = (kappa + sigma**2 - kappa theta / X) dt - sigma sqrt(1 / X) dW
    exact = hs.law(hs.CIR(kappa=2.0, theta=1.32, sigma=0.8, x0=2.0), hs.Level(1.0)).mean()
    times = hs.sample(PROCESS, hs.Level(1.0), 10_000, rng=0, strategy="split", tol=1e-6).times
    assert abs(times.mean() - exact) < 5 * times.std() / np.sqrt(len(times))
