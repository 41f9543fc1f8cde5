"""The parts of the command line: its grammar and parser, its progress bar, and its results as text."""
