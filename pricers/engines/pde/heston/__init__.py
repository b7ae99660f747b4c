"""Any schedule under Heston's model, by alternating directions in the log of the spot and the variance."""
