"""Results for a person at a terminal. Everything goes through `Text`, so a name is never taken for markup."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from planner.result import Design, Result, SimulationCheck
from service.presentation import (
    agreement,
    answer,
    figures,
    fit_tables,
    formatting,
    plan_tables,
    reasons,
    slo,
    tables,
)
from service.presentation.tables import TextTable

if TYPE_CHECKING:
    from planner.fitting.fit import Fit
    from planner.fitting.trend.document import Trend
    from service.cli.next_steps import NextStep
    from service.documents import PlanView

BRIEF_ROWS, BRIEF_RESTARTS, MAX_ROWS, MAX_SCHEDULE_ROWS = 4, 3, 30, 1000
#: The answer's last step is its schedule. If that has more characters than this, it begins a new line.
LONG_STEP = 200
#: In a pipe a row stays one line, for grep.
PIPED_WIDTH = 100_000
#: The space between two columns.
GAP = 3
#: A longer word may be broken to make a table fit.
MAX_WORD_LENGTH = 30


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def _harmless(text: str) -> str:
    """Text from a user's file may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def say(text: str, style: str = "", indent: int = 0) -> None:
    console = _console()
    if console.is_terminal:
        console.print(Padding(Text(_harmless(text), style), (0, 0, 0, indent), expand=False))
    else:
        print(" " * indent + _harmless(text))


def _widths(headings: Sequence[str], rows: Sequence[Sequence[str]], words: int, available: int) -> list[int]:
    """Left alone, rich would fold numbers over lines, or drop columns. Here only words give way."""
    widths, least = [], []
    for index, (heading, *cells) in enumerate(zip(headings, *rows, strict=True)):
        widths.append(max(map(cell_len, (heading, *cells))))
        longest_word = max(map(cell_len, " ".join((heading, *cells)).split()), default=0)
        numbers = 0 if index < words else max(map(cell_len, cells))
        least.append(max(numbers, min(longest_word, MAX_WORD_LENGTH)))
    while sum(widths) + GAP * (len(widths) - 1) > available and widths != least:
        loosest = max(range(len(widths)), key=lambda index: widths[index] - least[index])
        widths[loosest] -= 1
    return widths


def print_table(table: TextTable, most: int | None = None, lead: str = "") -> None:
    if not table.rows:
        return
    if table.title:
        say(f"\n{table.title}", "bold")
    if lead:
        say(lead, indent=2)
    console, indent = _console(), 2 if table.title else 0
    rows = [list(map(_harmless, row)) for row in table.rows[:most]]
    headings = table.headings or [""] * len(rows[0])
    widths = _widths(headings, rows, table.words, console.width - indent)
    console.width = indent + sum(widths) + GAP * (len(widths) - 1)
    drawn = Table(
        box=box.SIMPLE_HEAD if table.headings else None,
        show_header=bool(table.headings),
        show_edge=False,
        pad_edge=False,
    )
    for index, (heading, width) in enumerate(zip(headings, widths, strict=True)):
        drawn.add_column(
            Text(heading), justify="left" if index < table.words else "right", overflow="fold", width=width
        )
    for row in rows:
        drawn.add_row(*map(Text, row))
    with console.capture() as padded:
        console.print(Padding(drawn, (0, 0, 0, indent), expand=False))
    print("\n".join(line.rstrip() for line in padded.get().splitlines()))
    if most and len(table.rows) > most:
        say(f"... and {len(table.rows) - most:,} more; --json has them all.", "dim", 2)


def print_notes(title: str, notes: list[str], style: str = "") -> None:
    if notes:
        say(f"\n{title}", f"bold {style}")
    console = _console()
    for note in notes:
        if console.is_terminal:
            item = Table.grid(Column(width=4), Column(overflow="fold"))
            item.add_row(Text("  - ", style), Text(_harmless(note), style))
            console.print(item)
        else:
            say(f"- {note}", style, 2)


def print_next(*steps: "NextStep") -> None:
    """On stderr, so that a saved study or answer does not hold it. A command is not wrapped, so it can be copied."""
    sys.stdout.flush()
    for number, step in enumerate(steps):
        lead = "To" if number else "\nNext, to"
        print(f"{lead} {step.purpose}:\n  {_harmless(step.command)}", file=sys.stderr)


def print_result(result: Result, details: bool = False) -> None:
    """The answer on one screen, and with `details` the rest."""
    design, search = result["best"] or result["closest"], result["search"]
    if design:
        *first, last = answer.what_to_do(result) or [""]
        separator = "\n" if len(last) > LONG_STEP else " "
        say(
            separator.join(filter(None, [" ".join(first), last])), "bold" if result["best"] else "bold yellow"
        )
        _print_answer(result, design, details)
    elif result["status"] != "failed":
        left = f" The job has {text}." if (text := tables.time_left(result)) else ""
        say(
            f"{search['evaluated']:,} of at most {search['planned']:,} designs evaluated.{left} {tables.so_far(result)}"
        )
    if design and details:
        _print_details(result, design)
    if not design:
        print_notes("Warnings", result["warnings"], "yellow")
    job = f" (job {result['id'][:8]})" if result["id"] else ""
    more = " Add --details to see more." if design and not details else ""
    say(f"\n{result['name']}: {result['status']}{job}.{more}", "dim")


