"""Exact discrete-event simulation of many runs at once. It knows nothing of weights."""
