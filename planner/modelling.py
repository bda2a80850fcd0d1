"""All that a model needs, in one public module. docs/how-to/adding-a-model.md shows how to write one."""

from planner.fields.mistakes import Mistake
from planner.fields.records import FrozenRecord, exactly_one
from planner.fields.types import (
    Amount,
    Cost,
    Count,
    Label,
    MayBeOpen,
    Named,
    PositiveCount,
    PositiveProbability,
    PositiveRate,
    PositiveTime,
    Probability,
    Rate,
    Shape,
    Time,
    one_of,
    quantity,
    whole,
)
from planner.fields.units import Hours, Percent, PerHour, parse_number
from planner.metrics import Metric, MetricValues
from planner.models.block import (
    AnyBlock,
    Assumption,
    Block,
    Child,
    Context,
    Footprint,
    OwnRestarts,
    parse_block,
)
from planner.models.chains.chain import ChainBlock, Diagram
from planner.models.chains.failover_pair import FailoverPair
from planner.models.chains.markov import Markov
from planner.models.chains.pool import Pool
from planner.models.chains.replicas import Failover, Replicas
from planner.models.cluster.block import Cluster
from planner.models.distributions.exponential import Exponential
from planner.models.distributions.fixed import Fixed
from planner.models.distributions.gamma import Gamma
from planner.models.distributions.leak import Leak
from planner.models.distributions.lognormal import Lognormal
from planner.models.distributions.weibull import Weibull
from planner.models.interfaces import Memoryless, Redundant, SelfRepairing, SelfRestarting, SolvableByCounts
from planner.models.redundancy.hosts import Hosts
from planner.models.redundancy.parallel import Parallel
from planner.models.redundancy.parts import Part
from planner.models.redundancy.series import Series
from planner.models.redundancy.spares import Spares
from planner.models.registry import register_model
from planner.models.repair_fields import Recycle
from planner.models.structure import Structure
from planner.models.timelines import HasTimeline, k_out_of_n_intervals
from planner.models.workload import Workload
from planner.numerics.arrays import Array
from planner.numerics.lifetime import ConstantRate, Lifetime
from planner.numerics.redundancy import k_out_of_n
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.structure import k_out_of_n_curves
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.runs import Runs
from planner.rare_events.tuning import REPLICATES

__all__ = [
    "REPLICATES",
    "Amount",
    "AnyBlock",
    "Array",
    "Assumption",
    "Block",
    "ChainBlock",
    "Child",
    "Cluster",
    "ConstantRate",
    "Context",
    "Cost",
    "Count",
    "Diagram",
    "Exponential",
    "Failover",
    "FailoverPair",
    "Fixed",
    "Footprint",
    "FrozenRecord",
    "Gamma",
    "HasTimeline",
    "Hosts",
    "Hours",
    "Intervals",
    "Label",
    "Leak",
    "Lifetime",
    "Lognormal",
    "Markov",
    "MayBeOpen",
    "Memoryless",
    "Metric",
    "MetricValues",
    "Mistake",
    "Named",
    "OutageCurves",
    "OwnRestarts",
    "Parallel",
    "Part",
    "PerHour",
    "Percent",
    "Pool",
    "PositiveCount",
    "PositiveProbability",
    "PositiveRate",
    "PositiveTime",
    "Probability",
    "Rate",
    "Recycle",
    "Redundant",
    "Replicas",
    "Runs",
    "SelfRepairing",
    "SelfRestarting",
    "Series",
    "Shape",
    "SolvableByCounts",
    "Spares",
    "Structure",
    "Time",
    "Weibull",
    "Workload",
    "exactly_one",
    "k_out_of_n",
    "k_out_of_n_curves",
    "k_out_of_n_intervals",
    "one_of",
    "parse_block",
    "parse_number",
    "quantity",
    "register_model",
    "whole",
]
