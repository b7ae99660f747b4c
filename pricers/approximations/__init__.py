"""The shortcuts that desks use, here to be measured."""
