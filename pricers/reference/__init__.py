"""The Monte Carlo reference. It shares no pricing code with the methods that it judges."""
