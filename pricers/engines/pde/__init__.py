"""`pde`: finite differences, extrapolated."""
