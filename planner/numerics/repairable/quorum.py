"""Replicas that are dealt over zones, and a leader among them. Both condition on how many replicas can be reached."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.repairable.binomial import Binomial
from planner.numerics.repairable.curves import DOWN, MIN_AVAILABILITY, OUTAGES, OutageCurves
from planner.numerics.repairable.structure import combined


class Quorum(NamedTuple):
    replicas: int
    need: int
    #: How many zones hold a replica; 0 if there are none.
    zones: int = 0
    #: The mean length of the outage when the leader is lost; None if no replica leads.
    failover: float | None = None

    def curves(self, unit: OutageCurves, zone: OutageCurves | None) -> OutageCurves:
        parts = [(unit, self.replicas), *([(zone, self.zones)] if zone else [])]
        return combined(parts, self._at, 2 * self.replicas)

    def _at(self, rows: list[Array]) -> tuple[Array, Array]:
        unit, zone = rows[0], rows[-1]
        units, zones = Binomial(unit[DOWN]), Binomial(zone[DOWN])
        sizes = Counter(len(range(first, self.replicas, self.zones)) for first in range(self.zones))
        # With so many replicas in reach: the chance of too few, and of one too few among all but one.
        reaches = range(self.replicas, max(self.need - 1, 0) - 1 if sizes else self.replicas - 1, -1)
        critical = {count: units.exactly(count - self.need, count - 1) for count in reaches}
        too_few = {self.replicas: units.at_least(self.replicas - self.need + 1, self.replicas)}
        for count in reaches[1:]:
            too_few[count] = too_few[count + 1] + units.up * critical[count + 1]
        down, outages, failovers = np.zeros((3, unit.shape[1]))
        for count, chance in self._in_reach(sizes, zones).items():
            down += chance * too_few.get(count, 1.0)
            if count >= self.need:
                outages += chance * count * unit[OUTAGES] * critical[count]
            if count > self.need and self.failover is not None:
                enough_left = 1 - units.at_least(count - self.need, count)
                failovers += chance * enough_left * unit[OUTAGES] / np.maximum(units.up, MIN_AVAILABILITY)
        for size, number in sizes.items():
            for count, chance in self._in_reach(sizes - Counter([size]), zones).items():
                rate = number * zone[OUTAGES] * chance
                fatal = range(max(count - size + 1, self.need), count + 1)
                outages += rate * units.up * sum(critical[each] for each in fatal)
                if count - size >= self.need and self.failover is not None:
                    failovers += rate * self._leader_is_among(size, count - size, units)
        return down + failovers * (self.failover or 0.0), outages + failovers

    def _in_reach(self, sizes: Counter[int], zones: Binomial) -> dict[int, Array]:
        """The chance of each number of replicas in reach, if only these zones may be down. Under `need` all are 0."""
        chances = {self.replicas: np.ones_like(zones.down)}
        for size, number in sizes.items():
            before, chances = chances, {}
            for failed in range(number + 1):
                of_zones = zones.exactly(failed, number)
                for count, chance in before.items():
                    left = count - failed * size if count - failed * size >= self.need else 0
                    chances[left] = chances.get(left, 0.0) + chance * of_zones
        return chances

    def _leader_is_among(self, size: int, others: int, units: Binomial) -> Array:
        """The chance that the leader is one of `size` replicas, while `need` of the others work."""
        here, elsewhere = np.arange(1, size + 1), np.arange(self.need, others + 1)
        chances = [
            np.array([units.exactly(count - each, count) for each in working.tolist()])
            for count, working in ((size, here), (others, elsewhere))
        ]
        shares = here[:, None] / (here[:, None] + elsewhere)
        chance: Array = (chances[0] * (shares @ chances[1])).sum(axis=0)
        return chance
