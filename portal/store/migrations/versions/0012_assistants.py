"""Clients that register themselves, tokens for one resource, and which client searched."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.create_table(
        "oauth_registrations",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("network", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("client", sa.JSON, nullable=False),
    )
    op.add_column(
        "oauth_clients",
        sa.Column("is_self_registered", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.add_column("oauth_grants", sa.Column("last_used_at", sa.BigInteger))
    op.add_column("oauth_tokens", sa.Column("resource", sa.Text))
    op.add_column("oauth_tokens", sa.Column("spent_at", sa.BigInteger))
    op.add_column("usage_events", sa.Column("client", sa.Text))
