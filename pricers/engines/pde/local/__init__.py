"""Finite differences under a local vol: the general solver, with coefficients that vary with the spot."""
