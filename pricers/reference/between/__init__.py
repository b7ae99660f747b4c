"""Continuous monitoring under jumps: what a path does between the ends of its steps."""
