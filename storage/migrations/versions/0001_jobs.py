"""Jobs, their steps and their designs."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
METRICS = (
    "total_cost build_cost reliability unreliability expected_outages availability unavailability "
    "downtime_hours mttf_hours restarts units"
)


def _job(*, primary: bool = True) -> sa.Column[int]:
    return sa.Column(
        "job", SERIAL, sa.ForeignKey("jobs.number", ondelete="CASCADE"), nullable=False, primary_key=primary
    )


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.String(32), nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("finished_at", sa.Double),
        sa.Column("version", sa.String(32), nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("attended_until", sa.Double),
        sa.Column("idempotency_key", sa.String(200), unique=True),
        sa.Column("evaluated", sa.Integer, nullable=False),
        sa.Column("work_seconds", sa.Double, nullable=False),
        sa.Column("steps_made", sa.Integer, nullable=False),
        sa.Column("steps_open", sa.Integer, nullable=False),
        sa.Column("leader", sa.JSON),
        sa.Column("state", sa.JSON),
        sa.Column("result", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_jobs_status", "jobs", ["status"])
    op.create_table(
        "studies",
        _job(),
        sa.Column("file_name", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("overrides", sa.JSON, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
        sa.Column("layout", sa.JSON, nullable=False),
    )
    op.create_table(
        "steps",
        sa.Column("number", SERIAL, primary_key=True),
        _job(primary=False),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("turn", sa.Integer, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("leased_until", sa.Double, nullable=False),
        sa.Column("cause", sa.Text),
        sa.Column("work", sa.JSON),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_steps_job", "steps", ["job"])
    op.create_index("ix_steps_turn", "steps", ["turn", "job", "number"])
    op.create_table(
        "designs",
        _job(),
        sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("violation", sa.Double, nullable=False),
        sa.Column("score", sa.Double, nullable=False),
        sa.Column("coordinates", sa.JSON, nullable=False),
        sa.Column("key", sa.String(32), nullable=False),
        sa.Column("variables", sa.JSON, nullable=False),
        sa.Column("point", sa.JSON, nullable=False),
        sa.Column("error", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_designs_key", "designs", ["job", "key"], unique=True)
    op.create_table(
        "metrics",
        _job(),
        sa.Column("scope", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("design", sa.Integer, primary_key=True, autoincrement=False),
        *(sa.Column(name, sa.Double) for name in METRICS.split()),
        sa.Column("others", sa.JSON, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tier_tables",
        _job(),
        sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("content", sa.JSON, nullable=False),
    )
