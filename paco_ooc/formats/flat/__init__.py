"""Formats that keep their samples in one run of bytes, and the text files beside them."""
