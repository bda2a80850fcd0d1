"""The answer: what to do, and what it costs and risks. The terminal, the report and the pages lead with it."""

from collections.abc import Iterator
from itertools import groupby

from planner.errors import all_of, listed
from planner.fields.open_values import OTHER
from planner.fields.units import format_time, significant
from planner.metrics import COMMON, Source, described, kind_of, names_from, tier_of
from planner.models.registry import declared
from planner.result import Design, Result, WithoutConfidence
from planner.study.goal import parse_requirement
from service.presentation import figures, formatting, slo
from service.presentation.figures import Figure
from service.presentation.tables import TextTable, metric_label, objectives

#: With more, they are a table and no sentence.
MAX_IN_A_SENTENCE = 10
#: With more tiers that are restarted, the sentence only counts them.
MAX_RESTARTED = 4
#: How many of the requirements' metrics stand beside the cost and the risk.
MAX_REQUIRED = 4
#: The error of a chance over all the draws.
CLOSE_CALL = 0.02


def setting(result: Result, name: str, value: str | float) -> tuple[str, str]:
    """The tier that a variable belongs to, if any, and its value in words."""
    tier, *path = name.split(".")
    shown = formatting.variable(value, result["variable_units"].get(name))
    if name == "rejuvenation.threshold" and isinstance(value, float):
        return "", f"a threshold of {figures.threshold(value)}"
    if name == "zones.count":
        return "", f"{value} zone{'s' * (value != 1)}"
    if tier == "rejuvenation" or (not path and tier in ("horizon", "outage_cost", "downtime_cost")):
        return "", f"{(path or [tier])[-1].replace('_', ' ')} {shown}"
    steps = [step for step in path[:-1] if step not in ("parts", "unit")]
    last = path[-1].replace("_", " ") if path else "option"
    if type(value) is int and last == "count" and steps:
        return tier, f"{value} of {' '.join(steps)}"
    if type(value) is int and (last.endswith("s") or last == "active"):
        noun = last.removesuffix("s") if value == 1 else last
        return tier, f"{value or 'no'} {noun}" + (f" of {' '.join(steps)}" if steps else "")
    if value == "none" and last in ("restart every", "after"):
        return tier, "no periodic restart" if last == "restart every" else "no recycling"
    return tier, " ".join([*steps, last, shown])


def _choices(result: Result, design: Design) -> dict[str, list[str]]:
    """By tier, the chosen values that neither a block's advice nor the schedule gives."""
    by_tier: dict[str, list[str]] = {}
    advised = result.get("advised_variables", []) if result["best"] else []
    for name, value in design["variables"].items():
        is_advised = name in advised or name in _today(result)
        is_scheduled = name.endswith(".restart_every") and result["best"]
        if not (is_advised or is_scheduled or (name.endswith(".count") and value == 0)):
            tier, words = setting(result, name, value)
            by_tier.setdefault(tier, []).append(words)
    return by_tier


def _today(result: Result) -> dict[str, str | float]:
    """The values of today's design, if the answer is to be worded as changes to it."""
    baseline = result.get("baseline")
    return baseline["variables"] if baseline and result["best"] else {}


def _changes(result: Result, design: Design) -> Iterator[str]:
    """From today's design, for the values that no block's advice gives."""
    for name, old in _today(result).items():
        new, units = design["variables"].get(name, old), result["variable_units"]
        if new == old or name in result.get("advised_variables", []):
            continue
        tier, words = setting(result, name, new)
        if type(old) is int and words.startswith(f"{new} "):
            yield f"Change {f'{tier} ' * bool(tier)}from {old} to {words}."
            continue
        before, after = (formatting.variable(each, units.get(name)) for each in (old, new))
        if old == "none":
            yield f"Set {name} to {after} (today it is not set)."
        else:
            yield f"Change {name} {f'from {before} ' * (old != OTHER)}to {after}."


