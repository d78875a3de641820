"""Organizations, people, keys and documents."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _org(*, primary_key: bool = False) -> sa.Column[str]:
    return sa.Column(
        "org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=primary_key, nullable=False
    )


def upgrade() -> None:
    state = op.create_table("state", sa.Column("version", sa.BigInteger, nullable=False))
    op.bulk_insert(state, [{"version": 0}])
    op.create_table(
        "secrets",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("purpose", sa.Text, nullable=False),
        sa.Column("value", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("retired_at", sa.BigInteger),
    )
    op.create_table(
        "organizations",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("is_demo", sa.Boolean, nullable=False),
        sa.Column("identity_revision", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("indexed_revision", sa.BigInteger, nullable=False),
        sa.Column("index_name", sa.Text),
        sa.Column("index_generation", sa.BigInteger, nullable=False),
        sa.Column("index_damaged", sa.Boolean, nullable=False),
    )
    op.create_table(
        "users",
        _org(primary_key=True),
        sa.Column("email", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("password_hash", sa.Text),
        sa.Column("is_admin", sa.Boolean, nullable=False),
        sa.Column("disabled", sa.Boolean, nullable=False),
        sa.Column("revoked_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column("email", sa.Text, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "attempts",
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "identity_links",
        _org(primary_key=True),
        sa.Column("holder", sa.Text, primary_key=True),
        sa.Column("held", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
    )
    op.create_index("ix_identity_links_held", "identity_links", ["org", "held", "kind", "holder"])
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column("value_hash", sa.Text, nullable=False, unique=True),
        sa.Column("display_name", sa.Text, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.Column("template", sa.Text),
        sa.Column("privileges", sa.JSON, nullable=False),
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("activated_at", sa.BigInteger, nullable=False),
    )
    op.create_table("sources", _org(primary_key=True), sa.Column("slug", sa.Text, primary_key=True))
    op.create_table(
        "documents",
        sa.Column("key", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _org(),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("document_id", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("fingerprint", sa.LargeBinary),
        sa.Column("content", sa.LargeBinary),
        sa.UniqueConstraint("org", "source", "document_id", name="uq_documents_id"),
    )
    op.create_index("ix_documents_revision", "documents", ["org", "revision"])
