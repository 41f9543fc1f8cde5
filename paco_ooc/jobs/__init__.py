"""From a request to a published output: open, plan, claim, run, check."""
