"""Plain Monte Carlo on arrays: when things are down, in many runs at once. docs/methods.md describes it."""
