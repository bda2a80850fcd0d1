"""Multilevel splitting with failure biasing: the estimator that every cluster uses."""
