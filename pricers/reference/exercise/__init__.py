"""The reference for Americans and Bermudans: simulated lower and upper bounds on the price."""
