"""Arrays that a library caller holds."""
