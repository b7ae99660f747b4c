"""Flat Americans, by solving for the exercise boundary."""
