"""What a table's rows are: lives, events, outages or samples. This is the one place that decides."""

import numpy as np

from planner.errors import InputError, quote
from planner.fitting.readers import vocabulary
from planner.fitting.readers.cells import holds_amounts
from planner.fitting.readers.roles import Roles, holds_lengths
from planner.fitting.readers.servers import likely_servers
from planner.fitting.readers.vocabulary import (
    EVENTS,
    key,
    words,
)

#: Rows that cover less of their servers' time may be outages.
SPARSE = 0.5
EACH_ROW = {
    "lives": "a life",
    "events": "an event",
    "outages": "an outage",
    "samples": "a sample of a state",
}


class Layouts(Roles):
    """Weighs what the columns hold, and asks where two layouts are plausible."""

    def _ask(self, first: str, second: str, why: str) -> InputError:
        return self.table.error(
            f"each row could be {EACH_ROW[first]} or {EACH_ROW[second]}, as {why}; "
            f"add --layout {first} or --layout {second}"
        )

    def layout(self) -> str:
        if self.gauge:
            return "samples"
        if self.is_state_log:
            return "outages"
        if self._may_be_mixed_states():
            raise self._ask(
                "lives", "outages", "the rows that are down are far shorter than those that are up"
            )
        if self._may_be_mixed_gauges():
            raise self._ask(
                "lives", "samples", "its rows come at even intervals, and many began at the same time"
            )
        has_own_times = self.time is not None and (
            self.options.time or (self.span is None and self.duration is None)
        )
        if has_own_times and not self.options.duration and not (self.named_outage and not self.options.time):
            return self._of_single_times(self.time or 0)
        return "outages" if self._are_outages() else "lives"

    def _may_be_mixed_states(self) -> bool:
        """A log of states that do not take turns, as where the column of servers is not known."""
        duration, evidence = self.duration, self.evidence
        if duration is None or not self.has_both_states or not {"up", "down"} <= set(map(key, self.said)):
            return False
        is_up = np.array(
            [key(cell) == "up" for cell in evidence.table.columns[self.table.having("outcome")[0]]]
        )
        lengths = np.nan_to_num(evidence.durations(duration))
        return 0 < is_up.mean() < 1 and bool(np.median(lengths[~is_up]) < 0.05 * np.median(lengths[is_up]))

    def _may_be_mixed_gauges(self) -> bool:
        """The uptimes of several servers, where no known column tells them apart."""
        if self.time is None or self.duration in (None, self.time) or self.table.having("outcome"):
            return False
        return (
            self.evidence.share_with_one_start(self.time, self.evidence.durations(self.duration or 0)) > 0.8
        )

    def _of_single_times(self, time: int) -> str:
        said, evidence, table = set(map(key, self.said)), self.evidence, self.table
        outcome = next(iter(table.having("outcome")), None)
        if outcome is None and (measured := self._measured_column(time)):
            raise table.error(
                f"holds {quote(measured)} over time, and no failures; for memory, or another gauge that climbs, use "
                "spareplan trend. If each row is a failure after all, add --layout events"
            )
        if said & vocabulary.FAULT_BEGINS:
            return "outages"
        is_state = outcome is not None and self.has_truths and table.stem(outcome) in vocabulary.STATE_COLUMNS
        is_state |= bool(
            said & vocabulary.UP_STATES
        ) and said <= vocabulary.UP_STATES | vocabulary.DOWN_STATES | {"maintenance"}
        if not self.options.time and holds_lengths(table, time) and not self._is_a_log_of_numbers(time, said):
            return "lives"
        if outcome is None or not (is_state or self.has_truths):
            return self._by_the_flagged_column(time)
        repeats = evidence.share_of_repeats(time, outcome)
        if is_state and repeats > 0.5 and evidence.is_regular(time):
            return "samples"
        if is_state and (self.has_truths or ("down" in said and "maintenance" not in said)):
            return "samples" if repeats > 0.5 else "outages"
        if self.has_truths and repeats > 0.5 and evidence.is_regular(time):
            raise self._ask(
                "events", "samples", "its rows come at even intervals, and most repeat the one before"
            )
        return "events"

    def _measured_column(self, time: int) -> str | None:
        """One of numbers or sizes, in rows that come at even intervals."""
        table = self.table
        if any(flag.lower() != "all" for flag in self.options.failed):
            return None
        found = [
            name
            for column, name in enumerate(table.names)
            if not vocabulary.is_usual(name) and holds_amounts(table, column)
        ]
        return found[0] if found and self.evidence.is_regular(time) else None

    def _by_the_flagged_column(self, time: int) -> str:
        """States in words that are not known here are told from events by their pace."""
        flagged = [
            self.table.named(flag.partition("=")[0].strip())
            for flag in self.options.failed
            if flag.lower() != "all"
        ]
        if flagged and not self.table.having("message") and self.evidence.is_regular(time):
            kinds = {EVENTS.get(key(cell)) for cell in set(self.table.columns[flagged[0]])}
            if (
                kinds.isdisjoint({"restart", "stop"})
                and self.evidence.share_of_repeats(time, flagged[0]) > 0.5
            ):
                raise self._ask(
                    "events", "samples", "its rows come at even intervals, and most repeat the one before"
                )
        return "events"

    def _is_a_log_of_numbers(self, time: int, said: set[str]) -> bool:
        """Whether small numbers under a name like "time" are moments, and not the lengths of lives."""
        servers = likely_servers(self.table, self.options)
        if not servers.columns or len(np.unique(servers.codes)) == self.table.size:
            return False
        if "start" in map(EVENTS.get, said) or self.evidence.is_in_order(time):
            return True
        if self.has_truths:
            return False
        raise self._ask("lives", "events", f"the numbers in {quote(self.table.names[time])} are in no order")

    def _are_outages(self) -> bool:
        table, duration = self.table, self.duration
        if duration is not None and table.stem(duration) in vocabulary.SURE_DURATIONS:
            return False
        if self.named_outage and (self.span is None or self.span == self.named_outage):
            return True
        goes_on = any(EVENTS.get(key(cell)) == "end" for cell in self.said)
        if goes_on or (self.has_truths and table.stem(table.having("outcome")[0]) != "planned"):
            return False
        covered = self.share_covered
        if covered is not None and covered < SPARSE:
            raise self._ask("lives", "outages", f"the rows cover only {covered:.0%} of the time between them")
        names = {word for name in table.names for word in words(name)}
        of_incidents = names & {"incident", "severity", "impact"} or (
            self.span and set(map(key, self.said)) & {"outage", "incident", "downtime"}
        )
        if of_incidents and (covered is None or covered > 1 / SPARSE):
            raise self._ask("lives", "outages", "it speaks of incidents")
        return False
