"""The small things that are done to a panel. Each knows its own memory and cost."""
