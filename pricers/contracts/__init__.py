"""A contract in its market, and the schedule of events that it comes to."""
