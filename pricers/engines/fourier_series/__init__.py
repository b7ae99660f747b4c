"""Discrete schedules under Heston, by a Fourier series in the log spot at each of a few variances."""
