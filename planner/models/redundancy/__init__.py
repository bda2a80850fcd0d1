"""Blocks that hold other blocks."""
