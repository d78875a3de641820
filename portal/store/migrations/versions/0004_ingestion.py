"""Ordering ids, original files, uploads, pushed identities and source settings."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _org(*, primary_key: bool = False) -> sa.Column[str]:
    return sa.Column(
        "org", sa.Text, sa.ForeignKey("organizations.id"), primary_key=primary_key, nullable=False
    )


def upgrade() -> None:
    op.add_column("sources", sa.Column("name", sa.Text, nullable=False, server_default=""))
    op.add_column("sources", sa.Column("visibility", sa.Text, nullable=False, server_default="SECURED"))
    op.add_column("sources", sa.Column("status", sa.Text, nullable=False, server_default="IDLE"))
    op.add_column("documents", sa.Column("ordering_id", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("documents", sa.Column("parent_id", sa.Text))
    op.add_column("documents", sa.Column("stamp", sa.Text))
    op.add_column(
        "documents", sa.Column("follows_source", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.create_index("ix_documents_parent", "documents", ["org", "source", "parent_id"])
    op.create_table(
        "deletion_marks",
        _org(primary_key=True),
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("root", sa.Text, primary_key=True),
        sa.Column("ordering_id", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "blob_chunks",
        sa.Column("blob", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "file_containers",
        sa.Column("id", sa.Text, primary_key=True),
        _org(),
        sa.Column("is_uploaded", sa.Boolean, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "pushed_identities",
        _org(primary_key=True),
        sa.Column("identity", sa.Text, primary_key=True),
        sa.Column("ordering_id", sa.BigInteger, nullable=False),
        sa.Column("disabled", sa.Boolean, nullable=False),
    )
    op.create_table(
        "field_declarations",
        _org(primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("declaration", sa.JSON, nullable=False),
    )
    op.create_table(
        "failures",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _org(),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("place", sa.Text, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
    )
