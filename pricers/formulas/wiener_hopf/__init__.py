"""Flat barriers and lookbacks on even dates, at a cost that is flat in their number."""
