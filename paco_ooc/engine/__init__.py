"""Running one pass on all ranks: its lanes, its tiles or boxes, and their way to and from storage."""
