"""The models, each with its fields and its mathematics. Importing a model's module registers it."""

from importlib import import_module

for _module in (
    "distributions.exponential",
    "distributions.fixed",
    "distributions.gamma",
    "distributions.leak",
    "distributions.lognormal",
    "distributions.weibull",
    "redundancy.hosts",
    "redundancy.parallel",
    "redundancy.series",
    "redundancy.spares",
    "chains.failover_pair",
    "chains.markov",
    "chains.pool",
    "chains.replicas",
    "cluster.block",
    "workload",
):
    import_module(f"{__name__}.{_module}")
