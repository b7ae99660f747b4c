"""Fits of a price against its number of monitoring dates, m."""
