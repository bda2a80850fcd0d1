"""Plans that are edited, observed and outlive their jobs; and the pace of a job."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("pace", sa.JSON))
    op.add_column("plans", sa.Column("kept", sa.JSON))
    op.add_column("plans", sa.Column("observations", sa.JSON))
    op.add_column("plans", sa.Column("edited_after", sa.BigInteger))
    op.add_column("plan_events", sa.Column("note", sa.Text))
    op.add_column("plan_events", sa.Column("cleared", sa.Double))
