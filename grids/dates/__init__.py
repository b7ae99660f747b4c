"""The conventions of dates: day counts, tenors, and the markets' business days."""
