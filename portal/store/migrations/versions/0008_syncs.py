"""Directories and kept sources."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "syncs",
        *_key("kind", "name"),
        sa.Column("definition", sa.JSON, nullable=False),
        sa.Column("password", sa.Text, nullable=False),
        sa.Column("hidden_from", sa.BigInteger),
    )
    times = ("requested_at", "started_at", "finished_at", "succeeded_at")
    op.create_table(
        "sync_states",
        *_key("kind", "name"),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in times),
        sa.Column("progress", sa.Text, nullable=False),
        sa.Column("error", sa.Text, nullable=False),
    )
    op.create_table(
        "directory_accounts",
        *_key("directory", "key"),
        sa.Column("email", sa.Text, nullable=False),
        sa.Column("traits", sa.JSON, nullable=False),
        *(
            sa.Column(name, sa.Boolean, nullable=False)
            for name in ("made_user", "is_disabled", "disabled_user")
        ),
    )
    op.create_index("ix_directory_accounts_email", "directory_accounts", ["org", "email"])


def _key(*names: str) -> list[sa.Column[Any]]:
    org = sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=True, nullable=False)
    return [org, *(sa.Column(name, sa.Text, primary_key=True) for name in names)]
