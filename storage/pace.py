"""How long a running job has left, from how fast its steps have gone."""

from typing import NamedTuple


class Pace(NamedTuple):
    #: When the work began that the shares are of.
    began: float
    #: The share of it that is done before and after this round's steps.
    before: float
    after: float
    steps: int
    #: How long it was expected to take, if that is known.
    estimate: float | None

    def seconds_left(self, steps_open: int, now: float) -> float | None:
        done = self.after - (self.after - self.before) * min(steps_open / self.steps, 1)
        elapsed = max(now - self.began, 0.0)
        if done > 1e-9:
            return round(elapsed * max(1 - done, 0) / done, 1)
        return round(self.estimate - elapsed, 1) if self.estimate and self.estimate > elapsed else None
