"""A scenario's fields: their names, how each is read, and the checks that make a scenario of them."""