def design_table(result: Result) -> TextTable:
    """Empty if the design fits in a sentence."""
    design = result["best"] or result["closest"]
    by_tier = _choices(result, design) if design else {}
    is_long = sum(map(len, by_tier.values())) > MAX_IN_A_SENTENCE
    return TextTable(
        "The design", (), [(tier, all_of(words)) for tier, words in by_tier.items() if is_long], words=2
    )


def _design_in_words(result: Result, design: Design) -> str:
    if design_table(result).rows:
        return "the design below"
    by_tier = _choices(result, design)
    return "; ".join(
        f"{all_of(words)} for {tier}" if tier else all_of(words) for tier, words in by_tier.items()
    )


def _remedy(result: Result) -> str:
    missed = [miss["metric"] for miss in result["closest"]["misses"]] if result["closest"] else []
    if not any(missed) and not result["goal"].get("confidence"):
        return "It misses no limit in your goal. The warnings say what rules it out."
    if any(kind_of(metric or "") == "breach_chance" for metric in missed):
        return "Relax the requirement that it misses, or remove the cause that the warning names."
    return "Relax the requirement that it misses, or widen a range."


def what_to_do(result: Result) -> list[str]:
    """In sentences. Empty for a job with no design."""
    design = result["best"] or result["closest"]
    if not design:
        return []
    choices = _design_in_words(result, design)
    if not result["best"]:
        if not choices:
            return ["This design misses its requirements.", *slo.lead(result)]
        return [
            f"No design meets the requirements. The closest has {choices}.",
            *slo.lead(result),
            _remedy(result),
        ]
    restarted = {tier for restart in result["schedule"] for tier in restart["tiers"]}
    found = slo.lead(result)
    if result["pareto"][1:]:
        first = formatting.in_a_sentence(objectives(result)[0])
        found.append(f"No design is best in every way: see the trade-offs. This one is the best for {first}.")
    if design["variables"] or restarted:
        actions = [
            *result.get("advice", []),
            *_changes(result, design),
            *([f"Choose {choices}."] if choices else []),
        ]
        found += actions or (["Keep today's design."] if _today(result) else [])
    elif not result.get("slo"):
        # Nothing was to be chosen, so the answer is the risk.
        found.insert(0, _risk_in_words(result, design))
    if len(restarted) > MAX_RESTARTED:
        found.append(f"Restart {len(restarted)} tiers, as the schedule says.")
    elif restarted or result["policy"] != "none":
        found.append(result["schedule_summary"])
    return found


def _risk_in_words(result: Result, design: Design) -> str:
    metrics, horizon = design["metrics"], format_time(result["horizon_hours"] or 0)
    meets = "meets its requirements. It " if result["goal"]["require"] else ""
    if "unreliability" in result.get("estimates", ()) or (metrics["expected_outages"] or 0) > 2:
        outages = figures.figure("expected_outages", metrics)
        return f"This design {meets}can expect {outages} outages in {horizon}."
    chance = figures.as_a_bound(design, "unreliability") or figures.figure("unreliability", metrics)
    return f"This design {meets}has a chance of {chance} of an outage in {horizon}."


def required(result: Result) -> list[str]:
    return [parse_requirement(rule).metric for rule in result["goal"]["require"]]


def reads_downtime(result: Result) -> bool:
    return any(described(name).source is Source.DOWNTIME for name in (*objectives(result), *required(result)))


def cause_of_downtime(result: Result) -> list[str]:
    """The tier that uses most of an availability's budget. It need not be the one with the most outages."""
    design = result["best"] or result["closest"]
    hours = {
        tier: value
        for name, value in (design["metrics"] if design else {}).items()
        if (tier := tier_of(name)) and kind_of(name) == "downtime_hours" and value is not None
    }
    if len(hours) < 2 or not any(hours.values()) or not reads_downtime(result) or result.get("slo"):
        return []
    worst = max(hours, key=hours.__getitem__)
    return [
        f"The largest share of downtime, {formatting.share(hours[worst] / sum(hours.values()))}, comes from {worst}."
    ]


