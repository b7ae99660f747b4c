"""The reference's defaults and limits. They stand apart so that reading them does not load the kernels."""

DEFAULT_PATHS = 1_000_000
DEFAULT_SEED = 1
DEFAULT_MAX_DATES = 20_000  # a quarter of a minute of one core, at the default paths
FEWEST_PATHS = 100
MOST_PATHS = 10**12
