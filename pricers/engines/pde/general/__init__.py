"""Finite differences for the schedules that no stepper takes: drops, and continuous events on many states."""
