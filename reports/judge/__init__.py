"""Who judges whom: the verdict on each price, and why."""