def headline_figures(result: Result, of: Design | None = None) -> dict[str, Figure]:
    """The cost, the risk, and the metrics of the goal, by their labels. With `of`, the same of another design."""
    design = result["best"] or result["closest"]
    if not design:
        return {}
    metrics, asked = design["metrics"], [*objectives(result), *required(result)[:MAX_REQUIRED]]
    names = [name for name, metric in COMMON.items() if metric.is_money and metrics.get(name)]
    if metrics.get("total_cost") == metrics.get("build_cost"):
        names = [name for name in names if name in asked] or names[:1]
    is_telling = "unreliability" not in result.get("estimates", ()) and (metrics["unreliability"] or 0) < 0.9
    if result.get("slo"):
        names.append("breach_chance")
    elif is_telling and "reliability" not in asked:
        names.append("unreliability")
    names += ["expected_outages", *filter(metrics.get, names_from(Source.REPAIRS)), "availability"]
    own = [
        name for name in metrics if tier_of(name) and declared(name).is_headline and metrics[name] is not None
    ]
    names += own[:MAX_REQUIRED]
    names += [name for name in asked if metrics.get(name) or not described(name).is_money]

    def rows_of(name: str) -> Iterator[tuple[str, Figure]]:
        shown = of or design
        figure = figures.with_its_doubt(result, shown, name)
        downtime = name.removesuffix("availability") + "downtime_hours"
        if kind_of(name) != "availability":
            yield metric_label(result, name), figure
        elif figures.with_its_doubt(result, design, name).has_range:
            yield metric_label(result, name), figure
            yield from rows_of(downtime)
        else:
            is_slight = 0 < (shown["metrics"].get(downtime) or 0) < 1 / 3600 and not figures.as_a_bound(
                shown, name
            )
            time = "under 1 s" if is_slight else figures.with_its_doubt(result, shown, downtime)
            yield metric_label(result, name), figure.followed_by(f"down {time}")

    # The downtime stands beside the availability.
    known = [name for name in names if metrics.get(name) is not None and name != "downtime_hours"]
    return dict(row for name in known for row in rows_of(name))


def figures_today(result: Result) -> dict[str, Figure]:
    baseline = result.get("baseline")
    return headline_figures(result, baseline) if baseline else {}


def about_today(result: Result) -> list[str]:
    if not (baseline := result.get("baseline")):
        return []
    found = []
    if misses := baseline["misses"]:
        missed = [miss["requirement"] if miss["metric"] else f'"{miss["requirement"]}"' for miss in misses]
        found.append(f"Today's design misses {listed(missed)}.")
    periods = [name for name in baseline["variables"] if name.endswith(".restart_every")]
    if baseline["metrics"].get("restarts") and result["policy"] == "interval" and not periods:
        found.append(
            "Today's figures include the study's restarts. If you do not make them today, write each period like "
            "restart_every: {choose: [1 week], now: null}."
        )
    return found


def cost_and_risk(result: Result) -> TextTable:
    design = result["best"] or result["closest"]
    if not design:
        return TextTable("", (), [])
    is_priced = design["metrics"].get("total_cost") or design["metrics"].get("build_cost")
    title = f"{'Cost and risk' if is_priced else 'Risk'} over {format_time(result['horizon_hours'] or 0)}"
    title, today = title + (", with 90% ranges" if result.get("uncertainty") else ""), figures_today(result)
    rows = [
        (label, *([str(today[label])] if today else []), str(figure))
        for label, figure in headline_figures(result).items()
    ]
    return TextTable(
        title, ("", "Today", "New" if result["best"] else "Closest") if today else (), rows, words=3
    )


def _chance(share: float, draws: int) -> str:
    if share == 1:
        return f"over {1 - 1 / draws - 0.005:.0%}"
    return formatting.share(share) if share else f"under {1 / draws + 0.005:.0%}"


