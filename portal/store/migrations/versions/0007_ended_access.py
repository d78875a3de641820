"""What it takes for ended access to stay ended, and for signing out with an identity provider."""

import re

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("users", sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("users", sa.Column("sso_sent_groups", sa.Boolean))
    op.add_column("sessions", sa.Column("sso_session", sa.Text))
    op.add_column("sessions", sa.Column("sso_id_token", sa.Text))
    op.add_column("api_keys", sa.Column("sources_since", sa.JSON, nullable=False, server_default="{}"))
    op.create_table(
        "removed_users",
        sa.Column("org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=True, nullable=False),
        sa.Column("email", sa.Text, primary_key=True),
        sa.Column("removed_at", sa.BigInteger, nullable=False),
    )
    # Any session of a linked user may have come from the provider, whose logout must be able to end it.
    op.execute(
        "UPDATE sessions SET sso_session = '' WHERE EXISTS (SELECT 1 FROM users WHERE "
        "users.org = sessions.org AND users.email = sessions.email AND sso_subject IS NOT NULL)"
    )
    _delete_ended_grants()
    _add_parent_groups()


def _delete_ended_grants() -> None:
    """Those of disabled and demoted users were kept, and only looked ended."""
    op.execute(
        "DELETE FROM oauth_grants WHERE EXISTS (SELECT 1 FROM users WHERE "
        "users.org = oauth_grants.org AND users.email = oauth_grants.email AND (disabled "
        "OR oauth_grants.created_at < revoked_at OR (NOT is_admin AND scope <> 'executeQuery')))"
    )


def _add_parent_groups() -> None:
    """A denial on a parent group must not wait for the person's next sign-in."""
    connection = op.get_bind()
    stored = connection.execute(sa.text("SELECT org, holder, held FROM identity_links WHERE kind = 'sso'"))
    rows = []
    for org, holder, held in stored.all():
        prefix, _, name = held.rpartition("\t")
        if name.startswith("/"):
            paths = [name[: slash.start()] for slash in re.finditer("(?<!~)/", name)] + [name]
            names = {spelling.strip() for path in paths if path[1:].strip() for spelling in (path, path[1:])}
            rows += [{"org": org, "holder": holder, "held": f"{prefix}\t{each}"} for each in names]
    if rows:
        adding = "INSERT INTO identity_links VALUES (:org, :holder, :held, 'sso') ON CONFLICT DO NOTHING"
        connection.execute(sa.text(adding), rows)