def _print_answer(result: Result, design: Design, details: bool) -> None:
    print_table(answer.design_table(result), None if details else MAX_ROWS)
    print_notes("Warnings", result["warnings"], "yellow")
    print_notes("This assumes", result.get("decisive_assumptions", []), "yellow")
    if result["closest"]:
        print_table(tables.misses(result["closest"]))
    print_table(answer.cost_and_risk(result))
    print_table(slo.budget(result.get("slo")))
    print_table(slo.zone_loss(result), None if details else 3 * BRIEF_ROWS)
    print_table(answer.trade_offs(result, None if details else 2 * BRIEF_ROWS))
    notes = [
        *answer.about_today(result),
        *answer.cause_of_downtime(result),
        *answer.how_sure(result),
        *reasons.comparisons(result),
    ]
    if design["variables"] or result["policy"] == "optimal" or details:
        notes.append(result["search"]["certainty"])
    if details:
        notes += slo.about_the_runs(result)
    for number, note in enumerate(notes):
        say("\n" * (not number) + note)
    # A front, or an SLO with its budget, already fills the screen.
    if details or not (result["pareto"] or result.get("slo")):
        print_table(reasons.steps(result, None if details else BRIEF_ROWS))
    if not details:
        print_table(tables.next_restarts(result, BRIEF_RESTARTS))


def _print_details(result: Result, design: Design) -> None:
    if goal := tables.goal_sentence(result):
        say(f"\nGoal: {goal}")
    print_table(tables.variables(result, design, "The design, as --set names it"))
    for table in (tables.all_metrics(result, design), tables.by_tier(result), slo.causes(result.get("slo"))):
        print_table(table)
    print_table(answer.drivers(result))
    print_notes("Why this design", reasons.sentences(result))
    print_table(reasons.sensitivities(result))
    if result["schedule"]:
        print_table(tables.schedule(result), MAX_SCHEDULE_ROWS, result["schedule_summary"])
    elif result["schedule_summary"]:
        say(f"\n{result['schedule_summary']}")
    print_notes("Assumptions", tables.other_assumptions(result), "dim")


def print_check(check: SimulationCheck, details: bool) -> None:
    say(agreement.verdict(check), "bold" if check["agrees"] else "bold yellow")
    if check["variables"]:
        say(f"The design: {formatting.design(check['variables'], check['variable_units'])}")
    say("")
    print_table(agreement.side_by_side(check, details))
    print_table(slo.budget(check["slo"]))
    print_notes("Notes", check["notes"])


def print_plan(plan: "PlanView") -> None:
    say(f"{plan['name']} (plan {plan['id'][:8]})", "bold")
    if plan.get("broken"):
        return say(plan["warnings"][0], "bold red")
    say(f"Due next: {plan_tables.next_due(plan)}", "bold red" if plan["overdue"] else "")
    if plan["reliability"] is not None:
        limit = (
            f", against a threshold of {figures.threshold(plan['threshold'])}" if plan["threshold"] else ""
        )
        say(f"Reliability now: {plan_tables.reliability_now(plan)}{limit}")
    say(f'{plan_tables.next_run(plan)} The cron works only while "spareplan serve" is running.')
    say(f"Calendar feed on the server: {plan['feed']}")
    print_table(plan_tables.plan_tiers(plan))
    print_table(plan_tables.plan_history(plan), 10)
    return print_notes("Warnings", plan["warnings"], "yellow")


def print_fit(fit: "Fit") -> None:
    say(f"Verdict: {fit['verdict']}", "bold")
    say(fit["meaning"])
    print_table(fit_tables.fits(fit))
    print_table(fit_tables.fit_groups(fit))
    say("\nFor a study", "bold")
    print(f"  unit: {fit['block']}")
    if fit["cluster"]:
        print(f"  server: {fit['cluster']['block']}  # add service_time")
    print_notes("Repairs", fit_tables.repairs(fit))
    print_notes("How the file was read", fit_tables.reading(fit))
    print_table(fit_tables.skipped_rows(fit), MAX_ROWS)
    print_notes("Warnings", fit["warnings"], "yellow")


def print_trend(trend: "Trend") -> None:
    say(f"Verdict: {trend['verdict']}", "bold")
    for sentence in trend["answer"]:
        say(sentence)
    print_notes("Warnings", trend["warnings"], "yellow")
    if trend["block"]:
        say("\nFor a study", "bold")
        print(f"  unit: {trend['block']}")
    print_notes("How the series was read", fit_tables.trend_reading(trend))


def _progress() -> Progress:
    """It draws on stderr, and only if that is a terminal."""
    console = Console(stderr=True)
    best = TextColumn(
        "{task.description}", markup=False, table_column=Column(no_wrap=True, overflow="ellipsis", ratio=1)
    )
    columns = (
        BarColumn(16),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        best,
    )
    return Progress(*columns, console=console, transient=True, expand=True, disable=not console.is_terminal)


@contextmanager
def runs_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields what to call with the runs of a simulation so far, and the most that it may take."""
    with _progress() as progress:
        task = progress.add_task("working out the answer", total=None, left="")
        yield lambda done, most: progress.update(
            task, completed=done, total=most, description="runs simulated"
        )


@contextmanager
def progress_bar() -> Iterator[Callable[[Result], None]]:
    """Yields what to call with each state of a job."""
    with _progress() as progress:
        task = progress.add_task("", total=None, left="")

        def report(result: Result) -> None:
            search = result["search"]
            progress.update(
                task,
                completed=search["evaluated"],
                total=search["planned"],
                left=tables.time_left(result),
                description=tables.so_far(result),
            )

        yield report
