"""Exact values that owe nothing to hitsim, and the test of a sample against them."""

import mpmath as mp
import numpy as np

ERRORS = 4.5
"""Standard errors allowed: a correct sampler fails one comparison in 150,000."""


def deviation(draws, exact, slack=0.0):
    """How many standard errors the mean of `draws` is from `exact`, beyond `slack`."""
    draws = np.asarray(draws)
    spread = np.sqrt(abs(exact * (1 - exact))) if draws.dtype == bool else draws.std()
    excess = abs(draws.mean() - exact) - slack
    return 0.0 if excess <= 0 else excess / (spread / np.sqrt(draws.size) + 1e-300)


def assert_mean(draws, exact, slack=0.0):
    assert deviation(draws, exact, slack) <= ERRORS, f"mean {np.mean(draws):.6g}, exact {exact:.6g}"


def bessel_solutions(dim, rate):
    """The rising and the falling solution of (generator) u = rate u."""
    nu, k = mp.mpf(dim) / 2 - 1, mp.sqrt(2 * rate)

    def falling(x):
        return mp.gamma(-nu) * 2 ** (-nu - 1) if x == 0 else (k * x) ** -nu * mp.besselk(nu, k * x)

    return lambda x: mp.hyp0f1(nu + 1, (k * x) ** 2 / 4), falling


def brownian_solutions(drift, sigma, rate):
    root = mp.sqrt(drift**2 + 2 * rate * sigma**2)
    return lambda x: mp.exp((root - drift) * x / sigma**2), lambda x: mp.exp(-(root + drift) * x / sigma**2)


def ou_solutions(kappa, theta, sigma, rate):
    def falling(x):
        z = (x - theta) * mp.sqrt(2 * abs(kappa)) / sigma
        if kappa > 0:
            return mp.exp(z**2 / 4) * mp.pcfd(-rate / kappa, z)
        return mp.exp(-(z**2) / 4) * mp.pcfd(rate / kappa - 1, z)

    return lambda x: falling(2 * theta - x), falling


def ou_kummer_solutions(kappa, theta, sigma, rate):
    """The odd and the even solution about theta, for a kappa of either sign and a complex rate."""
    kappa, theta, sigma = (mp.mpf(float(each)) for each in (kappa, theta, sigma))

    def odd(x):
        y = (x - theta) / sigma
        return y * mp.hyp1f1(rate / (2 * kappa) + 0.5, 1.5, kappa * y * y)

    return odd, lambda x: mp.hyp1f1(rate / (2 * kappa), 0.5, kappa * ((x - theta) / sigma) ** 2)


def cir_solutions(kappa, theta, sigma, rate):
    a, b, scale = mp.mpf(rate) / kappa, 2 * mp.mpf(kappa) * theta / sigma**2, 2 * kappa / sigma**2

    def falling(x):
        return mp.gamma(1 - b) / mp.gamma(1 + a - b) if x == 0 else mp.hyperu(a, b, scale * x)

    return lambda x: mp.hyp1f1(a, b, scale * x), falling


def transforms(solutions, x0, lower=None, upper=None):
    """E[exp(-rate T); the side] for the lower and for the upper barrier."""
    rising, falling = solutions
    if lower is None:
        return 0.0, float(rising(x0) / rising(upper))
    if upper is None:
        return float(falling(x0) / falling(lower)), 0.0

    def cross(a, b):
        return rising(a) * falling(b) - rising(b) * falling(a)

    return float(cross(x0, upper) / cross(lower, upper)), float(cross(lower, x0) / cross(lower, upper))


def assert_transforms(result, solve, rate, x0, lower=None, upper=None, slack=0.0):
    """Compare the Laplace transform on each side, at three rates around `rate`."""
    for each in (rate / 4, rate, 4 * rate):
        with mp.workdps(40):
            values = transforms(solve(each), x0, lower, upper)
        for side, exact in zip((-1, 1), values, strict=True):
            # A side too rare to be seen has no spread of its own.
            unseen = 5 / result.times.size if exact * result.times.size < 25 else 0.0
            assert_mean(np.exp(-each * result.times) * (result.side == side), exact, slack * exact + unseen)


def bessel_survival(dim, level, t, terms=40):
    """The series of Ciesielski and Taylor, from zero, for dim >= 2."""
    nu = mp.mpf(dim) / 2 - 1
    zeros = [mp.besseljzero(nu, k) for k in range(1, terms + 1)]
    series = sum(j ** (nu - 1) / mp.besselj(nu + 1, j) * mp.exp(-(j**2) * t / (2 * level**2)) for j in zeros)
    return float(series / (2 ** (nu - 1) * mp.gamma(nu + 1)))
