"""One file for each public call, from its request to a job."""
