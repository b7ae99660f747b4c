"""`lattice`, `markov_chain` and `binomial`: evenly spaced nodes."""
