"""The problem as the solver sees it: a coordinate, coefficients, ends, and how they vary in time."""
