"""From a failure history to a model."""
