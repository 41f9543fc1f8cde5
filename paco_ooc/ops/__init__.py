"""A file for each public call, and those that calls share. A long statement of a problem is in a `_task` file."""
