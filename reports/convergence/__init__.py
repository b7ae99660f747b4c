"""Prices against the number of dates: families, and their fits."""
