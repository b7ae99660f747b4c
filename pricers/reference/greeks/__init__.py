"""The reference's delta, gamma, vega and rho. Start at `estimates`."""
