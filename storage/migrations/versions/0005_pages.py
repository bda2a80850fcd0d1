"""What the pages need: a plan's own text, a job's origin and best score, sent forms and ended logins."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("leader_score", sa.Double))
    op.add_column("jobs", sa.Column("edited_from", sa.String(32)))
    op.add_column("plans", sa.Column("text", sa.Text))
    # What lets a step go on after a kill or a full disk.
    op.add_column("steps", sa.Column("checkpoint", sa.Text))
    op.add_column("steps", sa.Column("excused", sa.Integer))
    op.add_column("steps", sa.Column("lacks_room", sa.Boolean))
    op.create_table(
        "sent_forms",
        sa.Column("key", sa.String(64), nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.Column("location", sa.Text),
        sa.PrimaryKeyConstraint("key", name="pk_sent_forms"),
    )
    op.create_table(
        "ended_logins",
        sa.Column("key", sa.String(64), nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_ended_logins"),
    )
