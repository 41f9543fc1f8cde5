"""A stored array as a signal: its axes, the index of each item, and the values that are transformed."""
