"""The result: one document for the command line, the REST API and Python. docs/reference/result.md describes it."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

Status = Literal["queued", "running", "succeeded", "infeasible", "failed", "cancelled"]
UNFINISHED = ("queued", "running")


class Design(TypedDict):
    variables: dict[str, str | bool | int | float]
    metrics: dict[str, int | float | None]
    standard_errors: dict[str, float]
    #: For each simulated metric that rests on under 30 outages or missed windows: its 97.5% upper bound.
    upper_bounds: NotRequired[dict[str, float]]


class Miss(TypedDict):
    requirement: str
    metric: str | None
    value: float | None
    limit: float | None


class Closest(Design):
    misses: list[Miss]


class SearchSummary(TypedDict):
    strategy: str
    space: float | None
    evaluated: int
    proven_optimal: bool
    planned: int
    failed: int
    tier_options: int
    seed: int
    #: How sure the optimum is, in words.
    certainty: str
    #: While it runs: about how long it has left, or None if that cannot be told yet.
    seconds_left: NotRequired[float | None]


class RolloutStep(TypedDict):
    at: str
    #: The replicas of one batch, counted from 1.
    replicas: list[int]


class Restart(TypedDict):
    hours: float
    at: str
    tiers: list[str]
    reliability_before: float
    reliability_after: float
    duration_hours: float
    #: For a rolling restart: the block's path, which of its servers, and which copy if it has several.
    block: NotRequired[str]
    server: NotRequired[int]
    copy: NotRequired[int]
    #: For a rollout: its batches, in order.
    steps: NotRequired[list[RolloutStep]]
    #: The hosts that it restarts, from `target.hosts`. For a rollout, replica 1 is on the first.
    hosts: NotRequired[list[str]]


class GoalSummary(TypedDict):
    objectives: list[dict[str, str]]
    require: list[str]
    confidence: NotRequired[float]


class Effect(TypedDict):
    """Changes against the best design, and the requirements that would then be missed."""

    objective: float | None
    total_cost: float | None
    unreliability: float | None
    #: Where the goal reads it.
    breach_chance: NotRequired[float | None]
    misses: list[str]


class Step(Effect):
    variable: str
    value: str | bool | int | float
    #: The neighbour's own cost and risk, and the metrics of the goal.
    metrics: NotRequired[dict[str, int | float | None]]


class Sensitivity(TypedDict):
    """With an input 20% lower and 20% higher; None where the design would then make no sense."""

    input: str
    lower: Effect | None
    higher: Effect | None
    #: Set for a probability too near 1 to rise by 20%. It moves by 20% of its distance from 1.
    by_complement: NotRequired[bool]


class Binding(TypedDict):
    requirement: str
    metric: str
    binds: bool


class OtherDesign(TypedDict):
    variables: dict[str, str | bool | int | float]
    total_cost: float | None


class Saving(TypedDict):
    """What the best design saves against one that does without its restarts, or without its recycling."""

    #: For each term of the total cost. It is negative where the best design costs more.
    terms: dict[str, float]
    #: The other design meets the requirements, and is better.
    is_harmful: bool


class Comparisons(TypedDict):
    without_rejuvenation: dict[str, float | None] | None
    without_recycling: NotRequired[dict[str, float | None] | None]
    best_without_recycling: NotRequired[OtherDesign | None]
    with_optimal_policy: NotRequired[dict[str, float | None] | None]
    #: Of "restarts" and of "recycling", if the design has them.
    savings: NotRequired[dict[str, Saving]]


class Explanation(Comparisons):
    #: Tier -> its share of "outages" and of "cost".
    shares: dict[str, dict[str, float | None]]
    steps: list[Step]
    requirements: list[Binding]
    #: Largest first.
    sensitivities: list[Sensitivity]
    #: Steps and inputs that were too many or too slow to try.
    left_out: int


class Spread(TypedDict):
    #: 5% of the draws lie below `low`, and 5% above `high`.
    low: float
    median: float
    high: float
    mean: float


class Chance(TypedDict):
    requirement: str
    chance: float


class Driver(TypedDict):
    input: str
    share: float


class WithoutConfidence(TypedDict):
    """The best design that meets the requirements at the best guesses."""

    variables: dict[str, str | bool | int | float]
    metrics: dict[str, int | float | None]
    #: That it meets them all.
    chance: float
    #: How much worse the first objective is for the confidence; None if no design has it.
    price: float | None
    #: Every design was tried. If not, the price may be higher.
    covered: bool


class Uncertainty(TypedDict):
    draws: int
    metrics: dict[str, Spread]
    requirements: list[Chance]
    #: That all the requirements hold together.
    chance: float | None
    #: By their share of the spread of `metric`, largest first.
    drivers: list[Driver]
    metric: str | None
    #: Of `metric`, at 2%, 4% ... 98%.
    quantiles: list[float]
    without_confidence: WithoutConfidence | None


class Incident(TypedDict):
    """A time in which one tier fails requests, for one cause. Its hours count from the start of the plan."""

    tier: str
    cause: str
    start_hours: float
    end_hours: float
    budget_used: float


class BadWindow(TypedDict):
    """One simulated window that is worse than most."""

    start_hours: float
    end_hours: float
    #: The share of the budget that is used so far, at equal steps from the start to the end.
    budget_used: list[float]
    #: The largest ones, in the order of time.
    incidents: list[Incident]
    #: The share of all windows that are worse.
    worse_share: float


class BudgetUsed(TypedDict):
    """1 is the whole error budget of a window."""

    median: float
    p95: float
    #: At 0.5%, 1% ... 99.5%.
    quantiles: list[float]


class Causes(TypedDict):
    """Shares of the failed requests, largest first."""

    tiers: dict[str, float]
    #: "zone_outages", "crashes", "failovers", "restarts", "recycles" and "overload".
    kinds: dict[str, float]
    #: Tier -> kind -> share.
    by_tier: dict[str, dict[str, float]]


class SloSummary(TypedDict):
    target: float
    window_hours: float
    #: How many windows of the horizon are judged.
    windows: int
    budget_used: BudgetUsed
    causes: Causes
    bad_window: BadWindow | None


class ZoneLoss(TypedDict):
    """What one block of replicas has left if its fullest zone is lost at the peak, and nothing else has failed."""

    block: str
    replicas: int
    left: int
    #: Its `need`, or its `load`.
    needed: float
    #: The share of its work that it then cannot do.
    shortfall: float
    #: The share of the service's requests that then fail. None for a block inside a container.
    failed_share: float | None
    reschedule_hours: float | None
    #: That the lost zone holds the leader. None if no replica leads.
    failover_chance: float | None


class ZoneSummary(TypedDict):
    count: int
    #: The tiers that no shared zone holds.
    outside: list[str]
    loss: list[ZoneLoss]


class SimulationSummary(TypedDict):
    #: For the numbers that are reported, and at most for each design of the search.
    runs: int
    search_runs: int


class Result(TypedDict):
    id: str | None
    name: str
    status: Status
    error: str | None
    version: str
    created_at: str | None
    finished_at: str | None
    start: str
    timezone: str
    horizon_hours: float | None
    goal: GoalSummary
    best: Design | None
    closest: Closest | None
    #: While a job runs, or once it is cancelled: the best feasible design up to then.
    best_so_far: Design | None
    pareto: list[Design]
    search: SearchSummary
    #: "hours", "per_hour", "bytes" or "bytes_per_hour", for each variable that has a unit.
    variable_units: dict[str, str]
    policy: str | None
    threshold: float | None
    schedule: list[Restart]
    #: The schedule in a sentence.
    schedule_summary: str
    explanation: Explanation | None
    details: dict[str, dict[str, Any]]
    #: What to set, in sentences. This and the other optional fields are not in the results of 0.1.0.
    advice: NotRequired[list[str]]
    #: The variables whose values `advice` states. It is not in the results of 0.2.0.
    advised_variables: NotRequired[list[str]]
    #: The metrics of the design that are only estimates.
    estimates: NotRequired[list[str]]
    #: For each tier that has a downtime: whether that is the mean over the horizon, or the long-run value.
    downtime_basis: NotRequired[dict[str, Literal["horizon", "long-run"]]]
    #: Where the design has uncertain inputs.
    uncertainty: NotRequired[Uncertainty | None]
    #: These four are None unless the study has an slo, shared zones, a simulation of the service, or `now`.
    slo: NotRequired[SloSummary | None]
    zones: NotRequired[ZoneSummary | None]
    simulation: NotRequired[SimulationSummary | None]
    baseline: NotRequired[Closest | None]
    assumptions: list[str]
    #: Those of the assumptions on which the answer turns.
    decisive_assumptions: NotRequired[list[str]]
    warnings: list[str]


class Compared(TypedDict):
    computed: float | None
    simulated: float | None
    #: Of the simulated value.
    standard_error: float | None
    #: None if there is nothing to compare, or the runs saw too few events to tell.
    agrees: bool | None


class SimulationCheck(TypedDict):
    """An answer beside a plain simulation of its design and its schedule."""

    name: str
    variables: dict[str, str | bool | int | float]
    variable_units: dict[str, str]
    horizon_hours: float
    runs: int
    #: None if outages are too rare to tell.
    agrees: bool | None
    metrics: dict[str, Compared]
    #: The computed metrics that are only estimates. They do not count in `agrees`.
    estimates: list[str]
    #: What the runs can show, and why figures differ.
    notes: list[str]
    slo: SloSummary | None
    #: With no SLO it is a whole run, and its budget is all requests.
    bad_window: BadWindow | None
