"""The five papers, recomputed through the public API."""
