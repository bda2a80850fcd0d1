"""The sums that a splitting simulation ends with. Those of independent simulations are pooled by averaging."""

from typing import NamedTuple

from planner.numerics.arrays import Array
from planner.rare_events.curve import CurveEstimate
from planner.rare_events.tally import Tally
from planner.rare_events.tilting.mixture import Mixture


class Totals(NamedTuple):
    tally: Tally
    #: By batch: the chance of no outage so far, and that of lasting until the standbys run out.
    alive: Array
    depleted: Array
    known_until: float
    #: The saddle-point approximation of an outage from overlapping failures within the horizon.
    approximation: float
    simulations: int = 1

    def pooled_with(self, other: "Totals") -> "Totals":
        """Each simulation counts equally. Weighting by its error would favour those that met too few outages."""
        simulations = self.simulations + other.simulations
        own, others = self.simulations / simulations, other.simulations / simulations
        return Totals(
            Tally.mixed([(self.tally, own), (other.tally, others)]),
            own * self.alive + others * other.alive,
            own * self.depleted + others * other.depleted,
            min(self.known_until, other.known_until),
            own * self.approximation + others * other.approximation,
            simulations,
        )

    def curve(self, horizon: float, mixture: Mixture | None, *, hide_mixture_error: bool) -> CurveEstimate:
        tally = self.tally
        if mixture:
            tally = Tally.mixed([(tally, 1.0)])  # a copy, as the mixture may yet get more runs
            mixture.add_to(tally, self.depleted, hide_error=hide_mixture_error)
        return CurveEstimate.of(tally, self.alive, self.known_until, max(self.approximation, 1e-100), horizon)
