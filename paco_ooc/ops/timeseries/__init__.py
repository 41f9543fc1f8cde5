"""What the operations on a time series share, and the longer statements of their tasks."""
