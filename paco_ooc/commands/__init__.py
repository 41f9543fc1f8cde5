"""One file for each public call. Where stating its problem takes long, that is in a `_task` file beside it."""
