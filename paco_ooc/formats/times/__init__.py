"""The parts of a time axis: where they are stated, how evenly times lie, and how files follow each other."""
