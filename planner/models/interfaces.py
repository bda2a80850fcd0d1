"""What only some blocks can do. A model lists those that it has before `Block`: `class Pair(SelfRepairing, Block)`."""

from abc import abstractmethod

from planner.compat import Interface
from planner.models.block import Block, Context, OwnRestarts, defined_by, descendants
from planner.numerics.arrays import Array


class SelfRepairing(Interface):
    """It knows how long its outages last, and so needs no `restore_time`."""

    @abstractmethod
    def expected_outages(self, context: Context, stretches: Array, age: float) -> float:
        """Over stretches that each begin fresh, but for the first, which has gone `age` hours with no outage."""

    @abstractmethod
    def downtime(self, context: Context, stretches: Array, age: float) -> float:
        """The expected hours down, over the same stretches."""

    def crashes_and_cost(self, context: Context, stretches: Array, age: float) -> tuple[float, float]:
        """The expected crashes of its units over the same stretches, and their cost, if it counts them."""
        return 0.0, 0.0

    @property
    def is_solved_exactly(self) -> bool:
        """Whether these methods hold with its fields. If not, its outage curves are used."""
        return True

    @property
    def long_run_unavailability(self) -> float | None:
        """If there is one, it stands for a tier that is neither restarted nor aged."""
        return None

    @property
    def _has_interruptions(self) -> bool:
        """Whether it counts short outages each by itself, even where they overlap."""
        return False

    @property
    def rejuvenated_by_default(self) -> bool:
        return False


class SelfRestarting(Interface):
    """It can restart its own parts, whatever the study's policy."""

    @abstractmethod
    def own_restarts(self, hours: float) -> OwnRestarts | None:
        """Those in its first `hours`; None if it is not set to make any."""


class Memoryless(Interface):
    """Its failure rate is constant, so it can be a unit of a Markov chain."""

    @property
    @abstractmethod
    def constant_rate(self) -> float: ...


class Redundant(Interface):
    """Its children are alternatives to one another, and a diagram draws them side by side."""


class SolvableByCounts(Interface):
    """The exact search can have many counts of its children solved at once. A subclass must give this anew."""

    @abstractmethod
    def cumulative_hazard_by_counts(self, counts: Array, context: Context) -> Array | None:
        """At the horizon, for each row of counts: NaN where they make no sense, or None if there is no short cut."""


def is_memoryless(unit: Block) -> bool:
    """A subclass that solves differently has another rate than the one that it inherits."""
    return isinstance(unit, Memoryless) and issubclass(
        defined_by(unit, "constant_rate"), defined_by(unit, "solve")
    )


def own_restarts(block: Block, hours: float) -> OwnRestarts | None:
    return block.own_restarts(hours) if isinstance(block, SelfRestarting) else None


def restarts_itself(block: Block) -> bool:
    """Whether it, or a block inside it, is set to make restarts of its own."""
    return any(own_restarts(inner, 0.0) for _, inner in descendants(block))
