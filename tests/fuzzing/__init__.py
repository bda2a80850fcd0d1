"""Gives damaged and oversized files to every reader, under a cap on memory and time. scripts/fuzz runs it."""
