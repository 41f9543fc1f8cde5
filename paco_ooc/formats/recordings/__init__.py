"""Recordings whose samples do not lie in one plain run: named channels, coded sound, a folder of files."""
