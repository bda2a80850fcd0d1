"""Repairable systems: the chance of being down and the rate of going down, over time."""
