"""The schema. A change here needs a migration beside it; a test compares the two.

Times are seconds since the epoch, on the database's clock.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

#: The metrics that have a column of their own. Any other is kept in `others`, and so needs no migration.
METRIC_COLUMNS = (
    "total_cost",
    "build_cost",
    "reliability",
    "unreliability",
    "expected_outages",
    "availability",
    "unavailability",
    "downtime_hours",
    "mttf_hours",
    "restarts",
    "units",
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
    }
)
# SQLite counts up only in a column of this exact type.
Serial = BigInteger().with_variant(Integer, "sqlite")
Document = JSON(none_as_null=True)


def _job_key(*, primary: bool = True) -> Column[int]:
    return Column(
        "job", Serial, ForeignKey("jobs.number", ondelete="CASCADE"), nullable=False, primary_key=primary
    )


jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", String(32), nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("status", String(16), nullable=False),
    Column("created_at", Double, nullable=False),
    Column("finished_at", Double),
    Column("version", String(32), nullable=False),
    Column("error", Text),
    # Set for a job in the foreground of a `run` command, which keeps pushing it into the future.
    Column("attended_until", Double),
    Column("idempotency_key", String(200), unique=True),
    Column("evaluated", Integer, nullable=False),
    Column("work_seconds", Double, nullable=False),
    Column("steps_made", Integer, nullable=False),
    Column("steps_open", Integer, nullable=False),
    # The incumbent: the best design so far.
    Column("leader", Document),
    Column("state", Document),
    Column("result", Document, nullable=False),
    # The design snapshot.
    Column("portrait", Document),
    # What the time left is worked out from: see pace.py.
    Column("pace", Document),
    # The incumbent's first score, so that each batch can tell whether it has found a better design.
    Column("leader_score", Double),
    # The id of the job whose study was edited to make this one. That job may have been deleted since.
    Column("edited_from", String(32)),
    Index("ix_jobs_status", "status"),
    sqlite_autoincrement=True,
)

# What never changes about a job, apart from the row that every step rewrites.
studies = Table(
    "studies",
    metadata,
    _job_key(),
    Column("file_name", Text, nullable=False),
    Column("text", Text, nullable=False),
    Column("overrides", Document, nullable=False),
    # The study as it is run: overrides applied, name and start fixed.
    Column("document", Document, nullable=False),
    Column("layout", Document, nullable=False),
)

# Work still to be done. A finished step is deleted in the transaction that stores its outcome.
steps = Table(
    "steps",
    metadata,
    Column("number", Serial, primary_key=True),
    _job_key(primary=False),
    Column("kind", String(16), nullable=False),
    Column("turn", Integer, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("leased_until", Double, nullable=False),
    Column("cause", Text),
    Column("work", Document),
    # The pieces that earlier attempts have finished: see planner/evaluation/checkpoint.py.
    Column("checkpoint", Text),
    # How many attempts do not count as failures: those up to the last checkpoint, and those that met a full disk.
    Column("excused", Integer),
    # An attempt could not store its outcome, because the disk was full.
    Column("lacks_room", Boolean),
    Index("ix_steps_job", "job"),
    Index("ix_steps_turn", "turn", "job", "number"),
    sqlite_autoincrement=True,
)

designs = Table(
    "designs",
    metadata,
    _job_key(),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("violation", Double, nullable=False),
    Column("score", Double, nullable=False),
    # The variables in the layout's order, each of one type, for filtering and sorting.
    Column("coordinates", Document, nullable=False),
    Column("key", String(32), nullable=False),
    Column("variables", Document, nullable=False),
    Column("point", Document, nullable=False),
    Column("error", Text),
    Index("ix_designs_key", "job", "key", unique=True),
    sqlite_with_rowid=False,
)

# One narrow row for the system (scope 0) and one for each tier, so that a scan of one metric reads little.
metrics = Table(
    "metrics",
    metadata,
    _job_key(),
    Column("scope", Integer, primary_key=True, autoincrement=False),
    Column("design", Integer, primary_key=True, autoincrement=False),
    *(Column(name, Double) for name in METRIC_COLUMNS),
    # The scope's other metrics, in the layout's order.
    Column("others", Document, nullable=False),
    sqlite_with_rowid=False,
)

# What the exact strategy has learnt of single tiers, kept until the job ends.
tier_tables = Table(
    "tier_tables",
    metadata,
    _job_key(),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("content", Document, nullable=False),
)

# The simulations that a job's workers share, kept until it ends.
simulation_cache = Table(
    "shelves",
    metadata,
    _job_key(),
    Column("key", String(32), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

plans = Table(
    "plans",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", String(32), nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("cron", Text, nullable=False),
    Column("next_fire_at", Double, nullable=False),
    Column("paused", Boolean, nullable=False),
    Column("assume_restarts", Boolean, nullable=False),
    Column("feed_secret", String(64), nullable=False),
    # Tier -> when its first restart that nobody recorded was due.
    Column("overdue", Document, nullable=False),
    Column("document", Document, nullable=False),
    # The schedule in force, if its job has been deleted.
    Column("kept", Document),
    # Tier -> what came of asking Prometheus.
    Column("observations", Document),
    # Jobs up to this number ran an earlier study.
    Column("edited_after", BigInteger),
    # The study as its author wrote it, with the comments. Plans from before revision 0005 have none.
    Column("text", Text),
    sqlite_autoincrement=True,
)

plan_events = Table(
    "plan_events",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("plan", Serial, ForeignKey("plans.number", ondelete="CASCADE"), nullable=False),
    Column("tier", Text, nullable=False),
    Column("kind", String(16), nullable=False),
    Column("at", Double, nullable=False),
    Column("note", Text),
    # When the overdue restart that it settled had been due.
    Column("cleared", Double),
    Index("ix_plan_events_plan", "plan"),
    sqlite_autoincrement=True,
)

plan_runs = Table(
    "plan_runs",
    metadata,
    _job_key(),
    Column("plan", Serial, ForeignKey("plans.number", ondelete="CASCADE"), nullable=False),
    Column("reason", String(16), nullable=False),
    # The last event that the run knew of.
    Column("last_event", Serial, nullable=False),
    Index("ix_plan_runs_plan", "plan"),
)

# The forms that were sent lately, so that one that is sent twice acts once.
sent_forms = Table(
    "sent_forms",
    metadata,
    Column("key", String(64), primary_key=True),
    Column("expires_at", Double, nullable=False),
    # The page that the form led to. It is empty while the form is being handled.
    Column("location", Text),
)

# The logins that were ended by logging out, each kept until its cookie expires.
ended_logins = Table(
    "ended_logins",
    metadata,
    Column("key", String(64), primary_key=True),
    Column("expires_at", Double, nullable=False),
)
