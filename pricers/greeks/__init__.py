"""Delta, gamma, vega and rho: one container for derivatives, and bumps for methods that have no formula."""
