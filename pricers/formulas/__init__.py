"""Specialists: methods that solve one kind of contract by its own mathematics, and see no schedule."""
