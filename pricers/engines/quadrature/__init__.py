"""Recursive integration: backward for any schedule, and forward for plain barriers, touches and lookbacks."""
