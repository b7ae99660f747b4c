"""Spectral elements under a local vol, for any schedule of discrete dates."""
