"""Query pipelines and usage events."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "pipelines",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("definition", sa.JSON, nullable=False),
    )
    op.create_table(
        "usage_events",
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("user_name", sa.Text, nullable=False),
        sa.Column("hub", sa.Text, nullable=False),
        sa.Column("search_uid", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("number", sa.BigInteger),
    )
    op.create_index("ix_usage_events_at", "usage_events", ["at"])
