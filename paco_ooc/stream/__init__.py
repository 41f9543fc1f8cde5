"""Sources, which can be asked for a box of samples, and the pass that pulls blocks through a chain of them."""
