"""Measurements and long sweeps. Run them through the Makefile, from the root of a checkout."""
