import numpy as np

import hitsim as hs


def test_a_diffusion_that_is_brownian_has_the_brownian_law():
    boundary, t = hs.Corridor(-1.0, 2.0), np.array([0.05, 0.3, 1.0, 8.0])
    law = hs.law(hs.Diffusion(lambda t, x: 1.0, lambda t, x: 1.0, 0.0), boundary)
    exact = hs.law(hs.BrownianMotion(1.0), boundary)
    np.testing.assert_allclose(law.pdf(t, side=-1), exact.pdf(t, side=-1), rtol=1e-6)
    np.testing.assert_allclose(law.mean(), exact.mean(), rtol=1e-9)
