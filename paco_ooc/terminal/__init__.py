"""The parts of the command line: its grammar, its progress bar, and its results as text."""
