"""The check of an answer by a simulation, in words and as a table."""

from planner.errors import counted
from planner.fields.units import format_time, significant
from planner.metrics import Shown, described, kind_of, opposite, tier_of
from planner.result import Compared, Design, SimulationCheck
from service.presentation import figures, formatting
from service.presentation.tables import TextTable

_VERDICTS = {True: "yes", False: "no", None: "too rare to tell"}


def verdict(check: SimulationCheck) -> str:
    runs = f"{counted(check['runs'], 'run')} of {format_time(check['horizon_hours'])}"
    if check["agrees"] is None:
        return f"The simulation cannot tell whether the answer is right, as outages are too rare to see in {runs}."
    return f"The answer {'agrees' if check['agrees'] else 'does not agree'} with a simulation of {runs}."


def shown(check: SimulationCheck, details: bool = False) -> dict[str, Compared]:
    """The service's metrics. A tier's are shown only where they differ, or with `details`."""
    has_tiers = len(set(map(tier_of, check["metrics"]))) > 2
    return {
        name: each
        for name, each in check["metrics"].items()
        if each["computed"] is not None
        and described(name).shown is not Shown.NEVER
        and (not tier_of(name) or (has_tiers and (details or each["agrees"] is False)))
        and not (tier_of(name) and kind_of(name) == "availability")
    }


def side_by_side(check: SimulationCheck, details: bool = False) -> TextTable:
    metrics = check["metrics"]
    computed = {name: each["computed"] for name, each in metrics.items()}
    simulated: Design = {
        "variables": {},
        "metrics": {name: each["simulated"] for name, each in metrics.items()},
        "standard_errors": {name: each["standard_error"] or 0.0 for name, each in metrics.items()},
    }
    rows = [
        (
            formatting.label(name) + " (estimate)" * (name in check["estimates"]),
            figures.figure(name, computed, None if opposite(name) else _digits(each)),
            str(figures.with_its_error(simulated, name, always=True)),
            _VERDICTS[each["agrees"]],
        )
        for name, each in shown(check, details).items()
    ]
    return TextTable("", ("", "Computed", "Simulated", "Agree"), rows)


def _digits(compared: Compared) -> int:
    """As many as the simulated value is shown with."""
    value, error = compared["simulated"] or 0.0, significant(compared["standard_error"] or 0.0, 1)
    return min(figures.digits_down_to(value, error), 6) if error else 3
