"""Running one pass on all ranks: its workers, its tiles or boxes, and their way to and from storage."""
