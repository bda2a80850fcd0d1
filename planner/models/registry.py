"""Every model, by the name that a study gives under `model:`."""

from planner.models.block import Block
from planner.models.cluster.block import Cluster
from planner.models.exponential import Exponential
from planner.models.failover_pair import FailoverPair
from planner.models.fixed import Fixed
from planner.models.gamma import Gamma
from planner.models.hosts import Hosts
from planner.models.lognormal import Lognormal
from planner.models.markov import Markov
from planner.models.parallel import Parallel
from planner.models.replicas import Replicas
from planner.models.series import Series
from planner.models.spares import Spares
from planner.models.weibull import Weibull
from planner.models.workload import Workload

_CLASSES: tuple[type[Block], ...] = (
    Exponential,
    Weibull,
    Lognormal,
    Gamma,
    Fixed,
    Series,
    Parallel,
    Spares,
    Hosts,
    Cluster,
    FailoverPair,
    Replicas,
    Markov,
    Workload,
)
MODELS = {block.model: block for block in _CLASSES}