def _price_of_confidence(result: Result, without: WithoutConfidence, draws: int) -> str:
    price, name = without["price"], next(iter(without["metrics"]))
    if price is not None and price <= 0:
        return f"Asking for this confidence costs nothing{'' if without['covered'] else ', among the designs tried'}."
    other = all_of([in_words(result, *each) for each in without["variables"].items()])
    instead = (
        f"{other} would be chosen, which meets the requirements with a chance of "
        f"{_chance(without['chance'], draws)}."
    )
    if without["chance"] > result["goal"].get("confidence", 1.0) - CLOSE_CALL:
        instead += " That is a close call, within the error of the draws."
    if price is None:
        return f"Without the confidence, {instead}"
    amount = ("" if without["covered"] else "at least ") + formatting.amount(name, significant(price, 3))
    return f"Asking for this confidence costs {amount} in {formatting.in_a_sentence(name)}. Without it, {instead}"


def _how_likely(requirement: str, chance: str) -> str:
    """The chance is over the uncertain inputs. It is not the chance that one month meets a limit on an average."""
    if described(parse_requirement(requirement).metric).is_an_average:
        return f"The average meets {requirement} with a chance of {chance}."
    return f"{requirement} holds with a chance of {chance}."


def how_sure(result: Result) -> list[str]:
    if not (found := result.get("uncertainty")):
        return []
    sentences = [
        _how_likely(each["requirement"], _chance(each["chance"], found["draws"]))
        for each in found["requirements"]
    ]
    if len(sentences) > 1:
        sentences.append(
            f"All the requirements hold together with a chance of {_chance(found['chance'] or 0, found['draws'])}."
        )
    if without := found["without_confidence"]:
        sentences.append(_price_of_confidence(result, without, found["draws"]))
    if len(found["drivers"]) > 1 and found["metric"]:
        first = found["drivers"][0]
        sentences.append(
            f"Measure {first['input']} more precisely first. It causes {formatting.share(first['share'])} of "
            f"the uncertainty in {formatting.in_a_sentence(found['metric'])}."
        )
    return sentences


def drivers(result: Result) -> TextTable:
    found = result.get("uncertainty")
    rows = [(each["input"], formatting.share(each["share"])) for each in (found["drivers"] if found else ())]
    return TextTable("Uncertain inputs", ("Input", "Share of the uncertainty"), rows if len(rows) > 1 else [])


def trade_offs(result: Result, most: int | None = None) -> TextTable:
    """With `most`, designs from one end of the front to the other whose figures differ visibly."""
    names = objectives(result)
    if result["policy"] == "optimal" and result["best"]:
        # There one design can be on the front with several schedules.
        names = list(
            dict.fromkeys(
                [*(name for name in result["best"]["metrics"] if name.endswith(".restarts")), *names]
            )
        )
    rows = [
        (
            ", ".join(in_words(result, *each) for each in entry["variables"].items()),
            *(str(figures.with_its_error(entry, name)) for name in names),
        )
        for entry in result["pareto"]
    ]
    if most and len(rows) > most:
        distinct = [next(alike) for _, alike in groupby(rows, key=lambda row: row[2:])]
        places = {round(place * (len(distinct) - 1) / (most - 1)) for place in range(most)}
        rows = [distinct[place] for place in sorted(places)]
    title = "Trade-offs" + (
        f": {len(rows)} of {len(result['pareto']):,}" if len(rows) < len(result["pareto"]) else ""
    )
    return TextTable(title, ("Design", *map(formatting.label, names)), rows)


def in_words(result: Result, name: str, value: str | float) -> str:
    """A variable's value, with its tier if there are several."""
    tier, words = setting(result, name, value)
    design = result["best"] or result["closest"]
    tiers = [name for name in (design["metrics"] if design else ()) if name.endswith(".build_cost")]
    return f"{words} for {tier}" if tier and len(tiers) > 1 else words
