"""Which strategy suits a study."""

from collections.abc import Iterator

from planner import limits
from planner.fields.mistakes import Mistake
from planner.search.exact.separation import obstacle, shares_downtime
from planner.search.exact.strategy import lists_designs
from planner.search.exact.tier_options import tier_seconds
from planner.study.space import Space

#: `auto` leaves a study to Optuna if its tiers' options would take over an hour.
EXACT_SECONDS = 3600


def choose_strategy(space: Space) -> str:
    settings = space.study.search
    if not space.variables:
        # One design can still have a front of schedules.
        has_front = space.study.is_optimal and len(space.study.goal.objectives) > 1
        return "exact" if has_front and obstacle(space) is None else "exhaustive"
    if settings.strategy != "auto":
        return settings.strategy
    fits_budget = space.size is not None and space.size <= settings.budget
    if obstacle(space) is None:
        if lists_designs(space):
            return "exact"
        # Where `exact` could prove nothing, trying every design is better, as long as that fits.
        provable = fits_budget and not space.study.is_optimal and shares_downtime(space)
        if not provable and sum(tier_seconds(space).values()) < EXACT_SECONDS:
            return "exact"
    return "exhaustive" if fits_budget else "optuna"


def strategy_mistakes(space: Space) -> Iterator[Mistake]:
    settings, path = space.study.search, ("search", "strategy")
    if settings.strategy == "exact" and space.variables and (reason := obstacle(space)):
        yield path, f"exact needs a study that separates by tier, but {reason}, or use auto"
    if settings.strategy != "exhaustive":
        return
    if space.size is None:
        name = next(variable.name for variable in space.variables if variable.size is None)
        yield path, f"exhaustive cannot cover {name}, which is real; give it a step, or use optuna"
    elif space.size > limits.BUDGET:
        yield (
            path,
            f"exhaustive would pass the limit of {limits.BUDGET:,} designs; narrow the ranges, or use auto",
        )
    elif space.size > settings.budget and "budget" in settings.model_fields_set:
        yield path, f"exhaustive needs {space.size:,} designs, more than the budget; raise search.budget"
