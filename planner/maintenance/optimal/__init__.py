"""The `optimal` policy: for each number of a tier's restarts, their best times."""
