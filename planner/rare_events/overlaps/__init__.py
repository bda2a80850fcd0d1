"""Conditional sampling of outages that come from overlapping failures."""
