"""What stored items mean: sample types, marks, the time axis, the record."""
