"""One file per model, with its fields and its mathematics."""
