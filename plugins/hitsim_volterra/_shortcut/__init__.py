"""The densities of a motion with no reversion, from one panel that serves every drift.

Its ratios do not depend on the drift. A march must also follow the free density, which does, to integrate
the chances. Densities alone need less, so that one long panel will often hold them all.
"""
