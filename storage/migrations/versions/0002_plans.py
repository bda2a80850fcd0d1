"""Living plans, and the portrait of a job's best design."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("jobs", sa.Column("portrait", sa.JSON))
    op.create_table(
        "plans",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.String(32), nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("cron", sa.Text, nullable=False),
        sa.Column("next_fire_at", sa.Double, nullable=False),
        sa.Column("paused", sa.Boolean, nullable=False),
        sa.Column("assume_restarts", sa.Boolean, nullable=False),
        sa.Column("feed_secret", sa.String(64), nullable=False),
        sa.Column("overdue", sa.JSON, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "plan_events",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("plan", SERIAL, sa.ForeignKey("plans.number", ondelete="CASCADE"), nullable=False),
        sa.Column("tier", sa.Text, nullable=False),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_plan_events_plan", "plan_events", ["plan"])
    op.create_table(
        "plan_runs",
        sa.Column("job", SERIAL, sa.ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True),
        sa.Column("plan", SERIAL, sa.ForeignKey("plans.number", ondelete="CASCADE"), nullable=False),
        sa.Column("reason", sa.String(16), nullable=False),
        sa.Column("last_event", SERIAL, nullable=False),
    )
    op.create_index("ix_plan_runs_plan", "plan_runs", ["plan"])
