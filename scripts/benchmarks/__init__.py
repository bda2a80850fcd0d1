"""Each case yields rows of: the work, what was measured, and the target."""
