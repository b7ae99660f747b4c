"""Barrier and touch options: one method a file."""
