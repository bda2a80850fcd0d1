"""Plain Monte Carlo on arrays: when things are down, in many runs at once. docs/explanation/methods.md describes it."""
