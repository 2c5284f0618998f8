"""The numerical experiments of the paper. Run them with `python -m hitsim_paper --out DIR`.

M. Deaconu and S. Herrmann, "Simulation of hitting times for Bessel processes with non integer
dimension".
"""
