"""Lookback options: one method a file."""
