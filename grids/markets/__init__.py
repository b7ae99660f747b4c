"""A market file: its quotes, the curves that they give a trade, and what its past fixings settle."""
