"""A result's explanation in words and tables."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from planner.errors import all_of, listed
from planner.metrics import MetricValues, opposite, tier_of
from planner.result import Effect, Result, Saving, Step
from planner.study.goal import parse_requirement
from service.presentation import answer, figures, formatting
from service.presentation.formatting import NONE
from service.presentation.tables import TextTable, objectives

MAX_INPUTS = 6
#: A simulation with a larger relative error saw only a few thousand outages, or fewer.
FEW_OUTAGES_ERROR = 0.015


def _columns(result: Result) -> dict[str, str]:
    """Heading -> the field of an effect. The objective gets a column only if it is neither cost nor risk."""
    objective = next(iter(objectives(result)), "total_cost")
    extra = {} if objective in ("total_cost", "reliability", "unreliability") else {objective: "objective"}
    return {**extra, **{name: name for name in ("total_cost", "unreliability", "breach_chance")}}


def _changes(result: Result, effect: Effect | None, names: list[str]) -> list[str]:
    values: dict[str, object] = dict(effect or {})
    found = [(name, values.get(_columns(result)[name])) for name in names]
    return [
        formatting.change(name, value) if isinstance(value, int | float) else NONE for name, value in found
    ]


def _optimal_in_words(result: Result, metrics: MetricValues, optimal: MetricValues) -> str:
    name = next((name for name in objectives(result) if optimal.get(name) != metrics.get(name)), "total_cost")
    now, then = metrics.get(name), optimal.get(name)
    gain = 0.0 if now is None or then is None else now - then
    if {"maximize": name} in result["goal"]["objectives"]:
        gain = -gain
    if gain <= 1e-9 * abs(now or 0.0):
        return "With this design, the policy optimal would do no better than the threshold."
    saving = (
        f"save {figures.figure(name, {name: gain}, 3)}"
        if name == "total_cost"
        else f"improve {formatting.in_a_sentence(name)}"
    )
    return (
        f"With this design, the policy optimal would {saving}: from {figures.figure(name, metrics)} to "
        f"{figures.figure(name, optimal)}, with {figures.figure('restarts', optimal)} restarts."
    )


def sentences(result: Result) -> list[str]:
    best, explanation = result["best"], result["explanation"]
    if not best or not explanation:
        return []
    metrics = best["metrics"]
    found = []
    shares = {tier: share["outages"] for tier, share in explanation["shares"].items() if share["outages"]}
    if len(explanation["shares"]) > 1 and shares:
        worst = max(shares, key=shares.__getitem__)
        found.append(f"The largest share of outages, {formatting.share(shares[worst])}, comes from {worst}.")
    binding = [rule for rule in explanation["requirements"] if rule["binds"]]
    found += [
        f"The requirement {rule['requirement']} limits the choice: the design has "
        f"{figures.figure(rule['metric'], metrics)}."
        for rule in binding
    ]
    if explanation["requirements"] and explanation["steps"] and not binding:
        found.append("No requirement rules out a better design that is one step away.")
    if explanation["left_out"]:
        found.append(
            f"{explanation['left_out']} more nearby designs and inputs were not tried, because they would take "
            "too long."
        )
    return found


def _money(amount: float) -> str:
    return figures.figure("total_cost", {"total_cost": abs(amount)}, 3)


def _effect_in_words(result: Result, without: MetricValues, metrics: MetricValues, *first: str) -> str:
    """How the figures change from those `without` the restarts or the recycling."""
    names = {name: formatting.in_a_sentence(name) for name in (*first, "expected_outages")}
    if without.get("downtime_hours") is not None and (
        answer.reads_downtime(result) or metrics.get("planned_downtime_hours")
    ):
        names["downtime_hours"] = "downtime"
    if without.get("breach_chance") is not None:
        names = {"breach_chance": "share of windows that miss the SLO"} | {
            name: names[name] for name in first
        }

    def change(name: str, label: str) -> str:
        before, after = figures.figure(name, without), figures.figure(name, metrics)
        if before == after:
            return f"leaves the {label} at {after}"
        rise = (metrics.get(name) or 0.0) - (without.get(name) or 0.0)
        # Two simulations share most of their error, unless they saw few outages.
        error = result["best"]["standard_errors"].get(name, 0.0) if result["best"] else 0.0
        is_rough = name != "breach_chance" and error > FEW_OUTAGES_ERROR * (metrics.get(name) or 0.0)
        if is_rough and abs(rise) < 3 * error:
            return f"leaves the {label} at about {after}"
        verb = "cuts" if rise < 0 else "raises"
        return f"{verb} the {label} from {before} to {after}"

    return all_of([change(*each) for each in names.items()])


def _saving_in_words(theirs: float | None, metrics: MetricValues, saving: Saving | None) -> str:
    """Such as "saves 324, mostly on outages". A result of 0.2.0 has no `saving`. Empty if the cost is the same."""
    ours = metrics["total_cost"]
    if theirs is None or ours is None or theirs == ours:
        return ""
    labels = {} if metrics.get("recycles") else {"crashes and recycles": "crashes"}
    terms = {labels.get(term, term): amount for term, amount in (saving["terms"] if saving else {}).items()}
    if ours < theirs:
        return f"saves {_money(theirs - ours)}" + (
            f", mostly on {max(terms, key=terms.__getitem__)}" if terms else ""
        )
    return f"costs {_money(ours - theirs)} more" + (
        f", mostly for {min(terms, key=terms.__getitem__)}" if terms else ""
    )


def _does_better(result: Result, other: MetricValues, metrics: MetricValues) -> bool:
    """For a result of 0.2.0 or before. A newer one has a warning instead, which also heeds the requirements."""
    goal = result["goal"]
    if goal["require"] or len(goal["objectives"]) != 1:
        return False
    name = goal["objectives"][0].get("minimize", "")
    theirs, ours = other.get(name), metrics.get(name)
    return theirs is not None and ours is not None and theirs < ours


def comparisons(result: Result) -> list[str]:
    """What the restarts and the recycling buy, and what a better policy would."""
    best, explanation = result["best"], result["explanation"]
    if not best or not explanation:
        return []
    metrics, savings, found = best["metrics"], explanation.get("savings", {}), []
    other = explanation.get("best_without_recycling")
    for doing, subject, without, first in (
        ("restarting", "restarts", explanation["without_rejuvenation"], ()),
        ("recycling", "recycling", explanation.get("without_recycling"), ("crashes",)),
    ):
        if without:
            text = f"With all else the same, {doing} {_effect_in_words(result, without, metrics, *first)}."
            saving = _saving_in_words(without["total_cost"], metrics, savings.get(subject))
            found.append(
                f"{text} In total, that {saving}."
                if saving and not (other and subject == "recycling")
                else text
            )
            if not savings and _does_better(result, without, metrics):
                found.append(f"Never {doing} is better.")
    if other and (saving := _saving_in_words(other["total_cost"], metrics, savings.get("recycling"))):
        changed = [
            answer.in_words(result, *each)
            for each in other["variables"].items()
            if each not in best["variables"].items()
        ]
        which = f" ({listed(changed)})" if changed else ""
        found.append(f"Compared with the best design without recycling{which}, this design {saving}.")
    if optimal := explanation.get("with_optimal_policy"):
        found.append(_optimal_in_words(result, metrics, optimal))
    return found


def _own_values(best: MetricValues, step: Step, objective: str) -> MetricValues:
    """A result of 0.1.0 has only the changes."""
    changes = {
        objective: step["objective"],
        "total_cost": step["total_cost"],
        "unreliability": step["unreliability"],
    }
    return step.get("metrics") or {
        name: None if change is None else (best.get(name) or 0.0) + change for name, change in changes.items()
    }


def _misses(step: Step, values: MetricValues, result: Result) -> list[str]:
    """A simulated figure can be inside its limit, and still be too near it to count."""
    rules = {text: parse_requirement(text) for text in step["misses"] if text in result["goal"]["require"]}
    close = [
        text
        for text, rule in rules.items()
        if result.get("simulation")
        and values.get(rule.judged_as()[0]) is not None
        and not rule.is_violated_by(values)
    ]
    return [f"{text} (too close to tell)" if text in close else text for text in step["misses"]]


def _first_of(misses: list[str]) -> str:
    return "".join(misses[:1]) + (f", and {len(misses) - 1} more" if misses[1:] else "")


def steps(result: Result, most: int | None = None) -> TextTable:
    """With `most`, for each variable in turn the step that does best on the objective."""
    found, best = result["explanation"]["steps"] if result["explanation"] else [], result["best"]
    if not found or not best:
        return TextTable("", (), [])
    aim = next(iter(objectives(result)), "build_cost")
    sign = -1 if {"maximize": aim} in result["goal"]["objectives"] else 1
    ranked = sorted(found, key=lambda step: sign * (step["objective"] or step["total_cost"] or 0.0))
    turns: dict[str, Iterator[int]] = defaultdict(count)
    nearest = sorted(ranked, key=lambda step: next(turns[step["variable"]]))[:most]
    own = [(step, _own_values(best["metrics"], step, aim)) for step in found if step in nearest]
    risk = next(
        (name for name in ("expected_outages", "availability") if own[0][1].get(name)), "unreliability"
    )
    wanted = [aim, *(answer.required(result)[:2] or ([] if opposite(aim) else [risk])), "total_cost"]
    names = [name for name in dict.fromkeys(wanted) if any(values.get(name) for _, values in own)]
    if "build_cost" in names and all(
        values.get("build_cost") == values.get("total_cost") for _, values in own
    ):
        names = [name for name in names if name != "total_cost"]
    misses = any(step["misses"] for step, _ in own)
    rows = [
        (
            answer.in_words(result, step["variable"], step["value"]),
            *([(_first_of if most else ", ".join)(_misses(step, values, result))] * misses),
            *(figures.figure(name, values) for name in names),
        )
        for step, values in own
    ]
    return TextTable(
        "One step away", ("With", *["Misses"] * misses, *map(formatting.label, names)), rows, words=1 + misses
    )


def sensitivities(result: Result) -> TextTable:
    entries = result["explanation"]["sensitivities"][:MAX_INPUTS] if result["explanation"] else []
    moved = any(
        effect and effect["objective"] for entry in entries for effect in (entry["lower"], entry["higher"])
    )
    risk = not moved or objectives(result)[0] in ("reliability", "unreliability")
    has_slo = any("breach_chance" in (entry["lower"] or {}) for entry in entries)
    name = (
        ("breach_chance" if has_slo and not moved else "unreliability")
        if risk
        else next(iter(_columns(result)))
    )
    rows = [
        (
            entry["input"] + (" (by 20% of 1 minus it)" if entry.get("by_complement") else ""),
            *_changes(result, entry["lower"], [name]),
            *_changes(result, entry["higher"], [name]),
        )
        for entry in entries
    ]
    title = (
        f"Inputs that matter most: the change in {name if tier_of(name) else formatting.in_a_sentence(name)}"
    )
    return TextTable(title, ("Input", "If 20% lower", "If 20% higher"), rows)
