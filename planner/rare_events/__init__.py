"""The lifetime of a cluster, by rare-event simulation. docs/explanation/simulation.md shows how the parts fit.

The entry point is `estimation.estimate_lifetime`. `selection` chooses the estimators, and `tuning` has the constants.
F(t) is the chance of an outage by the time t. A run is one simulated history of the cluster.
"""
