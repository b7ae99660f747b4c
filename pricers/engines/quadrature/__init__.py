"""`quadrature`: integration against each step's density."""
