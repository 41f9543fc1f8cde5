"""Each kind of job as the passes that it wants: one file for each."""
