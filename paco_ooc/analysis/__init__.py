"""What is read from a stored spectrum: its power density, its peaks and its picture."""
