"""Models fitted to an underlying's implied vols."""
