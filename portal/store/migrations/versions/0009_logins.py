"""The names that people sign in by, and passwords that a server refused."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("sync_states", sa.Column("refusal", sa.Text, nullable=False, server_default=""))
    # Files' permissions are read more strictly from now on, which should not wait for the schedule.
    op.execute("UPDATE sync_states SET requested_at = started_at + 1")
    op.create_table(
        "directory_logins",
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=True, nullable=False),
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("login", "directory", "email")),
    )
