"""`lattice`, `markov_chain`, `adaptive_mesh` and `binomial`: evenly spaced nodes."""
