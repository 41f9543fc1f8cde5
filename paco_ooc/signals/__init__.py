"""A stored array as a signal or a field: its boxes, its values and its windows."""
